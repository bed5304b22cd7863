"""Rules for how a shop's jobs and machines fit together. Unlike those in `rules`, they need each field to be valid.

What depends on the hours of work is found when the calendars are laid out, in `worker.planning.shop`.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from difflib import get_close_matches
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

from api_schemas import pool_rules, routes, time_rules
from api_schemas.errors import Error, make_error, some_of
from api_schemas.limits import MAX_CREW, MAX_ERRORS, MAX_LINKS, MAX_MACHINES, MAX_STATIONS
from api_schemas.routes import MachineName
from api_schemas.shop import Changeover, Machine
from api_schemas.types import RawObject

_PLAIN_MACHINE = Machine()
# Looking for a similar id costs a pass over all of them.
_MOST_IDS_TO_COMPARE = 2_000


class ResourceRange(NamedTuple):
    """The whole amounts that a shop's job may get, and the one that its nominal time holds for."""

    least: int
    most: int
    nominal: int


@lru_cache(maxsize=1_024)
def resource_range(nominal: float | None, minimum: float | None, maximum: float | None) -> ResourceRange:
    """The resources that a shop's job may get. Without limits it keeps its nominal one. A minimum of 0 is no limit."""
    usual = math.ceil(nominal or 1)
    if maximum is None:
        least = math.ceil(minimum or usual)
        return ResourceRange(least, max(usual, least), usual)
    most = math.floor(maximum)
    return ResourceRange(math.ceil(minimum or min(usual, most)), most, usual)


def machine_words(name: MachineName) -> str:
    """A machine, for a message."""
    return "the machine of the jobs that name none" if name is None else f"machine {some_of([name])}"


def broken_rules(fields: RawObject) -> Iterator[Error]:
    """Yield an error for each rule that a shop breaks."""
    jobs = fields["jobs"]
    settings: Mapping[MachineName, Machine] = fields["machines"] or {}
    machines = [routes.machines_of(job) for job in jobs]
    names = {name for own in machines for name in own}
    if len(names) > MAX_MACHINES:
        message = f"the jobs name more than the limit of {MAX_MACHINES:,} machines; split the request"
        yield make_error("too_many_machines", "jobs", message, len(names))
        return
    yield from _check_machines(fields)
    yield from _check_balance(fields)
    yield from _check_alternatives(jobs)
    yield from _check_resources(fields, machines, settings)
    yield from _check_stations_of_running_jobs(jobs, settings)
    yield from _check_changeovers(fields["changeovers"] or [])
    holders = [(index, job) for index, job in enumerate(jobs) if job.get("needs") and not takes_no_time(job)]
    yield from pool_rules.broken_rules(fields["pools"] or {}, holders)
    unknown = list(_check_ids(jobs))
    yield from unknown or _check_circles(jobs, machines)


def takes_no_time(job: RawObject) -> bool:
    """Whether a job has neither time nor set-up on any of its machines, and so needs no station, pool or open hour."""
    if job.get("workload") or job.get("nominal_time") or job.get("fixed_time"):
        return False
    stays = job.get("running") or job.get("pinned")
    return bool(stays) or not any(other.get("fixed_time") for other in job.get("alternatives") or [])


def _check_machines(fields: RawObject) -> Iterator[Error]:
    machines: dict[str, Machine] = fields["machines"] or {}
    stations = sum(machine.count for machine in machines.values())
    if stations > MAX_STATIONS:
        message = f"have more than the limit of {MAX_STATIONS:,} stations in all; check each count"
        yield make_error("too_many_machines", "machines", message, stations)
    for name, machine in machines.items():
        if len(machine.set_up_for or []) > machine.count:
            message = f"names more families than the machine has stations, which is {machine.count}; give one for each"
            yield make_error("too_long", f"machines.{name}.set_up_for", message)
        if fields["calendar"]:
            yield from time_rules.check_periods(machine.open, fields["calendar"].zone, f"machines.{name}.open")
            yield from time_rules.check_periods(machine.closed, fields["calendar"].zone, f"machines.{name}.closed")
    with_own_hours = [name for name, machine in machines.items() if machine.has_own_hours]
    if with_own_hours and not fields["calendar"]:
        message = f"is required, with at least its time_zone, for the hours of {some_of(with_own_hours)}"
        yield make_error("missing", "calendar", message)


def _check_balance(fields: RawObject) -> Iterator[Error]:
    """What only the balanced goal goes by is refused under any other, lest it seem to have an effect."""
    targeted = [(index, job) for index, job in enumerate(fields["jobs"]) if job.get("target") is not None]
    if fields["goal"] == "balanced":
        for index, job in targeted if fields["deadline"] is None else []:
            if job.get("deadline") is None:
                message = "is a time before the job's deadline; give it one, or leave the target out"
                yield make_error("conflicting_fields", f"jobs[{index}].target", message, job_id=job["id"])
        return
    message = 'counts only under the goal "balanced"; give that goal, or leave this out'
    if fields["balance"]:
        yield make_error("conflicting_fields", "balance", message)
    for index, job in targeted[:1]:
        yield make_error("conflicting_fields", f"jobs[{index}].target", message, job_id=job["id"])
    choices = fields["start_from"].schedule if fields["start_from"] else []
    for index, choice in islice(((index, each) for index, each in enumerate(choices) if each.get("change_cost")), 1):
        yield make_error(
            "conflicting_fields", f"start_from.schedule[{index}].change_cost", message, job_id=choice["id"]
        )


def _check_alternatives(jobs: Sequence[RawObject]) -> Iterator[Error]:
    for index, job in enumerate(jobs):
        own_setup = job.get("fixed_time") or 0.0
        times = {job.get("machine"): (1.0, own_setup)}
        for other in job.get("alternatives") or []:
            its_times = other["time_factor"], other.get("fixed_time", own_setup)
            if times.setdefault(other["machine"], its_times) != its_times:
                message = "gives one machine two different times; name each machine once, and not the job's own"
                yield make_error(
                    "conflicting_fields", f"jobs[{index}].alternatives", message, other["machine"], job["id"]
                )


def _check_changeovers(changeovers: Sequence[Changeover]) -> Iterator[Error]:
    first_index: dict[tuple[MachineName, str, str], int] = {}
    for index, entry in enumerate(changeovers):
        first = first_index.setdefault((entry.get("machine"), entry["from"], entry["to"]), index)
        if changeovers[first]["time"] != entry["time"]:
            place = f" on {machine_words(entry['machine'])}" if "machine" in entry else ""
            message = (
                f"the changeover from {some_of([entry['from']])} to {some_of([entry['to']])}{place} takes "
                f"{changeovers[first]['time']:.15g} by changeovers[{first}]; keep one of the two"
            )
            yield make_error("conflicting_fields", f"changeovers[{index}].time", message, entry["time"])


def _check_resources(
    fields: RawObject, machines: list[list[MachineName]], settings: Mapping[MachineName, Machine]
) -> Iterator[Error]:
    crew = fields["crew"] or math.inf
    unattended = {name for name, machine in settings.items() if machine.unattended}
    for index, job in enumerate(fields["jobs"]):
        minimum = fields["min_resource"] if job.get("min_resource") is None else job["min_resource"]
        allowed = resource_range(
            job.get("nominal_resource"), minimum, job.get("max_resource") or fields["max_resource"]
        )
        if max(allowed) > MAX_CREW:
            message = f"in a shop, a job's resources are at most {MAX_CREW:,}; count them in larger units"
            yield make_error("out_of_range", f"jobs[{index}]", message, max(allowed), job["id"])
        elif allowed.least > crew and not takes_no_time(job) and unattended.isdisjoint(machines[index]):
            message = (
                f"needs at least {allowed.least:,} people, and the crew is {crew:,}; "
                "raise the crew, lower the job's min_resource, or mark its machine as unattended"
            )
            yield make_error("over_crew", f"jobs[{index}]", message, job_id=job["id"])


def _check_stations_of_running_jobs(
    jobs: Sequence[RawObject], settings: Mapping[MachineName, Machine]
) -> Iterator[Error]:
    running_on = defaultdict(list)
    for index, job in enumerate(jobs):
        if job.get("running") and not takes_no_time(job):
            running_on[job.get("machine")].append(index)
    for name, running in running_on.items():
        count = settings.get(name, _PLAIN_MACHINE).count
        if len(running) > count:
            ids = [jobs[index]["id"] for index in running]
            message = (
                f"{some_of(ids)} are all running on {machine_words(name)}, which has room for {count:,}; "
                "raise its count, or make those that are waiting pinned instead"
            )
            yield make_error("too_many_running", f"jobs[{running[count]}].running", message, job_id=ids[count])


def _check_ids(jobs: Sequence[RawObject]) -> Iterator[Error]:
    ids = {job["id"] for job in jobs}
    unknown = (
        (index, field, job_id)
        for index, job in enumerate(jobs)
        for field, named in (("after", job.get("after") or []), ("ahead_of", [job.get("ahead_of")]))
        for job_id in named
        if job_id not in ids and job_id is not None
    )
    for index, field, job_id in islice(unknown, MAX_ERRORS + 1):
        candidates = sorted(ids) if len(ids) <= _MOST_IDS_TO_COMPARE else []
        similar = get_close_matches(job_id[:100], [each for each in candidates if len(each) <= 100], n=1, cutoff=0.8)
        advice = f"did you mean {some_of(similar)}?" if similar else "correct it, or remove it if that job is done"
        message = f"names a job that the request does not have; {advice}"
        yield make_error("unknown_job", f"jobs[{index}].{field}", message, job_id, jobs[index]["id"])


def _check_circles(jobs: Sequence[RawObject], machines: list[list[MachineName]]) -> Iterator[Error]:
    ids, orders, after, running = ([job.get(name) for job in jobs] for name in ("id", "order", "after", "running"))
    pinned = [index for index, job in enumerate(jobs) if job.get("pinned") and not job.get("running")]
    try:
        predecessors = routes.Routes(ids, orders, after, running).predecessors()  # type: ignore[arg-type]
    except routes.Circle as circle:
        yield _circle_error(jobs, circle, "after", "correct `after`, or the order in which they are listed")
        return
    except routes.TooManyLinks:
        yield make_error("too_long", "jobs", f"wait for over {MAX_LINKS:,} jobs in all; list fewer in `after`")
        return
    ahead_of = [job.get("ahead_of") for job in jobs]
    try:
        if any(ahead_of):
            predecessors = routes.joined(predecessors, routes.start_links(ids, ahead_of, running))  # type: ignore[arg-type]
            routes.in_sequence(predecessors)
    except routes.Circle as circle:
        yield _circle_error(jobs, circle, "ahead_of", "a job cannot go ahead of one that it waits for, so remove that")
        return
    try:
        if pinned:
            routes.in_sequence(predecessors, routes.pin_links(machines, pinned, running))
    except routes.Circle as circle:
        advice = "a pinned job goes before the others on its machine, so unpin one, or pin what it waits for too"
        yield _circle_error(jobs, circle, "pinned", advice)


def _circle_error(jobs: Sequence[RawObject], circle: routes.Circle, field: str, advice: str) -> Error:
    ids = [jobs[index]["id"] for index in circle.jobs]
    blamed = next((index for index in circle.jobs if jobs[index].get(field)), circle.jobs[0])
    fault = f"{some_of(ids)} each wait for the next, and the last for the first"
    if len(ids) == 1:
        fault = f"{some_of(ids)} waits for itself"
    return make_error("circle", f"jobs[{blamed}].{field}", f"{fault}; {advice}", job_id=jobs[blamed]["id"])
