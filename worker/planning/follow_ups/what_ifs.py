"""A plan's request with a planner's changes."""

from collections import defaultdict
from difflib import get_close_matches

from api_schemas import Request
from api_schemas.errors import invalid, some_of
from api_schemas.follow_ups import RUSH_WEIGHT, MachinePeriod, WhatIf
from api_schemas.limits import NO_LIMITS
from api_schemas.parsing import validate_request
from api_schemas.shop_rules import resource_range
from api_schemas.types import RawObject
from worker.planning.follow_ups.carrying import CarriedPlan
from worker.planning.follow_ups.earlier_plans import start_from
from worker.planning.timetable import is_all_closed

# Looking for a similar name costs a pass over all of them.
_MOST_NAMES_TO_COMPARE = 5_000


def changed(plan: CarriedPlan, what_if: WhatIf) -> RawObject:
    """The request for a what-if. Raises `InvalidInput` if it names a machine or an order that the plan lacks."""
    if what_if == WhatIf():
        raise invalid("missing", None, "say what to change, such as overtime or a machine that is down")
    spelled = what_if.model_dump(mode="json")
    request = plan.request
    if what_if.machines is not None:
        plan.fields["machines"] = what_if.machines
        request = validate_request(plan.as_request(), NO_LIMITS)  # The changes below rely on its shape.
    for down, as_json in zip(what_if.down, spelled["down"], strict=True):
        _close(plan, down.machine, as_json["period"])
    for overtime, as_json in zip(what_if.overtime, spelled["overtime"], strict=True):
        _add_period(_hours_of(plan, overtime.machine, "overtime"), "open", as_json["period"])
    _check_overtime(plan, request, what_if.overtime)
    for machine, count in what_if.stations.items():
        settings = _settings_of(plan, machine, "stations")
        settings["count"] = count
        if isinstance(settings.get("set_up_for"), list):
            settings["set_up_for"] = settings["set_up_for"][:count]
    if what_if.crew:
        plan.fields["crew"] = what_if.crew
    for people in what_if.people:
        _allow(plan, people.machine and _known_machine(plan, people.machine, "people"), people.max_resource)
    _rush(plan, what_if.rush)
    for order, deadline in spelled["due"].items():
        _move_date(plan, order, deadline)
    # Fewer hours allow no better plan, so one that they do not touch is kept.
    only_takes_hours = what_if == WhatIf(down=what_if.down)
    return plan.as_request() | {"start_from": start_from(plan.result, kept_after=0 if only_takes_hours else None)}


def _close(plan: CarriedPlan, machine: str | None, period: object) -> None:
    """Close a machine, or the plant. A machine's own overtime beats the plant's calendar, so that is closed too."""
    _add_period(_hours_of(plan, machine, "down"), "closed", period)
    if machine is None:
        for settings in plan.fields.get("machines", {}).values():
            if settings and settings.get("open"):
                _add_period(settings, "closed", period)


def _add_period(hours: RawObject, name: str, period: object) -> None:
    hours[name] = [*(hours.get(name) or []), period]


def _check_overtime(plan: CarriedPlan, request: Request, overtime: list[MachinePeriod]) -> None:
    """Closed time beats overtime. Refuse overtime that it swallows, or the what-if would seem to show it useless."""
    by_machine = defaultdict(list)
    for each in overtime:
        by_machine[each.machine and _known_machine(plan, each.machine, "overtime")].append(each.period)
    for machine, periods in by_machine.items():
        assert request.calendar is not None
        hours = (request.machines or {}).get(machine) if machine else request.calendar
        if hours and hours.closed and is_all_closed(periods, hours.closed, request.calendar.zone):
            advice = "change that machine's closed periods" if machine else "name a machine to work on a plant holiday"
            message = f"falls wholly in time that is closed; choose another period, or {advice}"
            raise invalid("no_working_time", "overtime", message, machine)


def _hours_of(plan: CarriedPlan, machine: str | None, field: str) -> RawObject:
    """A machine's settings or the plant's calendar, to be changed."""
    if not plan.request.calendar:
        raise invalid("missing", field, "needs a plan with a start and a calendar; plan it with a time zone first")
    if machine is None:
        calendar: RawObject = plan.fields["calendar"]
        return calendar
    return _settings_of(plan, machine, field)


def _settings_of(plan: CarriedPlan, machine: str, field: str) -> RawObject:
    name = _known_machine(plan, machine, field)
    machines = plan.fields.setdefault("machines", {})
    settings: RawObject = machines.get(name) or {}
    machines[name] = settings
    return settings


def _known_machine(plan: CarriedPlan, machine: str, field: str) -> str:
    names = plan.machine_names()
    for name in [machine] if machine in names else names:
        if name.casefold() == machine.casefold():
            return name
    raise invalid("not_found", field, f"is no machine of this plan; {_choose_from(machine, names)}", machine)


def _jobs_of(plan: CarriedPlan, order: str, field: str) -> list[RawObject]:
    orders = plan.orders()
    jobs = orders.get((order, False)) or orders.get((order, True))
    if not jobs:
        raise invalid(
            "not_found", field, f"is no order of this plan; {_choose_from(order, [name for name, _ in orders])}", order
        )
    return jobs


def _choose_from(wrong: str, names: list[str]) -> str:
    similar = get_close_matches(wrong[:100], [name[:100] for name in names[:_MOST_NAMES_TO_COMPARE]], n=1)
    if similar:
        return f"did you mean {some_of(similar)}?"
    return f"it has {some_of(names)}" if names else "it names none"


def _allow(plan: CarriedPlan, machine: str | None, most: int) -> None:
    """Raise the maximum of a machine's jobs, or of all. A job that may have more already keeps that."""
    for job in plan.jobs:
        if machine in (None, job.get("machine")):
            limits = [job.get(name, plan.fields.get(name)) for name in ("min_resource", "max_resource")]
            job["max_resource"] = max(most, resource_range(job.get("nominal_resource"), *limits).most)


def _rush(plan: CarriedPlan, orders: list[str]) -> None:
    weight = RUSH_WEIGHT * max(job.get("lateness_weight", 1) for job in plan.jobs)
    for order in orders:
        for job in _jobs_of(plan, order, "rush"):
            job["lateness_weight"] = weight


def _move_date(plan: CarriedPlan, order: str, deadline: object) -> None:
    """Give every job of an order the new deadline."""
    plan.drop_any_limit_on_the_makespan()
    for job in _jobs_of(plan, order, "due"):
        job["deadline"] = deadline
