import pytest

from tests.support.sheets import read, refusal, told

ORDERS = """Job,Workload,Status,Rank,Due
A,2,Open,1,14.01.2027 16:00
B,3:30,Done,10,15.01.2027 08:00
C,4,Held,2,02.02.2027 08:00
D,7,,3,03.02.2027 08:00"""


def ids(text, **choices):
    return " ".join(job["id"] for job in read(text, **choices).jobs)


@pytest.mark.parametrize(
    ("where", "kept"),
    [
        (["Status!=done"], "A C D"),
        (["Status<>Done", "Status != Held"], "A D"),
        (["Status=Open", "Status=Held"], "A C"),
        (["Status="], "D"),
        (["Rank<3"], "A C"),
        (["Rank>=2", "Rank<=3", "Status!=Held"], "D"),
        (["Workload>3"], "B C D"),
        (["Due<=2027-01-15"], "A B"),
        (["Due<15.01.2027 08:00"], "A"),
    ],
)
def test_filters(where, kept):
    assert ids(ORDERS, where=where) == kept


@pytest.mark.parametrize(
    ("where", "words"),
    [
        ("Status", "must be written Header=value"),
        ("Status<Open", "compares only numbers and dates"),
        ("Status>3", "row 2, Status: is not a number"),
        ("Rank>99", "no row passes"),
    ],
)
def test_a_filter_that_cannot_work_is_refused(where, words):
    assert words in refusal(ORDERS, where=[where])


def test_a_value_that_excludes_nothing_is_mentioned():
    assert "No row has 'Don' under 'Status'" in told(read(ORDERS, where=["Status!=Don"]))


@pytest.mark.parametrize("label", ["Итого", "Toplam", "Yhteensä", "합계", "Łącznie", "Jumla", "*"])
def test_a_total_in_any_language_is_no_job(label):
    jobs = read(f"Job,Workload\nP1,2.5\nP2,4\nP3,6\n{label},12.5")
    assert len(jobs.jobs) == 3
    assert "Left out 1 row of totals, headers or remarks: 5." in told(jobs)


@pytest.mark.parametrize("names", [("A", "B", "C"), ("P1", "P2", "P3"), ("P1", "P2", "Flange")])
def test_a_job_that_happens_to_be_the_sum_of_the_others_is_kept(names):
    assert ids("Job,Workload\n{},2\n{},3\n{},5".format(*names)) == " ".join(names)


@pytest.mark.parametrize(
    "text",
    [
        "Order,Op,Qty,Workload\nW7,10,5,2\n,20,5,3\n,30,5,5\n,,15,10\nW8,10,2,4\n,20,2,4\n,,4,8\n,,19,18",
        "Order,Op,Workload\nW7,,\n,10,2\n,20,3\n,30,5\nW8,,\n,10,4\n,20,4",
    ],
    ids=["beside the first operation", "in a heading"],
)
def test_an_operation_keeps_the_order_that_is_named_once_above_it(text):
    assert ids(text) == "W7-10 W7-20 W7-30 W8-10 W8-20"
    assert "Took the order, with any deadline, from above" in told(read(text))


def test_an_operation_without_its_order_is_not_taken_for_a_total():
    advice = "row 3, Order: is empty; if our best guess is right, give --column id=Order+Op"
    assert advice in refusal("Order,Op,Workload\nW8,10,4\n,20,4", columns={"id": ["Order"]})


def test_an_operation_that_is_listed_for_each_component_counts_once():
    text = "Order,Op,{},Workload\n501,10,bolt,6\n502,10,shaft,4\n501,10,nut,6"
    assert ids(text.format("Komponente")) == "501-10 502-10"
    assert "--merge-repeats" in refusal(text.format("Składnik"))
    assert ids(text.format("Składnik"), merge_repeats=True) == "501-10 502-10"
    numbered = "ID,Order,Op,Workload\n1,501,10,6\n2,501,10,6"
    assert "Counted 1 row in full" in told(read(numbered))
    assert ids(numbered, merge_repeats=True) == "501-10"


@pytest.mark.parametrize("second_row", ["501,20,nut,6", "501,10,nut,7"])
def test_rows_that_differ_in_operation_or_time_are_never_merged(second_row):
    text = f"Order,Op,Component,Workload\n501,10,bolt,6\n{second_row}"
    assert "has the same id" in refusal(text, columns={"id": ["Order"]}, merge_repeats=True)


def test_a_list_is_split_by_machine_in_order_of_first_appearance():
    text = "Job,Work centre,Workload\nA,Saw,2\nA,MILL,3\nC,saw,5"
    machines = read(text, split_by="Work centre").by_machine()
    assert {name: [job["id"] for job in own.jobs] for name, own in machines.items()} == {
        "Saw": ["A", "C"],
        "MILL": ["A"],
    }
    assert "'Work centre' names several machines, but all jobs are planned on one" in told(
        read(text.replace("A,MILL", "B,MILL"))
    )


def test_a_machine_that_is_named_once_is_filled_down_only_on_request():
    text = "Machine,Job,Workload\nSAW,A,2\n,B,3\nMILL,C,4"
    assert "row 3, Machine: names no machine; if an empty cell means the one above" in refusal(text, split_by="Machine")
    assert ids(text, fill_down=["Machine"], where=["Machine=SAW"]) == "A B"


@pytest.mark.parametrize(
    ("text", "kept"),
    [
        ("Order,Op,Hours/1,10,2/1,20,3/1,Subtotal,5/2,10,4", "1-10 1-20 2-10"),
        ("Order,Op,Text,Hours/1,10,a,2/1,20,b,3/1,99,Order total,5/2,10,c,4", "1-10 1-20 2-10"),
        ("Order,Op,Hours/A1,,5/,10,2/,20,3/A2,,7/,10,7", "A1-10 A1-20 A2-10"),
        ("Job,Hours/Lathe,5/A1,2/A2,3/Mill,7/A3,7/Grand Total,12", "A1 A2 A3"),
        ("Order,Hours/A1,2/A2,3/Total,5/Capacity,40/Free,35", "A1 A2"),
        ("Order,Hours/1001,2.5/1002,3/*,5.5/1003,4/*,4/**,9.5", "1001 1002 1003"),
        ("Order,Part,Hours/Work centre: Lathe,,/A1,x,2", "A1"),
        ("id,workload/101,2/102,3/103,1/Maintenance,6/104,2", "101 102 103 Maintenance 104"),
        ("Order,Op,Hours/A1,10,2/A1,20,3/A2,10,5/A3,,10", "A1-10 A1-20 A2-10 A3"),
        ("Order,Customer,Hours/101,Acme,2/102,Total,2/103,Bolt,4/104,Total Energies,8", "101 102 103 104"),
    ],
)
def test_totals_and_headings_are_told_from_jobs_wherever_they_stand(text, kept):
    assert ids(text.replace("/", "\n")) == kept


def test_an_id_that_only_resembles_a_word_for_a_total_is_a_job():
    assert ids("Job,Workload\nA,2\nB,3\n@SUM,4") == "A B @SUM"


def test_a_total_that_the_jobs_do_not_add_up_to_is_named():
    assert "do not add up to 1 row of totals: 4" in told(read("Job,Hours\nA,2\nB,3\nTotal,9"))
    assert "add up" not in told(read("Job,Hours\nA,2\nB,3\nTotal,5"))


def test_an_order_without_a_time_is_no_heading():
    assert "row 3, Hours: is empty" in refusal("Order,Op,Part,Hours\nA1,10,x,2\nA2,,y,\nA3,10,z,2")


def test_an_orders_deadline_holds_for_its_operations_and_for_no_other_order():
    text = "Order,Op,Hours,Due\nA1,,,2027-01-14\n,10,2,\n,20,3,2027-01-15\nA2,10,4,\n,20,1,"
    deadlines = [job.get("deadline") for job in read(text, fields={}).jobs]
    assert deadlines == ["2027-01-14", "2027-01-15", None, None]
