"""What a plant knows, as of some point in its trail.

The records never change: an event replaces them. So a copy of the state copies only a few dicts, and any number of
threads may read it. Snapshots are these classes as JSON. A new field needs a default, and a change of meaning needs a
migration that drops the snapshots, which are then made anew from the events.
"""

import copy
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple, Self

from api_schemas.plants.events import Event, event_fields, stored_event
from api_schemas.types import RawObject
from worker.planning.plant.frame import Frame, Span, machines_of

Ending = Literal["shipped", "closed", "cancelled", "renamed"]
# Stands for the whole order among the ids of jobs, none of which is empty.
WHOLE_ORDER = ""


class Timed(NamedTuple):
    """An accepted event at its place in the trail. Events take effect in order of their first two fields."""

    at: int
    number: int
    id: str
    event: Event


@dataclass(frozen=True, slots=True)
class Noted:
    """An event that the state holds on to: a decision in force, or one that waits for its job or order."""

    at: int
    number: int
    id: str
    fields: RawObject

    @classmethod
    def of(cls, timed: Timed) -> Self:
        """The event as JSON."""
        return cls(timed.at, timed.number, timed.id, event_fields(timed.event))

    def timed(self) -> Timed:
        """The event as a model again."""
        return Timed(self.at, self.number, self.id, stored_event(self.fields))


@dataclass(frozen=True, slots=True, kw_only=True)
class Report:
    """What the floor has said of a job.

    Attributes:
        since: When it came into this status; or if later, when its time left was last stated.
        machine: Where it runs or last ran. None if it was never started.
        started_at: When it was first started.
        setup: Its listed set-up for this run.
        remaining: The real working time that was left at `since`. None means all of its listed times.
        worked: The working time spent on it before `since`.
        is_timed: Whether `worked` can be learned from: it was one run, from a reported start, alone on its station.
        from_export: Whether only an export says so.
    """

    status: Literal["running", "stopped", "finished"]
    since: int
    machine: str | None = None
    station: int | None = None
    started_at: int | None = None
    setup: float = 0.0
    remaining: float | None = None
    worked: float = 0.0
    is_timed: bool = False
    from_export: bool = False
    wait_is_over: bool = False


class Tally(NamedTuple):
    """Counts of orders that ended, as in `PeriodDelivery`."""

    shipped: int = 0
    on_time: int = 0
    promised: int = 0
    promises_kept: int = 0
    closed: int = 0
    closed_on_time: int = 0

    def plus(self, other: "Tally", times: int = 1) -> "Tally":
        """The sum of these counts and so many times the other's."""
        return Tally._make(mine + times * theirs for mine, theirs in zip(self, other, strict=True))


@dataclass(frozen=True, slots=True, kw_only=True)
class End:
    """How an order ended. One whose last job still waits has an end that lies ahead.

    Attributes:
        day: The ISO date under which `tally` is counted.
    """

    how: Ending
    at: int
    from_export: bool = False
    day: str = ""
    tally: Tally = field(default_factory=Tally)


@dataclass(frozen=True, kw_only=True)
class Order:
    """An order with all that has been said of it and of its jobs.

    Attributes:
        jobs: As a `Model` holds them, the finished ones included.
        reports: By job id.
        promise: The date that the customer was last given, as ISO text.
        decisions: By a key such as `rush` or `assign A-10`. A later decision replaces the one with its key.
        listed_holds: What the last export held: job ids, or `WHOLE_ORDER`.
        overruled_holds: Those of them that the planner has released.
        foreign_ids: The ids of those of its jobs whose events go to another order.
        is_listed: Whether an export has ever listed it.
    """

    name: str
    jobs: tuple[RawObject, ...] = ()
    reports: dict[str, Report] = field(default_factory=dict)
    promise: str | None = None
    first_promise: str | None = None
    decisions: dict[str, Noted] = field(default_factory=dict)
    listed_holds: tuple[str, ...] = ()
    overruled_holds: tuple[str, ...] = ()
    foreign_ids: tuple[str, ...] = ()
    is_listed: bool = False
    end: End | None = None

    @cached_property
    def machines(self) -> frozenset[str]:
        """The machines that its jobs list."""
        return frozenset(machine for job in self.jobs for machine in machines_of(job))

    @cached_property
    def looks_outside_or_ahead(self) -> bool:
        """Whether an `after` names any job but an earlier one of its own. Only such a link can be at fault."""
        earlier: set[str] = set()
        for job in self.jobs:
            if not earlier.issuperset(job.get("after", ())):
                return True
            earlier.add(job["id"])
        return False

    @property
    def is_renamed(self) -> bool:
        """Whether this is only the old name of an order that goes on under another."""
        return self.end is not None and self.end.how == "renamed"

    def job(self, job_id: str) -> RawObject:
        """One of its jobs."""
        return next(job for job in self.jobs if job["id"] == job_id)

    def is_finished(self, job_id: str) -> bool:
        """Whether one of its jobs is."""
        return job_id in self.reports and self.reports[job_id].status == "finished"

    def has_ended_by(self, instant: int) -> bool:
        """Whether it is shipped, closed, cancelled or renamed at that time."""
        return self.end is not None and self.end.at <= instant

    def own_ids(self) -> list[str]:
        """The ids of the jobs whose events come to this order."""
        return [job["id"] for job in self.jobs if job["id"] not in self.foreign_ids]

    def deadline(self, frame: Frame) -> int | None:
        """The planner's date, or else the promise, or else the latest of its jobs' deadlines."""
        if "due" in self.decisions:
            return frame.end_of(self.decisions["due"].fields["deadline"])
        if self.promise:
            return frame.end_of(self.promise)
        deadlines = [each or frame.shop.settings.get("deadline") for each in self._listed_deadlines]
        return max(map(frame.end_of, filter(None, deadlines)), default=None)

    @cached_property
    def _listed_deadlines(self) -> set[str | None]:
        return {job.get("deadline") for job in self.jobs}


@dataclass(frozen=True, slots=True)
class Downtime:
    """When a machine could not work, or cannot. `until` is None while nobody has said."""

    since: int
    until: int | None


@dataclass(frozen=True, slots=True)
class OvertimePeriod:
    """A decision on overtime, and its span."""

    decision: Noted
    machine: str | None
    span: Span


@dataclass(frozen=True, slots=True, kw_only=True)
class MachineRecord:
    """What the floor has said of a machine.

    Attributes:
        families: What each station is set up for, as far as known. None until a job is reported on it.
        downtimes: The present ones, and those that a running job may have to leave out of its time.
        log_ratios: For its latest timed jobs, oldest first, the logarithm of actual over listed time.
    """

    families: tuple[str | None, ...] | None = None
    downtimes: tuple[Downtime, ...] = ()
    timed_jobs: int = 0
    listed_time: float = 0.0
    actual_time: float = 0.0
    log_ratios: tuple[float, ...] = ()


_NEW_MACHINE = MachineRecord()


@dataclass(kw_only=True)
class State:
    """A plant's settings, its orders that are open or ended lately, and its machines.

    Attributes:
        exported_fields: A shop's fields that the last export had tables of.
        unmatched: By `job ID` or `order NAME`, the events that wait for it, the oldest subject first.
        refused_orders: By name, an `order` event that differed from an order which had ended. It has no jobs here.
        deliveries: By ISO date, the sum of the tallies of all orders' ends, however long ago.
    """

    settings: RawObject = field(default_factory=dict)
    exported_fields: RawObject = field(default_factory=dict)
    last_import_at: int | None = None
    orders: dict[str, Order] = field(default_factory=dict)
    machines: dict[str, MachineRecord] = field(default_factory=dict)
    overtime: tuple[OvertimePeriod, ...] = ()
    unmatched: dict[str, tuple[Noted, ...]] = field(default_factory=dict)
    unmatched_count: int = 0
    refused_orders: dict[str, Noted] = field(default_factory=dict)
    deliveries: dict[str, Tally] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.owners: dict[str, str] = {}  # by job id, the name of its order
        self.running: dict[str, dict[str, Report]] = {}  # by machine and job id, for the orders that have not ended
        self.contested: frozenset[str] = frozenset()  # the orders that have not ended, and have foreign ids
        for order in self.orders.values():
            self._index(None, order)

    @cached_property
    def frame(self) -> Frame:
        """What follows from the settings."""
        return Frame(self.settings, self.exported_fields)

    def copy(self) -> Self:
        """A state that can take events apart from this one."""
        other = copy.copy(self)
        for name in ("orders", "machines", "unmatched", "refused_orders", "deliveries", "owners", "running"):
            setattr(other, name, dict(getattr(self, name)))
        return other

    def set_frame(self, settings: RawObject, exported_fields: RawObject) -> None:
        """Replace the settings, and the fields from exports."""
        self.settings = settings
        self.exported_fields = exported_fields
        vars(self).pop("frame", None)

    def machine(self, name: str) -> MachineRecord:
        """A machine's record, which is empty if nothing has been said of it."""
        return self.machines.get(name, _NEW_MACHINE)

    def order_of(self, job_id: str) -> Order | None:
        """The order that a job's events go to."""
        return self.orders[self.owners[job_id]] if job_id in self.owners else None

    def open_orders(self, now: int) -> Iterator[Order]:
        """The orders that have not ended by now, in no particular order."""
        return (order for order in self.orders.values() if order.end is None or order.end.at > now)

    def put(self, order: Order, is_another: bool = False) -> None:
        """Add or replace an order, and count its end in place of the old one's, unless it `is_another` of that name."""
        old = self.orders.get(order.name)
        self.orders[order.name] = order
        self._index(old, order)
        old_end = old.end if old and not is_another else None
        if old_end is not order.end:
            self._count(old_end, -1)
            self._count(order.end, 1)

    def recall(self, order: Order) -> None:
        """Take back an order that a snapshot left out. Its end is counted already."""
        self.orders[order.name] = order
        self._index(None, order)

    def _count(self, end: End | None, times: int) -> None:
        if end and any(end.tally):
            self.deliveries[end.day] = self.deliveries.get(end.day, Tally()).plus(end.tally, times)
            if not any(self.deliveries[end.day]):
                del self.deliveries[end.day]

    def _index(self, old: Order | None, new: Order) -> None:
        if old is None or old.jobs is not new.jobs or old.foreign_ids is not new.foreign_ids:
            for job_id in old.own_ids() if old else ():
                if self.owners.get(job_id) == new.name:
                    del self.owners[job_id]
            self.owners.update(dict.fromkeys(new.own_ids(), new.name))
        for job_id, report in _running(old):
            assert report.machine is not None
            others = self.running.get(report.machine, {})
            self.running[report.machine] = {each: value for each, value in others.items() if each != job_id}
        for job_id, report in _running(new):
            assert report.machine is not None
            self.running[report.machine] = self.running.get(report.machine, {}) | {job_id: report}
        if (new.name in self.contested) != bool(new.foreign_ids and not new.end):
            self.contested ^= {new.name}


def _running(order: Order | None) -> list[tuple[str, Report]]:
    if order is None or order.end:
        return []
    return [(job_id, report) for job_id, report in order.reports.items() if report.status == "running"]
