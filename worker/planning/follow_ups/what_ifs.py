"""A plan's request with a planner's changes, and the request that makes such a what-if the real plan."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from difflib import get_close_matches

from api_schemas import Request
from api_schemas.errors import InvalidInput, invalid, some_of
from api_schemas.follow_ups import RUSH_WEIGHT, MachinePeriod, MorePeople, WhatIf
from api_schemas.limits import NO_LIMITS
from api_schemas.parsing import validate_request
from api_schemas.types import RawObject
from worker.planning.content import encode_content, same_content
from worker.planning.follow_ups.carrying import CarriedPlan
from worker.planning.follow_ups.earlier_plans import start_from
from worker.planning.shop.decisions import Decisions
from worker.planning.shop.floor import Floor
from worker.planning.shop.model import Model
from worker.planning.shop.to_request import settings_of
from worker.planning.timetable import is_all_closed

# Looking for a similar name costs a pass over all of them.
_MOST_NAMES_TO_COMPARE = 5_000


def changed(plan: CarriedPlan, what_if: WhatIf) -> RawObject:
    """The request for a what-if, as JSON. Its search starts from the plan.

    Raises `InvalidInput` if it changes nothing, names a machine, a pool or an order that the plan lacks, or asks for
    hours that the plan's calendar cannot give.
    """
    if what_if == WhatIf():
        raise invalid("missing", None, "say what to change, such as overtime or a machine that is down")
    state = plan.state.unfrozen()
    model, request = state.model, plan.request
    if what_if.machines is not None:  # All that follows relies on their shape.
        model = model.with_settings(machines=what_if.machines)
        request = validate_request(model.settings | {"jobs": plan.stated.jobs}, NO_LIMITS)
    down = _on_known_machines(model, what_if.down, "down")
    overtime = _on_known_machines(model, what_if.overtime, "overtime")
    _check_overtime(request, overtime)
    people = [
        MorePeople(machine=_known_machine(model, each.machine, "people"), max_resource=each.max_resource)
        for each in what_if.people
    ]
    decisions = replace(_with_order_changes(state.decisions, model, what_if), overtime=overtime)
    decisions = replace(decisions, people=_most_by_machine([*decisions.people, *people]))
    # The down time is entered first, so that a machine's new overtime beats it as it would a plant holiday.
    model = replace(model, settings=settings_of(model, Floor(down=down), Decisions()))
    model = _with_capacity(plan.for_deadlines(model) if what_if.due else model, what_if)
    if what_if.goal:  # The limits then say which problem it is.
        model = model.with_goal(what_if.goal).with_settings(problem=None)
    state = replace(state, model=model, floor=_allowing(state.floor, people), decisions=decisions)
    tried = state.request()
    # Fewer hours allow no better plan, so one that they do not touch is kept. So is one whose request is the same.
    may_keep = what_if == WhatIf(down=what_if.down) or _is_same(tried, plan.state.request())
    return tried | {"start_from": start_from(plan.result, kept_after=0 if may_keep else None)}


def _is_same(first: RawObject, second: RawObject) -> bool:
    """Whether two requests mean the same. One that is invalid is left to be refused when it is submitted."""
    try:
        return same_content(*(encode_content(validate_request(each, NO_LIMITS)) for each in (first, second)))
    except InvalidInput:
        return False


def adopted(what_if: CarriedPlan) -> RawObject:
    """The request that gives a what-if's plan again with no search, as JSON."""
    return what_if.state.request() | {"start_from": start_from(what_if.result, kept_after=0)}


def _with_order_changes(decisions: Decisions, model: Model, what_if: WhatIf) -> Decisions:
    """A new rush outweighs the earlier ones too, and a date that is given as a number stays when the start moves."""
    for field, orders in [("rush", what_if.rush), ("due", what_if.due)]:
        for order in orders:
            if order not in model.orders:
                advice = _choose_from(order, list(model.orders))
                raise invalid("not_found", field, f"is no order of this plan; {advice}", order)
    heaviest = max((factor for order, factor in decisions.rush.items() if order in model.orders), default=1)
    rush = dict.fromkeys(what_if.rush, RUSH_WEIGHT * heaviest)
    due = {order: model.axis.absolute(when) for order, when in what_if.due.items()}
    return replace(decisions, rush={**decisions.rush, **rush}, due={**decisions.due, **due})


def _with_capacity(model: Model, what_if: WhatIf) -> Model:
    machines = dict(model.settings.get("machines", {}))
    for machine, count in what_if.stations.items():
        name = _known_machine(model, machine, "stations")
        machines[name] = model.machine(name) | {"count": count}
        if isinstance(machines[name].get("set_up_for"), list):
            machines[name]["set_up_for"] = machines[name]["set_up_for"][:count]
    pools = dict(model.settings.get("pools", {}))
    for pool, count in what_if.pools.items():
        name = _known_name(pool, model.pool_names, "pool", "pools")
        pools[name] = (pools.get(name) or {}) | {"count": count}
    crew = what_if.crew or model.settings.get("crew")
    return model.with_settings(machines=machines or None, pools=pools or None, crew=crew)


def _most_by_machine(people: Sequence[MorePeople]) -> list[MorePeople]:
    return list({each.machine: each for each in sorted(people, key=lambda each: each.max_resource)}.values())


def _allowing(floor: Floor, people: Sequence[MorePeople]) -> Floor:
    """The floor on which the running jobs may get more people too. Otherwise they keep those that they have."""
    allowed = {each.machine: each.max_resource for each in _most_by_machine(people)}
    running = {}
    for job_id, report in floor.running.items():
        most = max(allowed.get(None, 0), allowed.get(report.machine, 0), report.max_resource or 0)
        running[job_id] = replace(report, max_resource=most or None)
    return replace(floor, running=running)


def _on_known_machines(model: Model, periods: Sequence[MachinePeriod], field: str) -> list[MachinePeriod]:
    if periods and "calendar" not in model.settings:
        raise invalid("missing", field, "needs a plan with a start and a calendar; plan it with a time zone first")
    return [each.model_copy(update={"machine": _known_machine(model, each.machine, field)}) for each in periods]


def _check_overtime(request: Request, overtime: Sequence[MachinePeriod]) -> None:
    """Closed time beats overtime. Refuse overtime that it swallows, or the what-if would seem to show it useless."""
    by_machine = defaultdict(list)
    for each in overtime:
        by_machine[each.machine].append(each.period)
    for machine, periods in by_machine.items():
        assert request.calendar is not None
        hours = (request.machines or {}).get(machine) if machine else request.calendar
        if hours and hours.closed and is_all_closed(periods, hours.closed, request.calendar.zone):
            advice = "change that machine's closed periods" if machine else "name a machine to work on a plant holiday"
            message = f"falls wholly in time that is closed; choose another period, or {advice}"
            raise invalid("no_working_time", "overtime", message, machine)


def _known_machine(model: Model, machine: str | None, field: str) -> str | None:
    """A machine's name as the plan spells it. None stands for all machines."""
    return None if machine is None else _known_name(machine, model.machine_names, "machine", field)


def _known_name(given: str, names: list[str], kind: str, field: str) -> str:
    for name in [given] if given in names else names:
        if name.casefold() == given.casefold():
            return name
    raise invalid("not_found", field, f"is no {kind} of this plan; {_choose_from(given, names)}", given)


def _choose_from(wrong: str, names: list[str]) -> str:
    similar = get_close_matches(wrong[:100], [name[:100] for name in names[:_MOST_NAMES_TO_COMPARE]], n=1)
    if similar:
        return f"did you mean {some_of(similar)}?"
    return f"it has {some_of(names)}" if names else "it names none"
