from datetime import time

import pytest
from pytest import approx

from tests.support.requests import week
from tests.support.sheets import read, refusal, told, workbook

RATES = {"earliness_cost": 1, "tardiness_cost": 4, "due_date_cost": 2}


def times(jobs):
    return [job[name] for job in jobs.jobs for name in ("workload", "nominal_time", "fixed_time") if name in job]


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("Workload,Setup (min)\n2,30", "'Workload' states no unit, and was taken as hours"),
        ("Workload (min),Setup\n120,30", "'Setup' states no unit, and was taken as minutes"),
        ("Run hrs,Setup sec\n2,1800", "'Setup sec' was converted from seconds to hours"),
        ("Std time,Setup min.\n2,30", "'Std time' states no unit"),
        ("工时(分钟),准备时间(秒)\n120,1800", "converted from minutes to hours"),
        ("Workload,Setup,UoM\n120,30,MIN", "'Setup' has its units from 'UoM'"),
        ("Workload,Einh.,Setup,Einh.2\n2,STD,30,MIN", "'Setup' has its units from 'Einh.2'"),
        ("Workload,Setup,Queue time,Unit\n2,0.5,3,days", "'Workload' states no unit"),
        ("Workload,Setup,Size,Unit\n2,0.5,M,PC", "'Workload' states no unit"),
        ("Workload,Setup\nmin,s\n120,1800", "converted from seconds"),
        ("Workload [mm:ss],Setup (hh:mm)\n120:00,0:30", "are given in hours"),
        ("Workload,Setup\n2:00,0:30:00", "read as hours and minutes"),
    ],
)
def test_every_time_gets_its_own_unit_and_the_assumption_is_told(text, note):
    jobs = read(text)
    assert times(jobs) == approx([2, 0.5])
    assert note in told(jobs)


@pytest.mark.parametrize(
    "cell",
    [
        "2h 30m",
        "2h30",
        "2 h 30 min",
        "2,5 Std.",
        "2 Std 30 Min",
        "150 minutos",
        "2小时30分",
        "PT2H30M",
        "2:30 h",
        "150:00 min",
    ],
)
def test_a_duration_may_be_written_out(cell):
    assert times(read(f"Job;Workload\nA;{cell}")) == [2.5]


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ("Job;Workload\nA;30m 2h", "is not a number"),
        ("Job;Workload\nA;5 kg", "is not a number"),
        ("Job;Workload\nA;1.500 min", "could mean 1.5 or 1500"),
        ("Workload,Unit\n2,h\n3,h\n4,shifts", "row 4, Unit: is not a unit of time"),
        ("Job,Duration (hh:mm)\nA,1.30", "write it with a colon"),
        ("Qty,Cycle\n100,1:30", "could start with hours or with minutes"),
        (workbook(A=[["Workload (mm:ss)"], [(time(7, 30), "h:mm")]]), "could start with hours or with minutes"),
    ],
    ids=lambda value: ascii(value[:25]),
)
def test_a_time_in_doubt_is_refused(data, words):
    assert words in refusal(data)


def test_rates_keep_the_plan_in_the_unit_of_the_header_unless_another_is_asked_for():
    text = "Workload (min),Setup (h)\n90,0.5"
    assert times(read(text, fields=RATES)) == [90, 30]
    assert times(read(text, "hours", fields=RATES)) == [1.5, 0.5]


def test_a_day_is_not_taken_for_24_hours_where_there_are_shifts():
    text = "Job,Workload\nA,1d 4h"
    assert times(read(text)) == [28]
    assert "depend on the shifts" in refusal(text, fields={"calendar": week()["calendar"]})
