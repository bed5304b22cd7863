"""An export as events: what must be said for a plant's state to agree with the ERP system's list.

The events are marked `from_export`, so they yield to reports, decisions and promises in whichever order all of them
come. An order of which the export says nothing new gives none.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

from api_schemas.errors import some_of
from api_schemas.plants import events
from api_schemas.plants.events import Event
from api_schemas.types import RawObject
from worker.planning.plant import ordering
from worker.planning.plant.frame import UNNAMED
from worker.planning.plant.state import Order, State
from worker.planning.shop.links import reachable, stated_links


class Listed(Protocol):
    """An order as an export has it. See `worker.importers.plant_exports.ListedOrder`."""

    @property
    def name(self) -> str: ...
    @property
    def jobs(self) -> list[RawObject]: ...
    @property
    def started(self) -> list[str]: ...
    @property
    def partly_done(self) -> list[str]: ...
    @property
    def held(self) -> list[str]: ...
    @property
    def finished(self) -> list[str]: ...
    @property
    def cancelled(self) -> list[str]: ...
    @property
    def has_routing(self) -> bool: ...


@dataclass
class Changes:
    """The events of an export, and the names that `ImportSummary` lists."""

    events: list[Event] = field(default_factory=list)
    new_orders: list[str] = field(default_factory=list)
    changed_orders: list[str] = field(default_factory=list)
    resumed_orders: list[str] = field(default_factory=list)
    closed_orders: list[str] = field(default_factory=list)
    cancelled_orders: list[str] = field(default_factory=list)
    started_jobs: list[str] = field(default_factory=list)
    finished_jobs: list[str] = field(default_factory=list)
    removed_jobs: list[str] = field(default_factory=list)
    held_jobs: list[str] = field(default_factory=list)
    released_jobs: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def changes_by(export: Sequence[Listed], state: State, at: int) -> Changes:
    """What an export that was made at a time changes. The state must hold any ended orders that it names."""
    changes = Changes()
    names = {listed.name for listed in export}
    was_listed = {name for name, order in state.orders.items() if order.is_listed and order.end is None}
    changes.closed_orders = sorted(was_listed - names)
    changes.events += [events.OrderClosed(order=name, from_export=True) for name in changes.closed_orders]
    lagging = []
    for listed in export:
        order = state.orders.get(listed.name)
        if order is None or order.is_renamed:
            order = Order(name=listed.name)
        lagging += [job["id"] for job in listed.jobs if order.is_finished(job["id"])]
        _compare(listed, order, at, changes)
    if lagging:
        changes.notes.append(
            f"{some_of(lagging)}: listed as still to do, but finished here. Only an undo reverses that."
        )
    return changes


def _compare(listed: Listed, order: Order, at: int, changes: Changes) -> None:
    jobs = ordering.listed_jobs(listed.jobs)
    if order.has_ended_by(at) and not ordering.resumes(order, from_export=True):
        if ordering.differs(order, jobs, from_export=True):
            changes.events.append(events.OrderEvent(order=order.name, jobs=jobs, from_export=True))
            changes.notes.append(
                f"{some_of([order.name])} has new steps, but has ended here. It is named as a conflict."
            )
        return
    if not listed.has_routing:
        if order.jobs and (order.has_ended_by(at) or not order.is_listed):
            _restate(listed, order, list(order.jobs), at, changes)
        return
    if not jobs and listed.cancelled and not listed.finished:
        if order.jobs and not (order.end and order.end.how == "cancelled"):
            changes.events.append(events.OrderCancelled(order=order.name, from_export=True))
            changes.cancelled_orders.append(order.name)
        return

    finished = _newly_finished(listed, order)
    done = {*finished, *(job["id"] for job in order.jobs if order.is_finished(job["id"]))}
    route = _route(order, jobs, done)
    if not route:
        return
    kept = {job["id"] for job in route}
    changes.removed_jobs += [job["id"] for job in order.jobs if job["id"] not in kept]
    if tuple(route) != order.jobs or order.has_ended_by(at) or not order.is_listed:
        _restate(listed, order, route, at, changes)
    changes.events += [events.FinishedEvent(job=job_id, from_export=True) for job_id in finished]
    changes.finished_jobs += finished
    _compare_starts(listed, order, jobs, changes)
    _compare_holds(listed, order, kept, changes)


def _restate(listed: Listed, order: Order, route: list[RawObject], at: int, changes: Changes) -> None:
    old = {job["id"]: job for job in order.jobs}
    restated = [job["id"] for job in route if job["id"] in listed.partly_done and job != old.get(job["id"])]
    changes.events.append(events.OrderEvent(order=order.name, jobs=route, partly_done=restated, from_export=True))
    if not order.jobs:
        changes.new_orders.append(order.name)
    elif order.has_ended_by(at):
        changes.resumed_orders.append(order.name)
    elif tuple(route) != order.jobs:
        changes.changed_orders.append(order.name)


def _newly_finished(listed: Listed, order: Order) -> list[str]:
    """The steps that are marked so, and those that have left the list with no earlier one still open."""
    still_listed = {job["id"] for job in listed.jobs}
    still_open = {job_id for job_id in still_listed if not order.is_finished(job_id)}
    links = stated_links(order.jobs)
    finished = []
    for job_id in order.own_ids():
        if job_id in still_listed or job_id in listed.cancelled or order.is_finished(job_id):
            continue
        has_left = order.is_listed and still_open.isdisjoint(reachable([job_id], links))
        if job_id in listed.finished or has_left:
            finished.append(job_id)
    return finished


def _route(order: Order, jobs: list[RawObject], done: set[str]) -> list[RawObject]:
    """The finished steps that are no longer listed, and then the listed ones, which still wait for them."""
    listed_ids = {job["id"] for job in jobs}
    gone = [job for job in order.jobs if job["id"] in done and job["id"] not in listed_ids]
    if not jobs:  # The order is complete, and is judged by the deadline that it had.
        return gone
    gone_ids = {job["id"] for job in gone}
    links = stated_links(order.jobs)
    route = list(map(ordering.as_history, gone))
    for job in jobs:
        lost = [each for each in links.get(job["id"], ()) if each in gone_ids and each not in job.get("after", ())]
        route.append(job | {"after": [*job["after"], *lost]} if "after" in job and lost else job)
    return route


def _compare_starts(listed: Listed, order: Order, jobs: list[RawObject], changes: Changes) -> None:
    for job in jobs:
        report = order.reports.get(job["id"])
        if report and (not report.from_export or report.status != "running"):
            continue
        if job["id"] not in listed.started:
            if report:
                changes.events.append(events.StoppedEvent(job=job["id"], from_export=True))
        elif report is None or report.machine != job.get("machine", UNNAMED):
            changes.events.append(events.Started(job=job["id"], machine=job.get("machine"), from_export=True))
            changes.started_jobs.append(job["id"])


def _compare_holds(listed: Listed, order: Order, kept: set[str], changes: Changes) -> None:
    for job_id in listed.held:
        if job_id not in order.listed_holds:
            changes.events.append(events.Held(job=job_id, from_export=True))
            changes.held_jobs.append(job_id)
    for job_id in order.listed_holds:
        if job_id not in listed.held and job_id in kept:
            changes.events.append(events.Released(job=job_id, from_export=True))
            changes.released_jobs.append(job_id)
