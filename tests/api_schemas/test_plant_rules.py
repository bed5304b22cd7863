"""A plant's settings and events, each checked by itself."""

from zoneinfo import ZoneInfo

import pytest

from api_schemas import InvalidInput, Limits
from api_schemas.plants.event_rules import checked_event
from api_schemas.plants.events import event_fields, stored_event
from api_schemas.plants.settings import PlantSettings, checked_settings, merged
from api_schemas.request import Parameters
from tests.support.plants import ONE_SHIFT

BERLIN = ZoneInfo("Europe/Berlin")
JOB = {"machine": "SAW", "nominal_time": 1}


def refusal(check, *arguments):
    with pytest.raises(InvalidInput) as caught:
        check(*arguments)
    return [(error.code, error.field) for error in caught.value.errors]


def an_order(*jobs, **fields):
    return {"type": "order", "order": "A", "jobs": list(jobs), **fields}


@pytest.mark.parametrize(
    ("sent", "code", "field"),
    [
        ([], "wrong_type", None),
        ({}, "missing", "type"),
        ({"type": "finish"}, "invalid_choice", "type"),
        ({"type": "settings", "settings": {}}, "invalid_choice", "type"),
        ({"type": "finished"}, "missing", "job"),
        ({"type": "finished", "job": "A", "jobb": 1}, "unknown_field", "jobb"),
        ({"type": "tick", "at": 1_800_000_000}, "wrong_type", "at"),
        ({"type": "tick", "at": "0001-01-01T00:00Z"}, "out_of_range", "at"),
        ({"type": "tick", "at": "2027-03-28T02:30"}, "invalid_local_time", "at"),
        ({"type": "progress", "job": "A", "remaining": -1}, "out_of_range", "remaining"),
        ({"type": "held"}, "missing", "order"),
        ({"type": "released", "order": "A", "job": "A-1"}, "conflicting_fields", "order"),
        ({"type": "put_before", "job": "A", "before": "A"}, "circle", "before"),
        ({"type": "renamed", "order": "A", "to": "A"}, "conflicting_fields", "to"),
        ({"type": "due", "order": "A", "deadline": 5}, "wrong_type", "deadline"),
        ({"type": "overtime", "from": "2027-03-02T10:00", "to": "2027-03-02T09:00"}, "empty_range", "to"),
        (an_order(), "missing", "jobs"),
        (an_order({"machine": "SAW"}), "missing", "jobs[0].workload"),
        (an_order(JOB | {"deadline": 8}), "wrong_type", "jobs[0].deadline"),
        (an_order(JOB, JOB | {"earliest_start": "9999-12-31"}), "out_of_range", "jobs[1].earliest_start"),
        (an_order(JOB | {"order": "B"}), "conflicting_fields", "jobs[0].order"),
        (an_order(JOB | {"after": "A-1"}), "wrong_type", "jobs[0].after"),
        (an_order(JOB | {"id": "x"}, JOB | {"id": "x"}), "duplicate_job_id", "jobs[1].id"),
        (an_order(JOB | {"target": "2027-03-01"}), "unknown_field", "jobs[0].target"),
        (an_order(JOB | {"wait": 2**70}), "out_of_range", "jobs"),
        (an_order(JOB, promised=True), "missing", "promised"),
        (an_order(*[JOB] * 5_001), "too_long", "jobs"),
    ],
)
def test_an_invalid_event_names_its_field(sent, code, field):
    assert refusal(checked_event, sent, BERLIN) == [(code, field)]


def test_an_orders_jobs_get_ids_and_links_to_other_orders_are_left_for_later():
    event = checked_event(an_order(JOB | {"wait": None}, JOB | {"id": 7, "after": ["elsewhere"]}, order=4711), BERLIN)
    assert [(job["id"], job["order"]) for job in event.jobs] == [("4711-1", "4711"), ("7", "4711")]
    assert stored_event(event_fields(event)) == event


def test_only_the_calendar_is_required_and_the_recipe_is_kept():
    first = checked_settings({"calendar": ONE_SHIFT, "recipe": {"sheet": "Open"}, "crew": 3}, None, Limits())
    defaults = {"time_unit": "hours", "confidence": 0.9, "learn": True, "replan_every": 1, "clock": "wall"}
    assert checked_settings({"calendar": ONE_SHIFT}, first, Limits()) == defaults | {
        "calendar": ONE_SHIFT,
        "goal": "balanced",
        "recipe": {"sheet": "Open"},
    }
    assert "recipe" not in checked_settings({"calendar": ONE_SHIFT, "recipe": None}, first, Limits())


@pytest.mark.parametrize(
    ("changes", "code", "field"),
    [
        ({"calendar": None}, "missing", "calendar"),
        ({"jobs": []}, "unknown_field", "jobs"),
        ({"start_at": "2027-03-01T06:00Z"}, "unknown_field", "start_at"),
        ({"confidense": 0.9}, "unknown_field", "confidense"),
        ({"confidence": 90}, "out_of_range", "confidence"),
        ({"deadline": 40}, "wrong_type", "deadline"),
        ({"machines": {"SAW": {"count": 0}}}, "out_of_range", "machines.SAW.count"),
        ({"time_limit": 1e6}, "out_of_range", "time_limit"),
        ({"clock": "events"}, "conflicting_fields", "clock"),
        ({"time_unit": "minutes"}, "conflicting_fields", "time_unit"),
    ],
)
def test_invalid_settings_name_their_field(changes, code, field):
    earlier = checked_settings({"calendar": ONE_SHIFT}, None, Limits())
    assert refusal(checked_settings, merged(earlier, changes), earlier, Limits()) == [(code, field)]


def test_every_field_of_a_shop_is_a_setting():
    for_one_machine = {"earliness_cost", "tardiness_cost", "due_date_cost", "window_cost", "position_exponent"}
    lacking = Parameters.model_fields.keys() - PlantSettings.model_fields.keys() - for_one_machine
    assert lacking == {"start_at", "source", "shop", "whole_units"}
