"""What a plant was told, and does not fit the rest. Each conflict lasts as long as its cause does."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from api_schemas.errors import some_of
from api_schemas.limits import MAX_MACHINES, MAX_SHOP_JOBS
from api_schemas.plants.answers import Conflict, ConflictKind
from api_schemas.types import RawObject
from worker.planning.instants import DAY
from worker.planning.plant.frame import UNNAMED, machines_of
from worker.planning.plant.state import Order, State
from worker.planning.shop.links import Links, reversed_links

# These leave an order without a date until they are settled.
HOLDING_KINDS: tuple[ConflictKind, ...] = (
    "unknown_after",
    "cancelled_after",
    "circle",
    "job_id_taken",
    "cannot_be_planned",
)
# A change to an order that has ended has no cause that could pass, so it is named for this long.
_REFUSAL_LIFE = 30 * DAY


def machine_words(machine: str) -> str:
    """A machine, for a message."""
    return "the unnamed machine" if machine == UNNAMED else some_of([machine])


def holding(kind: ConflictKind, order: str, job_ids: Sequence[str], cause: str, remedy: str) -> Conflict:
    """A conflict that holds an order."""
    message = f"{cause}. Order {some_of([order])} is held meanwhile; {remedy}."
    return Conflict(kind=kind, message=message, order=order, jobs=list(job_ids))


def on_the_floor(state: State) -> Iterator[Conflict]:
    """Jobs that run where they cannot, or should not."""
    for machine, reports in sorted(state.running.items()):
        by_station = defaultdict(list)
        for job_id, report in sorted(reports.items()):
            if report.station is not None:
                by_station[report.station].append(job_id)
            order = state.orders[state.owners[job_id]]
            assignment = order.decisions.get(f"assign {job_id}")
            is_assigned = assignment is not None and assignment.fields["machine"] == machine
            if machine not in machines_of(order.job(job_id)) and not is_assigned:
                message = (
                    f"{some_of([job_id])} was started on {machine_words(machine)}, which it does not list. It is taken "
                    "to run there with its listed times; if that is wrong, undo the report."
                )
                yield _on_machine("unlisted_machine", message, [job_id], machine, order.name)
        for station, job_ids in sorted(by_station.items()):
            if len(job_ids) > 1:
                message = (
                    f"{some_of(job_ids)} are all running on station {station} of {machine_words(machine)}. They are "
                    "forecast one after another; report one as finished or stopped, or raise the machine's count."
                )
                yield _on_machine("two_on_one_station", message, job_ids, machine)
            elif station > state.frame.station_count(machine):
                message = (
                    f"{some_of(job_ids)} was started on station {station} of {machine_words(machine)}, which has only "
                    f"{state.frame.station_count(machine):,}; raise its count, or undo the report."
                )
                yield _on_machine("over_capacity", message, job_ids, machine)


def queued(state: State, request_jobs: Sequence[RawObject], known: Sequence[Conflict]) -> list[Conflict]:
    """The running jobs that a request has waiting for people or tools, but for those on machines with a conflict."""
    crowded = {each.machine or UNNAMED for each in known if each.kind in ("two_on_one_station", "over_capacity")}
    found = []
    for job in request_jobs:
        machine = job.get("machine", UNNAMED)
        if not job.get("running") and job["id"] in state.running.get(machine, ()) and machine not in crowded:
            message = (
                f"{some_of([job['id']])} is running, although the jobs before it take the people or tools that it "
                "needs. It is forecast to wait for them; report one as finished or stopped, or raise the crew or pool."
            )
            found.append(_on_machine("over_capacity", message, [job["id"]], machine, job["order"]))
    return found


def in_order(state: State, order: Order) -> Iterator[Conflict]:
    """An open order's job ids that another has, and its links to jobs that are unknown or cancelled."""
    if order.foreign_ids:
        cause = f"{some_of(order.foreign_ids)}: another open order has a job with this id"
        yield holding("job_id_taken", order.name, order.foreign_ids, cause, "give each job an id of its own")
    for job in order.jobs:
        if "after" not in job or order.is_finished(job["id"]):
            continue
        for earlier in job["after"]:
            owner = state.order_of(earlier)
            waits = f"{some_of([job['id']])} waits for {some_of([earlier])}"
            if owner is None:
                remedy = "send that job's order, or correct `after`"
                yield holding("unknown_after", order.name, [job["id"]], f"{waits}, which is not known", remedy)
            elif owner.end and owner.end.how == "cancelled" and not owner.is_finished(earlier):
                remedy = "send the order without that `after`, or cancel it too"
                yield holding("cancelled_after", order.name, [job["id"]], f"{waits}, which is cancelled", remedy)


def circles(predecessors: Links, owners: Mapping[str, str]) -> Iterator[Conflict]:
    """The orders with jobs that wait for each other. The links must name only jobs that they have as keys."""
    stuck = _never_free(predecessors)
    if not stuck:
        return
    followers = reversed_links({job_id: predecessors[job_id] for job_id in stuck})
    among_stuck = {job_id: followers.get(job_id, ()) for job_id in stuck}
    by_order = defaultdict(list)
    for job_id in _never_free(among_stuck):  # This drops those that merely wait for a circle.
        by_order[owners[job_id]].append(job_id)
    for order, job_ids in by_order.items():
        cause = f"{some_of(job_ids)}: by `after`, each waits in the end for itself"
        yield holding("circle", order, job_ids, cause, "send it with its links corrected")


def past_limits(orders: Sequence[Order]) -> Iterator[Conflict]:
    """The orders that do not fit a shop's limits beside those before them. Doors refuse them, but may race."""
    job_count = 0
    machines: set[str] = set()
    for order in orders:
        jobs = [job for job in order.jobs if not order.is_finished(job["id"])]
        new_machines = {machine for job in jobs for machine in machines_of(job)} - machines
        if job_count + len(jobs) > MAX_SHOP_JOBS or len(machines) + len(new_machines) > MAX_MACHINES:
            cause = f"A plant plans at most {MAX_SHOP_JOBS:,} open jobs on {MAX_MACHINES:,} machines"
            yield holding("cannot_be_planned", order.name, [], cause, "cancel orders, or split the plant")
        else:
            job_count += len(jobs)
            machines |= new_machines


def refused_orders(state: State, now: int) -> Iterator[Conflict]:
    """The recent changes to orders that had shipped or been cancelled."""
    for name, noted in state.refused_orders.items():
        if now - noted.at < _REFUSAL_LIFE:
            message = (
                f"Event {some_of([noted.id])} changes order {some_of([name])}, which has shipped or been cancelled, "
                "and so has no effect. If it is a new order of that name, send it with `again`."
            )
            yield Conflict(kind="order_has_ended", message=message, order=name)


def _on_machine(
    kind: ConflictKind, message: str, job_ids: list[str], machine: str, order: str | None = None
) -> Conflict:
    return Conflict(kind=kind, message=message, order=order, jobs=job_ids, machine=machine or None)


def _never_free(links: Links) -> list[str]:
    """The jobs that are left when those without links are taken away, again and again, as in Kahn's algorithm."""
    lacking = {job_id: len(others) for job_id, others in links.items()}
    backward = reversed_links(links)
    free = [job_id for job_id, count in lacking.items() if not count]
    while free:
        for other in backward.get(free.pop(), ()):
            lacking[other] -= 1
            if not lacking[other]:
                free.append(other)
    return [job_id for job_id, count in lacking.items() if count]
