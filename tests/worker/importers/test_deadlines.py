import pytest

from tests.support.sheets import read, refusal, told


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
        "2027-01-14T00:00Z",
        "46401",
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
        ('"""2027-01-14T08:00:00.000Z"""', "2027-01-14T08:00:00+00:00"),
        ("46401.5", "2027-01-14T12:00:00"),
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
    assert "a date that lost its format" in refusal(job_list("270114", header="Deadline"))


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


def test_the_plants_midnight_is_a_date_also_when_it_is_written_in_utc():
    fields = {"start_at": "2027-01-11T06:00", "calendar": {"time_zone": "Europe/Berlin"}}
    jobs = read(job_list("2027-01-13T23:00:00Z", "2027-07-13T22:00:00Z"), fields=fields).jobs
    assert [job["deadline"] for job in jobs] == ["2027-01-14", "2027-07-14"]


def test_a_promised_date_beats_a_requested_one_which_fills_its_gaps():
    jobs = read("Job,Hours,Wunschtermin,Bestätigter Termin\nA,1,11.01.2027,14.01.2027\nB,1,12.01.2027,")
    assert [job["deadline"] for job in jobs.jobs] == ["2027-01-14", "2027-01-12"]
    assert "give --column deadline=Wunschtermin" in told(jobs)
