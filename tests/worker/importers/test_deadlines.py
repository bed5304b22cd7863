import pytest

from tests.support.sheets import read, refusal


def job_list(*cells, header="Due"):
    return f"Workload;{header}\n" + "\n".join(f"1;{cell}" for cell in cells)


def deadlines(*cells, header="Due", **choices):
    return [job.get("deadline") for job in read(job_list(*cells, header=header), **choices).jobs]


@pytest.mark.parametrize(
    "cell",
    [
        "2027-01-14",
        "2027/1/14",
        "20270114",
        "14.1.2027",
        "14/01/2027",
        "1/14/2027",
        "14-Jan-27",
        "Thu, 14 Jan 2027",
        "Do. 14.01.2027",
        "January 14th, 2027",
        "14 de enero de 2027",
        "2027年1月14日",
        "2027-01-14 00:00:00.000",
        "14.01.2027 24:00",
    ],
)
def test_a_date_in_a_usual_spelling(cell):
    assert deadlines(cell) == ["2027-01-14"]


@pytest.mark.parametrize(
    ("cell", "deadline"),
    [
        ("14.01.2027 16:30", "2027-01-14T16:30:00"),
        ("1/14/2027 4:30 PM", "2027-01-14T16:30:00"),
        ("1/14/2027 12:30 a.m.", "2027-01-14T00:30:00"),
        ("2027-01-14T16:30:15+05:30", "2027-01-14T16:30:15+05:30"),
        ("2027-01-14T00:00Z", "2027-01-14T00:00:00+00:00"),
    ],
)
def test_a_date_with_a_time_of_day(cell, deadline):
    assert deadlines(cell) == [deadline]


def test_the_order_of_day_and_month_is_settled_by_the_column_or_asked_for():
    assert deadlines("02/03/2027", "14/03/2027")[0] == "2027-03-02"
    assert deadlines("02/03/2027", "03/14/2027")[0] == "2027-02-03"
    filtered = read("Job,Workload,Due\nA,1,13/01/2027\nB,1,02/03/2027", where=["Job!=A"])
    assert filtered.jobs[0]["deadline"] == "2027-03-02"
    assert deadlines("02.03.2027") == ["2027-03-02"]
    assert deadlines("02/03/2027", date_order="mdy") == ["2027-02-03"]
    unclear = refusal(job_list("02/03/2027", "03/03/2027"))
    assert "row 2, Due: could be 3 February 2027 or 2 March 2027; give --date-order" in unclear
    assert "row 3, Due: has its day and month in another order" in refusal(job_list("14/03/2027", "03/14/2027"))


def test_a_number_is_a_time_from_the_start_unless_it_looks_like_a_date():
    assert deadlines("-2", "20", header="Deadline") == [-2, 20]
    assert deadlines("90", header="Due in (min)") == [1.5]
    assert deadlines("3", header="Due week") == [None]
    assert "a date that lost its format" in refusal(job_list("46401", header="Deadline"))


@pytest.mark.parametrize("cell", ["", "-", "00.00.0000", "9999-12-31", "1900-01-01"])
def test_a_placeholder_is_no_deadline(cell):
    text = job_list("2027-01-14", "2027-01-15", cell)
    assert (
        "row 4, Due (job J3): holds no date, and every job needs one; to decide yourself, give --deadline"
        in refusal(text)
    )


@pytest.mark.parametrize("cell", ["ASAP", "31.02.2027", "2027-01-14 25:00"])
def test_what_is_no_date_is_refused(cell):
    assert "row 4, Due: is not a date" in refusal(job_list("2027-01-14", "2027-01-15", cell))
