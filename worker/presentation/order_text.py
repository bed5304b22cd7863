"""Orders in words: when they ship, and what they waited for."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from api_schemas import Order, OrderExplanation, Record, ScheduledJob, Summary, Wait
from api_schemas.order_rows import OrderKey, key_of, was_overdue
from api_schemas.orders import WaitKind
from api_schemas.record import PlanFigures
from worker.presentation.figures import (
    Table,
    format_deadline,
    format_duration,
    format_lateness,
    format_span,
    format_work,
    moment,
)
from worker.presentation.wording import NOTHING, listed

OFF_THE_PATH = "It does not set the date."
ON_HOLD = "on hold"
NO_DATE = "no date"
NO_SHIP_DATE = "This machine was planned on its own, so these are no ship dates. For those, plan the file as one shop."
OVERDUE = "overdue from the start"

_DETAIL_COLUMNS = 3
_NAMED_BLOCKERS = 3
_ORDERS_AHEAD = 5
# The details by which a planner knows an order.
_TELLING_DETAIL = re.compile(r"part|item|product|material|arti[ck]|teil|customer|client|kunde", re.IGNORECASE)

_SHARE_LABELS: dict[WaitKind, str] = {
    "station": "Waiting for {machine}",
    "crew": "Waiting for people",
    "pool": "Waiting for {pool}",
    "closed": "Closed hours",
    "earliest_start": "Waiting for its earliest start",
    "outside": "Waiting off the machines",
    "other_order": "Waiting for another order",
    "pin": "Waiting behind pinned jobs on {machine}",
}


class Share(NamedTuple):
    """A part of the time until an order is done. `kind` is "work", or that of its waits."""

    kind: str
    label: str
    length: float


class Step(NamedTuple):
    """A job of an order's route, with a sentence for each reason why it waited."""

    job: ScheduledJob
    is_on_path: bool
    reasons: list[str]


def ships_text(order: Order) -> str:
    """When an order is done, unless it is held."""
    if order.ships is None:
        return NO_DATE
    return moment(order.ships_at, order.ships)


def due_text(order: Order) -> str:
    """Its deadline, or a dash."""
    return format_deadline(order.deadline_at, order.deadline)


def timing_text(order: Order, plan: PlanFigures) -> str:
    """Such as "late by 2 d 6 h". Nothing for an order without a deadline, unless it is held."""
    if order.is_held:
        return ON_HOLD + (f", and late by at least {format_lateness(order.lateness, plan)}" if order.lateness else "")
    if order.lateness:
        return f"late by {format_lateness(order.lateness, plan)}" + f", {OVERDUE}" * was_overdue(order, plan)
    return "" if order.deadline is None else "on time"


def lone_machine(plan: Record | Summary) -> str | None:
    """If the plan is that of one machine of a split file, the machine. Such a plan cannot say when an order ships."""
    return plan.labels.get("machine") if plan.file or "file" in plan.labels else None


def end_header(plan: Record | Summary) -> str:
    """What the end of an order's last job in this plan is called."""
    machine = lone_machine(plan)
    return f"Done on {machine}" if machine else "Ships"


def is_telling_detail(name: str) -> bool:
    """Whether a planner knows an order by a detail of this name, as by its part or its customer."""
    return _TELLING_DETAIL.search(name) is not None


def detail_columns(orders: Sequence[Order]) -> list[str]:
    """The few details that a list of orders has room for."""
    names = dict.fromkeys(name for order in orders for name in order.details)
    return sorted(names, key=lambda name: not is_telling_detail(name))[:_DETAIL_COLUMNS]


def order_table(orders: Sequence[Order], plan: PlanFigures, end_name: str = "Ships") -> Table:
    """A row for each order, whose first cell is its name. For `end_name`, see `end_header`."""
    details = detail_columns(orders)
    has_deadlines = plan.cost_basis != "makespan" or any(order.is_held for order in orders)
    rows = []
    for order in orders:
        rows.append([order.name, *(order.details.get(name, "") for name in details), ships_text(order)])
        if has_deadlines:
            rows[-1] += [due_text(order), timing_text(order, plan) or NOTHING]
    header = ["Order", *details, end_name, *(["Due", "Timing"] if has_deadlines else [])]
    return Table(header=header, rows=rows, numeric=[] if plan.due_at else [end_name, "Due"])


class OrderStory:
    """One order's explanation in words."""

    def __init__(self, explanation: OrderExplanation) -> None:
        assert explanation.plan.result is not None
        self._explanation = explanation
        self._plan = explanation.plan.result

    def outcome(self) -> str:
        """When it ships, and how that stands to its deadline."""
        order = self._explanation.order
        if order.ships is None:
            due = "" if order.deadline is None else f" It is due {due_text(order)}."
            return f"It is on hold, and has no date: only the steps that need not wait for the hold are planned.{due}"
        machine = lone_machine(self._explanation.plan)
        event = f"leaves {machine}" if machine else "ships"
        ships = f"It {event} {'on' if order.ships_at else 'at'} {ships_text(order)}"
        if order.deadline is None:
            return f"{ships}, and has no deadline."
        if not order.lateness:
            return f"{ships}, and keeps its deadline of {due_text(order)}."
        missed = f"misses its deadline of {due_text(order)} by {format_lateness(order.lateness, self._plan)}"
        overdue = f" It was {OVERDUE}." if was_overdue(order, self._plan) else ""
        if self._is_decided_midway():
            return f"{ships}. On the way, job {order.job_id} {missed}.{overdue}"
        return f"{ships}, and {missed}.{overdue}"

    def main_reason(self) -> str:
        """The longest of its waits, closed hours aside: those follow from any wait that outlasts a shift."""
        waits = [share for share in self.shares() if share.kind != "work"]
        longest = next((share for share in waits if share.kind != "closed"), None)
        if longest:
            what = longest.label.removeprefix("Waiting ")
            subject = "Closed hours aside, it" if any(share.kind == "closed" for share in waits) else "It"
            return f"{subject} waits longest {what}: {self._length(longest.kind, longest.length)}."
        return "It waits for nothing but its machines' opening hours." if waits else "It never waits."

    def shares(self) -> list[Share]:
        """The work, and then the waits by reason, the longest first."""
        lengths: dict[tuple[str, str], float] = defaultdict(float)
        for wait in self._explanation.waits:
            lengths[wait.kind, _SHARE_LABELS[wait.kind].format(machine=_machine(wait), pool=wait.pool)] += wait.length
        waits = [Share(kind, label, length) for (kind, label), length in lengths.items()]
        waits.sort(key=lambda share: share.length, reverse=True)
        return [Share("work", "Set-up and work", self._explanation.work), *waits]

    def steps(self) -> list[Step]:
        """Its jobs as they start."""
        by_job: dict[str, dict[tuple[WaitKind, str | None], list[Wait]]] = defaultdict(lambda: defaultdict(list))
        for wait in self._explanation.waits:
            by_job[wait.job_id][wait.kind, wait.pool].append(wait)
        path = set(self._explanation.path)
        return [
            Step(job, job.id in path, [self._sentence(waits) for waits in by_job[job.id].values()])
            for job in self._explanation.route
        ]

    def orders_ahead(self) -> list[OrderKey]:
        """The other orders that it waits for longest."""
        lengths: dict[OrderKey, float] = defaultdict(float)
        for wait in self._explanation.waits:
            if wait.blocking_job:
                key = OrderKey(wait.blocking_order or wait.blocking_job, is_lone_job=wait.blocking_order is None)
                lengths[key] += wait.length
        lengths.pop(key_of(self._explanation.route[0]), None)
        return sorted(lengths, key=lambda key: lengths[key], reverse=True)[:_ORDERS_AHEAD]

    def amount(self, share: Share) -> str:
        """A share's length. It is in the plan's unit, so that shares can be added up, unless it is under one unit."""
        if 0 < share.length < 1:
            return format_span(share.length, self._plan)
        return format_duration(share.length, self._plan, 3)

    def _is_decided_midway(self) -> bool:
        order = self._explanation.order
        return (order.ships or 0) > ((order.deadline or 0) + order.lateness) * (1 + 1e-9) + 1e-9

    def _sentence(self, waits: list[Wait]) -> str:
        """A sentence for one job's waits of one kind."""
        first = waits[0]
        length = self._length(first.kind, sum(wait.length for wait in waits))
        machine = _machine(first)
        longest_first = sorted(waits, key=lambda wait: wait.length, reverse=True)
        blockers = listed([_blocker(wait) for wait in longest_first if wait.blocking_job], _NAMED_BLOCKERS)
        until = moment(first.until_at, first.until, is_end=False)
        sentences: dict[WaitKind, str] = {
            "station": f"Waits {length} for {machine}" + f", which does {blockers} first" * bool(blockers),
            "crew": f"Waits {length} for people, since too few of the crew are free",
            "pool": f"Waits {length} for {first.pool}" + f", until {blockers} is done with it" * bool(blockers),
            "closed": f"Stands still for {length} while {machine} is closed",
            "earliest_start": f"Waits {length} for its earliest start, {until}",
            "outside": f"Is followed by a wait of {length} that needs no machine",
            "other_order": f"Waits {length} for {blockers}, which it needs",
            "pin": f"Waits {length} for {blockers or 'a job'}, which is pinned or put ahead of it",
        }
        return f"{sentences[first.kind]}."

    def _length(self, kind: str, length: float) -> str:
        if kind in ("station", "crew", "pool", "pin"):
            return format_work(length, self._plan)
        return format_span(length, self._plan)


def _machine(wait: Wait) -> str:
    return wait.machine or "the machine"


def _blocker(wait: Wait) -> str:
    """The job that is waited for, with its order unless its id, such as 4711-20, names that already."""
    job_id = wait.blocking_job or ""
    if wait.blocking_order is None or job_id.startswith(f"{wait.blocking_order}-"):
        return job_id
    return f"{job_id} (order {wait.blocking_order})"
