"""Lists that invite a wrong guess. Each is read rightly, or the doubt is named."""

import pytest

from tests.support.sheets import read, refusal
from tests.worker.importers.test_shops import START, notes, shop, waits_for


def refused(text, **recipe):
    return refusal(text.replace(" / ", "\n"), fields=START, **recipe)


@pytest.mark.parametrize(
    "header",
    [
        "h_i",
        "Box h",
        "Size S",
        "Height (h)",
        "Höhe h",
        "Machine(s)",
        "Time ratio",
        "Zeitfaktor",
        "报工数配比",
        "工时系数",
    ],
)
def test_a_height_or_a_ratio_is_no_time(header):
    assert "no column is plainly the jobs' time" in refused(f"Job,{header} / A,2 / B,3")


@pytest.mark.parametrize("header", ["Run h", "Saw (h)", "Machine h", "Saw min"])
def test_a_unit_beside_a_word_or_in_brackets_is_a_time(header):
    assert list(shop(f"Job,{header} / A,2 / B,3")) == ["A", "B"]


@pytest.mark.parametrize(
    "bounds",
    [
        "Hours_lowerbound,Hours_upperbound",
        "Min time,Max time",
        "Optimistic hours,Pessimistic hours",
        "最短时间,最长时间",
    ],
)
def test_the_bounds_of_a_time_are_named_and_not_used(bounds):
    text = f"Job,Sewing hours,{bounds} / A,3,2,4"
    assert shop(text)["A"]["nominal_time"] == 3
    assert f"'{bounds.split(',')[1]}' were not used" in notes(text)


def test_no_route_is_proposed_across_the_columns_of_rows_that_are_steps():
    assert "--route" not in refused("Order,Op,Old hours,New hours / A,10,3,2")
    assert "--route" in refused("Order,Saw hours,Mill hours / A,3,2")


@pytest.mark.parametrize("department", ["Department", "Abteilung", "Setor", "车间"])
def test_a_department_is_a_machine_only_if_no_column_parts_it(department):
    assert "--column machine=Facility" in refused(f"Job,{department},Facility,Hours / a,T,L1,1 / b,T,L2,1 / c,M,F1,1")
    text = f"Job,{department},Planner,Hours / a,T,Ann,1 / b,T,Bob,1 / c,M,Ann,1"
    assert shop(text)["c"]["machine"] == "M"
    assert f"Each '{department}' was taken for one machine" in notes(text)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Job,Work centre,Machine,Hours / a,T,L1,1 / b,M,L1,1 / c,M,L2,1", "'Work centre' was read, and not 'Machine'"),
        ("Job,Hours,Cooling (h),Drying (h) / a,1,2,3", "'Cooling (h)' was read, and not 'Drying (h)'"),
        ("Job,Hours,Predecessors,Depends on / a,1,, / b,1,a,a", "'Predecessors' was read, and not 'Depends on'"),
        ("Job,Gniazdo,Hours / a,P1,1 / b,P2,1 / c,P1,1", "all jobs are on one. 'Gniazdo' could hold it"),
        ("Job,Hours,Planned finish,Dock / a,1,2027-03-05,2027-03-02", "'Dock' was not used"),
    ],
)
def test_a_second_column_that_fits_is_named(text, words):
    assert words in notes(text)


def test_a_list_without_machines_is_on_the_only_one_that_is_stated():
    text = "Job,Hours / a,1 / b,2"
    assert shop(text, {"machines": {"LINE": {"count": 3}}})["a"]["machine"] == "LINE"
    assert "machine" not in shop(text, {"machines": {"A": {"count": 3}, "B": {"count": 2}}})["a"]


@pytest.mark.parametrize("header", ["Needed on", "Date required", "Wanted by", "Bedarfsdatum", "Fecha de necesidad"])
def test_the_date_of_need_is_the_deadline_beside_a_planned_end(header):
    assert shop(f"Job,Hours,Planned end,{header} / a,1,2027-03-09,2027-03-02")["a"]["deadline"] == "2027-03-02"


def test_a_planned_end_is_proposed_only_if_there_is_no_other_date():
    def advice(text):
        return [note.advice.columns for note in read(text, fields=START).notes if "no deadlines" in note.text]

    assert advice("Job,Hours,Planned end\na,1,2027-03-09") == [{"deadline": "Planned end"}]
    assert advice("Job,Hours,Planned end,Dock\na,1,2027-03-09,2027-03-02") == [{}]


@pytest.mark.parametrize(
    "header", ["Sales order,Prod. order", "Kundenauftrag,Fertigungsauftrag", "Pedido,Orden de producción"]
)
@pytest.mark.parametrize("merges", [False, True])
def test_work_orders_of_one_sales_order_are_no_repeats(header, merges):
    text = f"{header},Component,Hours / S,1,K1,2 / S,1,K2,2 / S,2,K3,2"
    assert list(shop(text, merge_repeats=merges)) == ["1", "2"]


@pytest.mark.parametrize("branch", ["Seq", "Line", "Lot"])
def test_a_repeated_row_does_not_change_the_routes(branch):
    text = f"Job,{branch},Opr,Hours / J,0,10,2 / J,0,20,3 / J,1,10,1"
    assert waits_for(shop(f"{text} / J,0,10,2", merge_repeats=True)) == waits_for(shop(text)) == "J-0-10>J-0-20"


@pytest.mark.parametrize("dates", [("2027-04-09", "2027-03-01"), ("2027-03-01", "2027-04-09"), ("", "2027-03-01")])
def test_a_job_with_two_deliveries_is_due_at_the_earlier(dates):
    text = "Job,Op,Hours,Due" + "".join(f" / J,10,4,{date}" for date in dates)
    assert "--merge-repeats" in refused(text)
    assert shop(text, merge_repeats=True)["J-10"]["deadline"] == "2027-03-01"
    assert "Took the earlier deadline" in notes(text, merge_repeats=True)


def test_merging_is_not_proposed_where_it_would_be_refused():
    text = "Job,Op,Hours / A,10,4 / A,10,4 / B,10,1 / B,10,2"
    assert "has the same id" in refused(text, merge_repeats=True)
    assert "--merge-repeats" not in refused(text)


@pytest.mark.parametrize("joined", ["Job+Due", "Due+Job", "Job+Due+Machine", "Machine+Job+Due"])
def test_a_column_in_the_id_keeps_its_field(joined):
    jobs = shop("Job,Machine,Hours,Due / K,M1,9,2027-03-01 / K,M2,1,2027-03-09", columns={"id": [joined]}).values()
    assert [(job["machine"], job["deadline"]) for job in jobs] == [("M1", "2027-03-01"), ("M2", "2027-03-09")]


@pytest.mark.parametrize(
    ("status", "is_named"),
    [
        *[(status, True) for status in ("Awaiting Parts", "Parts Required", "No material", "Pending approval", "待料")],
        *[(status, True) for status in ("Released - awaiting drawing", "Wartet auf Material", "Sin material")],
        *[
            (status, False)
            for status in ("Not started", "Not yet released", "In queue", "Partially complete", "未开始")
        ],
        *[(status, False) for status in ("10 - Open", "Ready to start", "Nicht begonnen", "Sin iniciar", "已下达")],
    ],
)
def test_a_status_with_an_unknown_word_is_planned_and_named(status, is_named):
    text = f"Job,Hours,Status / a,1,Open / b,2,{status}"
    assert "b" in shop(text)
    assert (f"not known were planned: '{status}'" in notes(text)) == is_named


@pytest.mark.parametrize(
    "text",
    [
        "Order,Op,Hours,Status,After / S,10,1,Hold / T,10,1,Open,S-10 / T,20,1,Open / V,10,1,Open,T-20 / U,10,1,Open",
        "Order,Op,Hours,Status,After / S,10,1,Hold / S,20,1,Open / T,10,1,Open,S-20 / V,10,1,Open,T-10 / U,10,1,Open",
        "Order,Op,Hours,Status,Parent / V,10,1,Open, / T,10,1,Open,V / T,20,1,Open,V / S,10,1,Hold,T / U,10,1,Open,",
    ],
    ids=["predecessor", "step behind a held one", "child"],
)
def test_whatever_waits_for_a_held_sub_assembly_is_left_out_and_named(text):
    assert list(shop(text)) == ["U-10"]
    assert "'V-10'" in notes(text)


@pytest.mark.parametrize(
    ("text", "links"),
    [
        ("Order,Parent order,Op,Hours / P,,10,1 / P,,20,1 / C,P,10,1 / C,P,20,1", "C-10>C-20 C-20>P-10 P-10>P-20"),
        ("Job,Parent,Hours / P,,1 / C,P,1 / D,P,1 / E,D,1", "C>P D>P E>D"),
        ("Auftrag,Übergeordneter Auftrag,Dauer / P,P,1 / C,P,1 / D,X,1", "C>P"),
        ("工单号,父工单号,加工时间 / P,,1 / C,P,1", "C>P"),
        ("Job,Parent job,Hours,Status / P,,1,Open / C,P,1,Done / D,P,1,Open", "D>P"),
        ("Job,Parent item,Hours / P,,1 / C,P,1", ""),
    ],
)
def test_a_parent_order_waits_for_its_children(text, links):
    assert waits_for(shop(text)) == links


@pytest.mark.parametrize(
    "text", ["K1,4 hours / K2,5 hours", "K1,Saw,90 min / K2,Mill,30 min", "A,4 / B,5", "Job 1,2h / Job 2,3h"]
)
def test_rows_without_a_header_are_refused(text):
    assert "has no header" in refused(text)


def test_a_due_date_numbered_steps_and_numbered_rows_raise_no_doubt():
    assert shop("Job,Hours,Needed on,Due / a,1,2027-03-02,2027-03-09")["a"]["deadline"] == "2027-03-09"
    assert len(read("Nr,1,2\nA,3,4", fields=START, route=["1", "2"]).jobs) == 2
    assert len(shop("Job ID,Order,Component,Hours / 1,A,K1,2 / 2,A,K2,2")) == 1
