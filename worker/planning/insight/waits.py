"""What an order waited for, and how long.

Going back from the job that decides the order's date, always to the order's own predecessor that was done last, gives
its path. Each moment from the start until that job is done is then either work on the path, or has one reason:

1. Until a job may start: another order's job that it needs, and then its earliest start.
2. From then until it is complete, whenever its machine is closed: that.
3. While another job is on its station: that job.
4. While its station is idle: a pool of which too little is free, or else the crew; else the job that the station is
   kept for; and after the last job ahead of it, whatever the plan says set its start.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from api_schemas import ScheduledJob, ShopJob, Summary
from api_schemas.order_rows import OrderKey, jobs_by_order, key_of, machine_of, order_of, station_of
from api_schemas.orders import OrderExplanation, Wait, WaitKind
from worker.planning.insight.timeline import Timeline
from worker.solver.arrays import Floats

# A wait shorter than this share of its time is rounding.
_NOISE = 1e-9


class _Spell(NamedTuple):
    """An unbroken wait. `blocker` is a row of the schedule."""

    kind: WaitKind
    since: float
    until: float
    blocker: int | None = None
    pool: str | None = None


def explain(timeline: Timeline, key: OrderKey, plan: Summary) -> OrderExplanation:
    """An order's route, and the waits that set its date."""
    route = [job for job in timeline.schedule if key_of(job) == key]
    return _explained(route, timeline, _Reasons(timeline), plan)


def explain_each(timeline: Timeline, keys: Iterable[OrderKey], plan: Summary) -> list[OrderExplanation]:
    """As `explain`, but quicker for several orders."""
    routes = jobs_by_order(timeline.schedule)
    reasons = _Reasons(timeline)
    return [_explained(routes[key], timeline, reasons, plan) for key in keys]


def _explained(route: list[ScheduledJob], timeline: Timeline, reasons: "_Reasons", plan: Summary) -> OrderExplanation:
    order = order_of(route, timeline.result)
    path = _path_to(timeline.row_of[order.job_id], timeline, {timeline.row_of[job.id] for job in route})
    waits: list[Wait] = []
    free_since = 0.0
    for row in path:
        waits += _summed(reasons.spells(row, free_since), row, timeline)
        free_since = timeline.done[row]
    return OrderExplanation(
        plan=plan,
        order=order,
        route=route,
        path=[timeline.schedule[row].id for row in path],
        work=sum(timeline.schedule[row].processing_time for row in path),
        waits=waits,
    )


def _path_to(last: int, timeline: Timeline, own_rows: set[int]) -> list[int]:
    path = [last]
    while earlier := [row for row in timeline.predecessors[path[-1]] if row in own_rows]:
        path.append(max(earlier, key=timeline.done.item))
    return path[::-1]


def _summed(spells: Iterator[_Spell], row: int, timeline: Timeline) -> Iterator[Wait]:
    """One wait for each reason and blocking job."""
    by_reason = defaultdict(list)
    for spell in spells:
        if spell.until - spell.since > _NOISE * spell.until:
            by_reason[spell.kind, spell.blocker, spell.pool].append(spell)
    job = timeline.schedule[row]
    for (kind, blocker, pool), same in by_reason.items():
        blocking = None if blocker is None else timeline.schedule[blocker]
        yield Wait(
            kind=kind,
            job_id=job.id,
            machine=machine_of(job),
            blocking_job=blocking.id if blocking else None,
            blocking_order=blocking.order if isinstance(blocking, ShopJob) else None,
            pool=pool,
            length=sum(spell.until - spell.since for spell in same),
            since=same[0].since,
            until=same[-1].until,
            since_at=timeline.timestamp(same[0].since),
            until_at=timeline.timestamp(same[-1].until),
        )


class _Reasons:
    """Finds the reason for each moment of a wait."""

    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        self._profiles: dict[str | None, tuple[Floats, Floats]] = {}

    def spells(self, row: int, free_since: float) -> Iterator[_Spell]:
        """A job's waits, from when the job before it on the path is done until it is done itself."""
        timeline = self._timeline
        ready = free_since
        needed = max(timeline.predecessors[row], key=timeline.done.item, default=None)
        if needed is not None and timeline.done[needed] > ready:
            yield _Spell("other_order", ready, timeline.done[needed], needed)
            ready = timeline.done[needed]
        if timeline.releases[row] > ready:
            yield _Spell("earliest_start", ready, timeline.releases[row])
            ready = timeline.releases[row]
        if station_of(timeline.schedule[row]) is None:  # It takes no time, so only a pin can hold it.
            yield self._last_cause(row, ready, timeline.starts[row])._replace(kind="pin")
        else:
            yield from self._at_the_machine(row, ready)
        yield _Spell("outside", timeline.ends[row], timeline.done[row])

    def _at_the_machine(self, row: int, ready: float) -> Iterator[_Spell]:
        """A job's waits from when it is ready until it is complete.

        That time is cut wherever the machine opens or closes, a job ahead starts or ends, or what is held of one of
        its pools changes. Each piece then has a single reason.
        """
        timeline = self._timeline
        job = timeline.schedule[row]
        hours = timeline.hours(machine_of(job))
        start, end = timeline.starts[row], timeline.ends[row]
        ahead = self._queues[machine_of(job), station_of(job)]
        ahead = ahead[(ahead < row) & (timeline.ends[ahead] > ready)]
        demands = self._demands(row)
        changes = [self._profile(pool)[0] for pool in demands]
        cuts = np.concatenate([[ready, start, end], hours.edges, timeline.starts[ahead], timeline.ends[ahead]])
        cuts = np.concatenate([cuts, *(times[times < start] for times in changes)])
        cuts = np.unique(cuts[(cuts >= ready) & (cuts <= end)])

        middles = (cuts[:-1] + cuts[1:]) / 2
        is_open = hours.contain(middles)
        next_ahead = timeline.ends[ahead].searchsorted(middles)
        lacks = {pool: self._free(pool, middles) < amount for pool, amount in demands.items()}
        for piece, (since, until) in enumerate(pairwise(cuts.tolist())):
            lacking = [pool for pool, is_short in lacks.items() if is_short[piece]]
            if not is_open[piece]:
                yield _Spell("closed", since, until)
            elif since >= start:
                continue
            elif next_ahead[piece] == len(ahead):
                last = self._last_cause(row, since, until)
                is_another_short = lacking and last.kind in ("crew", "pool") and last.pool not in lacking
                yield _shortage(lacking[0], since, until) if is_another_short else last
            elif lacking and since < timeline.starts[ahead[next_ahead[piece]]]:
                yield _shortage(lacking[0], since, until)
            else:
                yield _Spell("station", since, until, int(ahead[next_ahead[piece]]))

    def _last_cause(self, row: int, since: float, until: float) -> _Spell:
        """Why a job did not start although its station was open and had finished all the jobs ahead of it."""
        job = self._timeline.schedule[row]
        if not isinstance(job, ShopJob) or job.waited_for is None:
            return _Spell("station", since, until)
        blocker = self._timeline.row_of.get(job.waited_for.job_id or "")
        if job.waited_for.cause in ("crew", "pool", "pin"):
            return _Spell(job.waited_for.cause, since, until, blocker, job.waited_for.pool)
        return _Spell("station", since, until, blocker)

    def _demands(self, row: int) -> dict[str | None, float]:
        """What a job holds of each pool, and lastly, under None, of the crew."""
        job = self._timeline.schedule[row]
        demands: dict[str | None, float] = dict(self._timeline.needs[row].items())
        if self._timeline.takes_crew(machine_of(job)):
            demands[None] = job.resource
        return demands

    @cached_property
    def _queues(self) -> dict[tuple[str | None, int | None], np.ndarray]:
        """The rows of each station's jobs."""
        rows = defaultdict(list)
        for row, job in enumerate(self._timeline.schedule):
            rows[machine_of(job), station_of(job)].append(row)
        return {station: np.array(queue) for station, queue in rows.items()}

    def _free(self, pool: str | None, times: Floats) -> Floats:
        changes_at, held = self._profile(pool)
        free: Floats = self._timeline.size_of(pool) - held[changes_at.searchsorted(times) - 1]
        return free

    def _profile(self, pool: str | None) -> tuple[Floats, Floats]:
        if pool not in self._profiles:
            self._profiles[pool] = _profile_of(self._timeline, pool)
        return self._profiles[pool]


def _shortage(pool: str | None, since: float, until: float) -> _Spell:
    return _Spell("crew" if pool is None else "pool", since, until, pool=pool)


def _profile_of(timeline: Timeline, pool: str | None) -> tuple[Floats, Floats]:
    """The times at which the amount that is held of a pool, or with None the crew, changes; and that from each on."""
    is_people = pool is None or timeline.jobs.pool(pool).people
    starts = timeline.starts.copy()
    if not is_people:  # A running job has its tools from the start.
        starts[[timeline.row_of[timeline.jobs.ids[job]] for job in np.flatnonzero(timeline.jobs.running)]] = 0
    all_times = [np.array([-1.0])]
    all_changes = [np.zeros(1)]
    for machine, rows, amounts in timeline.holders(pool):
        hours = timeline.hours(machine)
        times = np.concatenate([starts[rows], timeline.ends[rows], hours.edges])
        steps = np.concatenate([amounts, -amounts, np.zeros(len(hours.edges))])
        in_time = times.argsort(kind="stable")
        held = steps[in_time].cumsum()
        if is_people:  # A paused job holds nobody.
            held *= hours.contain(times[in_time])
        all_times.append(times[in_time])
        all_changes.append(np.diff(held, prepend=0))
    times = np.concatenate(all_times)
    in_time = times.argsort(kind="stable")
    return times[in_time], np.concatenate(all_changes)[in_time].cumsum()
