import pytest

from api_schemas import InvalidInput, calendar_text

WORKDAYS = ["mon", "tue", "wed", "thu", "fri"]


def shifts(text):
    return [(shift["days"], shift["from"], shift["to"]) for shift in calendar_text.read("", text, "")["shifts"]]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("mon-fri 06:00-14:00", [(WORKDAYS, "06:00", "14:00")]),
        ("Monday – Friday 6 - 14.30", [(WORKDAYS, "06:00", "14:30")]),
        ("mon-fri 6-14, 14-22", [(WORKDAYS, "06:00", "14:00"), (WORKDAYS, "14:00", "22:00")]),
        ("mon,wed 6-14, sat 6-12", [(["mon", "wed"], "06:00", "14:00"), (["sat"], "06:00", "12:00")]),
        (
            "sat-mon 22-6; 8-9",
            [(["mon", "sat", "sun"], "22:00", "06:00"), ([*WORKDAYS, "sat", "sun"], "08:00", "09:00")],
        ),
    ],
)
def test_shifts_are_read_as_people_type_them(text, expected):
    assert shifts(text) == expected


@pytest.mark.parametrize("text", ["mon-fri", "mon-fri 6", "weekdays 6-14", "t 6-14", "6am-2pm", "6-14 mon"])
def test_shifts_that_cannot_be_read_get_an_example(text):
    with pytest.raises(InvalidInput, match="mon-fri 06:00-14:00"):
        shifts(text)


def test_a_calendar_comes_back_from_its_text():
    calendar = {
        "time_zone": "Asia/Shanghai",
        "shifts": [{"days": ["mon", "tue", "thu", "sun"], "from": "22:00", "to": "06:00"}],
        "closed": ["2027-02-06", {"from": "2027-02-08T10:00+08:00", "to": "2027-02-09"}],
        "open": [{"from": "2027-02-13T06:00", "to": "2027-02-13T12:00"}],
    }
    assert calendar_text.write(calendar)["shifts"] == "mon-tue,thu,sun 22:00-06:00"
    assert calendar_text.read(**calendar_text.write(calendar)) == calendar


def test_a_calendar_of_overtime_alone_does_not_come_back_as_always_open():
    calendar = {"time_zone": "UTC", "shifts": [], "open": ["2027-02-13"]}
    assert calendar_text.read(**calendar_text.write(calendar)) == calendar


@pytest.mark.parametrize(
    ("text", "days_of_the_last"),
    [
        ("sun 22:00-02:00 02:30-06:00", ["mon"]),
        ("sun 22-02, 02:30-04, 04:15-10", ["mon"]),
        ("sun 22-06 06-14", ["sun"]),
        ("sun 18-24 00-06", ["sun"]),
        ("sun 22-02; sun 02:30-06", ["sun"]),
    ],
)
def test_a_night_with_a_break_goes_on_into_the_next_day(text, days_of_the_last):
    calendar = calendar_text.read("", text, "")
    assert calendar["shifts"][-1]["days"] == days_of_the_last
    assert bool(calendar_text.notes_on_shifts(text)) == (days_of_the_last == ["mon"])
    assert calendar_text.read("", calendar_text.write(calendar)["shifts"], "") == calendar


def test_a_shift_that_ends_when_it_starts_is_warned_of():
    assert "08:00-08:00 lasts 24 hours" in calendar_text.notes_on_shifts("mon 8-8")[0]


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("mon-fri 8:00-4:30", "The shift 08:00-04:30 lasts 20.5 hours. If it ends on the same day, write 16:30."),
        ("mon 8-12 12:30-5", "The shift 12:30-05:00 lasts 16.5 hours. If it ends on the same day, write 17:00."),
        ("mon 6-14 14-22 22-6", ""),
        ("mon 6-0", ""),
    ],
)
def test_an_end_that_may_be_in_the_afternoon_gets_a_note(text, note):
    assert " ".join(calendar_text.notes_on_shifts(text)) == note
