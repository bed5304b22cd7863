import random
from bisect import bisect_left
from datetime import UTC, date, datetime, timedelta
from itertools import accumulate
from zoneinfo import ZoneInfo

import pytest
from pytest import approx

from api_schemas.calendar import WEEKDAYS
from tests.support.requests import paper, solved

MINUTE = timedelta(minutes=1)
# A few days before a clock change. Santiago's is at midnight, and Lord Howe's is half an hour.
BEFORE_CLOCK_CHANGES = [
    ("Europe/Berlin", date(2027, 3, 25)),
    ("Europe/Berlin", date(2027, 10, 28)),
    ("America/New_York", date(2027, 3, 12)),
    ("America/New_York", date(2027, 11, 5)),
    ("America/Santiago", date(2026, 9, 3)),
    ("America/Santiago", date(2026, 4, 2)),
    ("Australia/Lord_Howe", date(2026, 10, 1)),
    ("Asia/Kolkata", date(2027, 1, 1)),
]
EARLY_SHIFT = {"days": ["mon", "tue", "wed", "thu", "fri"], "from": "06:00", "to": "14:00"}


def open_minutes(calendar, first, last):
    """A plain clock: look at each minute in turn. While the clocks repeat an hour, no shift starts or ends."""
    zone = ZoneInfo(calendar["time_zone"])
    closed_days = [entry for entry in calendar["closed"] if isinstance(entry, str)]
    closed_hours = [entry for entry in calendar["closed"] if isinstance(entry, dict)]
    closed_hours = [[datetime.fromisoformat(entry[edge]) for edge in ("from", "to")] for entry in closed_hours]
    shown = first.astimezone(zone).replace(tzinfo=None)
    for minute in (first + count * MINUTE for count in range((last - first) // MINUTE)):
        shown = max(shown, minute.astimezone(zone).replace(tzinfo=None))
        time_of_day = f"{shown.hour:02}:{shown.minute:02}"
        shift_days = []
        for shift in calendar["shifts"] or [{"days": WEEKDAYS, "from": "00:00", "to": "24:00"}]:
            passes_midnight = shift["to"] <= shift["from"]
            if shift["from"] <= time_of_day and (passes_midnight or time_of_day < shift["to"]):
                shift_days.append((shown.date(), shift))
            if passes_midnight and time_of_day < shift["to"]:
                shift_days.append((shown.date() - timedelta(days=1), shift))
        in_shift = any(WEEKDAYS[day.weekday()] in s["days"] and str(day) not in closed_days for day, s in shift_days)
        if in_shift and not any(opens <= minute < closes for opens, closes in closed_hours):
            yield minute


def random_calendar(rng, zone, day):
    edges = ["00:00", "00:30", "01:30", "02:00", "02:30", "03:00", "06:00", "14:00", "22:00", "23:30"]
    shifts = [
        {"days": rng.sample(WEEKDAYS, rng.randint(4, 7)), "from": rng.choice(edges), "to": rng.choice(edges)}
        for _ in range(rng.randint(1, 3))
    ]
    closes = datetime(day.year, day.month, day.day, tzinfo=UTC) + rng.randrange(6 * 24 * 60) * MINUTE
    closed = [str(day + timedelta(days=rng.randrange(7))), {"from": str(closes), "to": str(closes + 150 * MINUTE)}]
    return {
        "time_zone": zone,
        "shifts": rng.choice([shifts] * 5 + [None]),
        "closed": rng.sample(closed, rng.randint(0, 2)),
    }


@pytest.mark.parametrize("seed", range(64))
def test_times_agree_with_a_minute_by_minute_clock(seed):
    rng = random.Random(seed)
    zone, day = BEFORE_CLOCK_CHANGES[seed % len(BEFORE_CLOCK_CHANGES)]
    calendar = random_calendar(rng, zone, day)
    start = datetime(day.year, day.month, day.day, tzinfo=UTC) + rng.randrange(2 * 24 * 60) * MINUTE
    minutes = list(open_minutes(calendar, start - timedelta(days=2), start + timedelta(days=8)))
    before_start = bisect_left(minutes, start)
    ahead = minutes[before_start:]

    # Jobs end at random minutes, and with every shift.
    shift_ends = {count for count in range(1, len(ahead)) if ahead[count] - ahead[count - 1] > MINUTE}
    completions = sorted(shift_ends | set(rng.sample(range(1, len(ahead)), 12)))
    deadlines = sorted(start + rng.randrange(-24 * 60, 7 * 24 * 60) * MINUTE for _ in completions)
    times = [later - earlier for earlier, later in zip([0, *completions], completions, strict=False)]
    jobs = [{"workload": time / 60, "deadline": str(at)} for time, at in zip(times, deadlines, strict=True)]
    request = {"jobs": jobs, "min_resource": 1, "max_resource": 1, "resource_budget": 1000, "calendar": calendar}
    result = solved(request | {"start_at": str(start), "time_unit": "hours"}).result

    for job, worked, time, deadline in zip(result.schedule, accumulate(times), times, deadlines, strict=True):
        assert (job.start_at, job.completion_at) == (ahead[worked - time], ahead[worked - 1] + MINUTE)
        assert job.completion_at.utcoffset() == job.completion_at.astimezone(ZoneInfo(zone)).utcoffset()
        assert (job.deadline_at, job.deadline * 60) == (deadline, approx(bisect_left(minutes, deadline) - before_start))
    assert result.due_at == result.schedule[-1].completion_at
    paused = sum((pause.to - pause.from_ for pause in result.pauses if pause.to <= result.due_at), timedelta())
    assert paused == result.due_at - start - completions[-1] * MINUTE


def plan(hours, start_at, shifts=(EARLY_SHIFT,), closed=None, **fields):
    calendar = {"time_zone": "Europe/Berlin", "shifts": shifts and list(shifts), "closed": closed}
    fixed = {"min_resource": 1, "max_resource": 1, "resource_budget": 99}
    return solved({"jobs": hours, "start_at": start_at, "time_unit": "hours", "calendar": calendar} | fixed | fields)


@pytest.mark.parametrize(
    ("start_at", "hours", "due_at"),
    [("2027-03-27T22:00", 7, "2027-03-28T06:00:00+02:00"), ("2027-10-30T22:00", 9, "2027-10-31T06:00:00+01:00")],
)
def test_a_night_shift_holds_seven_or_nine_hours_when_the_clocks_change(start_at, hours, due_at):
    assert plan([hours], start_at, [{"from": "22:00", "to": "06:00"}]).result.due_at.isoformat() == due_at


@pytest.mark.parametrize("rounding", [0, 1e-6 / 3600, -1e-6 / 3600])
def test_a_millionth_of_a_second_moves_nothing_across_a_weekend(rounding):
    first, second = plan([8 + rounding, 1], "2027-01-15T06:00").result.schedule
    assert abs(first.completion_at - datetime.fromisoformat("2027-01-15T14:00+01:00")) < timedelta(milliseconds=1)
    assert abs(second.start_at - datetime.fromisoformat("2027-01-18T06:00+01:00")) < timedelta(milliseconds=1)


@pytest.mark.parametrize(
    ("deadline", "hours", "deadline_at"),
    [
        ("2027-01-18", 16, "2027-01-19T00:00:00+01:00"),
        ("2027-01-16", 8, "2027-01-17T00:00:00+01:00"),
        ("2027-01-18T08:00", 10, "2027-01-18T08:00:00+01:00"),
        ("2027-01-18T08:00Z", 11, "2027-01-18T09:00:00+01:00"),
        ("2027-01-08T10:00", -36, "2027-01-08T10:00:00+01:00"),
        (8, 8, "2027-01-15T14:00:00+01:00"),
        (-36, -36, "2027-01-08T10:00:00+01:00"),
    ],
)
def test_a_deadline_is_the_working_time_up_to_it(deadline, hours, deadline_at):
    [job] = plan([1], "2027-01-15T06:00", deadline=deadline).result.schedule
    assert (job.deadline, job.deadline_at.isoformat()) == (hours, deadline_at)


def test_without_a_calendar_a_deadline_takes_the_starts_offset():
    request = {"jobs": [12], "deadline": "2027-03-28", "start_at": "2027-03-27T12:00+05:30", "time_unit": "days"}
    [job] = solved(request).result.schedule
    assert (job.deadline, job.resource, job.completion_at.isoformat()) == (1.5, approx(8), "2027-03-29T00:00:00+05:30")


@pytest.mark.parametrize(
    ("shifts", "closed", "due_at"),
    [
        ([{"from": "22:00", "to": "06:00"}], ["2027-01-19"], "2027-01-21T00:00:00+01:00"),
        (None, ["2027-01-19"], "2027-01-20T08:00:00+01:00"),
        ([EARLY_SHIFT], [{"from": "2027-01-19", "to": "2027-01-21"}], "2027-01-25T08:00:00+01:00"),
        ([EARLY_SHIFT], [{"from": "2027-01-19T08:00", "to": "2027-01-20"}], "2027-01-21T14:00:00+01:00"),
        ([EARLY_SHIFT, EARLY_SHIFT | {"from": "10:00", "to": "16:00"}], None, "2027-01-19T16:00:00+01:00"),
    ],
)
def test_closed_days_drop_their_shifts_and_overlapping_shifts_count_once(shifts, closed, due_at):
    assert plan([10], "2027-01-18T22:00", shifts, closed).result.due_at.isoformat() == due_at


def test_a_calendar_changes_the_dates_of_a_quote_and_not_its_optimum():
    fields = paper(window_cost=2.2, resource_budget=4)
    dated = {"start_at": "2027-01-15T06:00", "time_unit": "hours"}
    result = solved(fields | dated | {"calendar": {"time_zone": "Europe/Berlin", "shifts": [EARLY_SHIFT]}}).result
    assert result.max_cost == solved(fields).result.max_cost
    assert (result.due_at.date(), result.window_end_at.date()) == (date(2027, 1, 18), date(2027, 1, 20))


@pytest.mark.parametrize("closed", [None, [{"from": "2026-12-01", "to": "2027-01-17"}]])
def test_a_due_date_of_zero_is_the_start_even_if_the_machine_is_closed_then(closed):
    result = plan([1], "2027-01-17T12:00", closed=closed, earliness_cost=1, tardiness_cost=2, due_date_cost=3).result
    assert (result.due_date, result.due_at.isoformat()) == (0, "2027-01-17T12:00:00+01:00")


def test_calendars_that_differ_in_one_detail_do_not_share_their_working_time():
    plans = [
        plan([10], "2027-01-18T06:00"),
        plan([10], "2027-01-18T06:00", closed=["2027-01-19"]),
        plan([10], "2027-01-18T06:00", [EARLY_SHIFT | {"to": "15:00"}]),
        plan([10], "2027-01-18T06:00", [EARLY_SHIFT | {"days": ["mon", "thu"]}]),
        plan([10], "2027-01-18T06:00", calendar={"time_zone": "Europe/London", "shifts": [EARLY_SHIFT]}),
    ]
    assert [record.result.due_at.isoformat() for record in plans] == [
        "2027-01-19T08:00:00+01:00",
        "2027-01-20T08:00:00+01:00",
        "2027-01-19T07:00:00+01:00",
        "2027-01-21T08:00:00+01:00",
        "2027-01-19T08:00:00+00:00",
    ]


def test_a_plan_of_decades_has_its_dates_but_lists_no_pauses():
    result = plan([8 * 5 * 52 * 50], "2027-01-18T06:00").result
    assert (result.due_at.isoformat(), result.pauses) == ("2076-11-13T14:00:00+01:00", None)


@pytest.mark.parametrize(
    ("hours", "fields", "code", "field"),
    [
        ([1e6], {}, "past_horizon", "time_unit"),
        ([1e300], {}, "past_horizon", "time_unit"),
        ([1], {"deadline": 1e9}, "past_horizon", "jobs[0].deadline"),
        ([1], {"deadline": -1e9}, "past_horizon", "jobs[0].deadline"),
        ([1], {"closed": [{"from": "0001-01-01", "to": "9999-12-31"}]}, "no_working_time", "calendar"),
        ([1], {"closed": [{"from": "2027-01-01", "to": "9999-12-31"}], "deadline": 5}, "no_working_time", "calendar"),
    ],
)
def test_a_plan_that_no_calendar_can_hold_is_refused(hours, fields, code, field):
    record = plan(hours, "2027-01-18T06:00", **fields)
    assert (record.status, record.errors[0].code, record.errors[0].field) == ("rejected", code, field)
    assert "100 years" in record.errors[0].message


SATURDAY_MORNING = {"from": "2027-01-23T06:00", "to": "2027-01-23T10:00"}


@pytest.mark.parametrize(
    ("exceptions", "done_at"),
    [
        ({}, "2027-01-25T09:00"),
        ({"open": [SATURDAY_MORNING]}, "2027-01-23T09:00"),
        ({"open": ["2027-01-23"]}, "2027-01-23T03:00"),
        ({"open": [{"from": "2027-01-22T12:00", "to": "2027-01-22T17:00"}]}, "2027-01-22T17:00"),
        ({"open": [SATURDAY_MORNING], "closed": ["2027-01-23"]}, "2027-01-25T09:00"),
        (
            {"open": ["2027-01-23"], "closed": [{"from": "2027-01-23T01:00", "to": "2027-01-23T12:00"}]},
            "2027-01-23T14:00",
        ),
        ({"open": ["2027-01-24"], "shifts": []}, "2027-01-24T11:00"),
    ],
)
def test_overtime_is_worked_unless_it_is_closed(exceptions, done_at):
    calendar = {"time_zone": "Europe/Berlin", "shifts": [EARLY_SHIFT]} | exceptions
    on_friday = {"start_at": "2027-01-22T06:00", "time_unit": "hours", "calendar": calendar}
    result = solved(on_friday | {"jobs": [11], "resource_budget": 1}).result
    assert result.due_at.isoformat() == f"{done_at}:00+01:00"
