"""Whether a shop's plan keeps each rule."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

from api_schemas import Error, ShopJob
from api_schemas.errors import ErrorCode, make_error, some_of
from worker.checker.shop.hours import SLACK, Hours, ShopHours
from worker.checker.shop.statement import Job, MachineName, Statement

_AGREEMENT = 1e-9
# No more than this share of a job's time is taken for rounding, where it meets another's hold on a pool.
_MOST_SLACK_IN_WORK = 1e-5
_ALWAYS = Hours([(0.0, math.inf)])
_TOO_EARLY = {
    "earliest_start": "is before the job may start",
    "route": "is before {other} is done, with its wait",
    "station": "is while {other} is on the same station",
    "pin": "is before that of {other}, which is pinned or put ahead of it",
}


class Rules:
    """One plan, which holds each job once, and the rules that it is held against."""

    def __init__(self, statement: Statement, schedule: Sequence[ShopJob]) -> None:
        self._statement = statement
        self._schedule = schedule
        self._rows = {row.id: row for row in schedule}
        self._places = {row.id: index for index, row in enumerate(schedule)}
        self._hours = ShopHours(statement, span=2 * max(row.completion for row in schedule) + 1)

    def errors(self) -> Iterator[Error]:
        """Yield each rule that is broken."""
        misplaced = [error for row in self._schedule for error in self._choice_errors(row)]
        if misplaced:  # Its times then have nothing to be held against.
            yield from misplaced
            return
        ahead = self._jobs_ahead()
        last_on: dict[tuple[MachineName, int | None], ShopJob] = {}
        for row in sorted(self._schedule, key=lambda row: row.start):
            job = self._statement.jobs[row.id]
            previous = None if job.is_instant else last_on.get((row.machine, row.station))
            last_on[row.machine, row.station] = row
            yield from self._start_errors(job, row, previous, ahead[row.id])
            yield from self._time_errors(job, row, previous)
        yield from self._pool_errors()

    def _choice_errors(self, row: ShopJob) -> Iterator[Error]:
        job = self._statement.jobs[row.id]
        stations = [None] if job.is_instant else range(1, self._statement.machine(row.machine).count + 1)
        if row.machine not in job.time_factors:
            yield self._error(row, "machine", "is not a machine that the job may use")
        elif row.station not in stations:
            yield self._error(row, "station", "is not a station that the job may use")
        if row.resource % 1 or not job.least <= row.resource <= job.most:
            yield self._error(row, "resource", "is not an amount that the job may have", "limit_broken")

    def _jobs_ahead(self) -> dict[str, list[ShopJob]]:
        """For each job, those that it may not start before: the last that is pinned, and any that are put ahead."""
        ahead: dict[str, list[ShopJob]] = defaultdict(list)
        last_pinned: dict[MachineName, ShopJob] = {}
        jobs = self._statement.jobs.values()
        for job in sorted(jobs, key=lambda job: not job.is_pinned):
            row = self._rows[job.id]
            if row.machine in last_pinned and not job.is_running:
                ahead[job.id].append(last_pinned[row.machine])
            if job.is_pinned:
                last_pinned[row.machine] = row
            later = job.given.get("ahead_of")
            if later is not None and not job.is_running and not self._statement.jobs[later].is_running:
                ahead[later].append(row)
        return ahead

    def _start_errors(self, job: Job, row: ShopJob, previous: ShopJob | None, ahead: list[ShopJob]) -> Iterator[Error]:
        # Each thing that the job must wait for, by its cause and job.
        waits: dict[tuple[str, str | None], float] = {("earliest_start", None): job.release}
        for earlier in job.waits_for:
            waits["route", earlier.id] = self._rows[earlier.id].completion + earlier.wait
        if previous:
            waits["station", previous.id] = previous.completion
        for other_row in ahead:
            waits["pin", other_row.id] = other_row.start
        for (cause, other), time in waits.items():
            if row.start < time * (1 - SLACK / 100):
                yield self._error(row, "start", _TOO_EARLY[cause].format(other=some_of([other or ""])))

        hours = _ALWAYS if job.is_instant else self._hours.of(row.machine)
        if not _is_same(hours.next_open(row.start), row.start):
            yield self._error(row, "start", "is while its machine is closed")
        if job.is_running and not _is_same(hours.next_open(0), row.start):
            yield self._error(row, "start", "is not its machine's first working moment, although it is running")

        waited_for = row.waited_for
        if waited_for and waited_for.cause == "crew":
            is_right = self._statement.takes_crew(row.machine) and row.start > max(waits.values())
        elif waited_for and waited_for.cause == "pool":
            is_right = waited_for.pool in job.needs and row.start > max(waits.values())
        else:
            until = waits.get((waited_for.cause, waited_for.job_id), math.nan) if waited_for else 0.0
            is_right = _is_same(hours.next_open(until), row.start)
        if not is_right:
            yield self._error(row, "waited_for", "is not what set the job's start", "wrong_figure")

    def _time_errors(self, job: Job, row: ShopJob, previous: ShopJob | None) -> Iterator[Error]:
        setup = self._statement.setup(job, row.machine, self._family_before(row, previous))
        work = setup + job.run_time(row.machine, row.resource, self._statement.request.k)
        for name, expected in [("setup_time", setup), ("processing_time", work)]:
            if not math.isclose(getattr(row, name), expected, rel_tol=_AGREEMENT, abs_tol=1e-300):
                yield self._error(row, name, f"its machine, resource and place give {expected:.12g}", "wrong_figure")

        hours = _ALWAYS if job.is_instant else self._hours.of(row.machine)
        worked = hours.worked_by(row.completion) - hours.worked_by(row.start)
        slack = SLACK * row.completion + _AGREEMENT * work
        ends_with_its_work = hours.has_just_worked(row.completion) or row.completion == row.start or 0 < work < slack
        if not (abs(worked - work) <= slack and ends_with_its_work and row.start <= row.completion):
            yield self._error(row, "completion", f"is not when its machine has worked for {work:.12g} since its start")

    def _family_before(self, row: ShopJob, previous: ShopJob | None) -> str | None:
        if previous:
            return self._statement.jobs[previous.id].family
        families = dict(enumerate(self._statement.machine(row.machine).set_up_for or [], 1))
        return families.get(row.station or 0)

    def _pool_errors(self) -> Iterator[Error]:
        changes: dict[str | None, list[tuple[float, float, int]]] = defaultdict(list)  # None is the crew.
        for place, row in enumerate(self._schedule):
            slack = min(SLACK * row.completion, _MOST_SLACK_IN_WORK * row.processing_time)
            for pool, amount, start, end in self._holds(row):
                if start + slack < end - slack:
                    changes[pool] += [(start + slack, amount, place), (end - slack, -amount, place)]
        for pool, its_changes in changes.items():
            count = (self._statement.request.crew or 0) if pool is None else self._statement.pool(pool).count
            held = 0.0
            blamed = set()
            for time, amount, place in sorted(its_changes):
                held += amount
                if amount > 0 and held > count and place not in blamed:
                    blamed.add(place)
                    yield self._overload_error(self._schedule[place], pool, held, time)

    def _holds(self, row: ShopJob) -> Iterator[tuple[str | None, float, float, float]]:
        """Each pool that a job holds, how much of it, and from when to when. People leave when it pauses."""
        job = self._statement.jobs[row.id]
        amounts: list[tuple[str | None, float]] = list(job.needs.items())
        if self._statement.takes_crew(row.machine):
            amounts.append((None, row.resource))
        for pool, amount in amounts:
            if pool is None or self._statement.pool(pool).people:
                for start, end in self._hours.of(row.machine).between(row.start, row.completion):
                    yield pool, amount, start, end
            else:
                yield pool, amount, 0.0 if job.is_running else row.start, row.completion

    def _overload_error(self, row: ShopJob, pool: str | None, held: float, time: float) -> Error:
        if pool is None:
            message = f"makes {held:,.0f} people work at once at {time:.7g}, which is more than the crew"
            return self._error(row, "resource", message)
        message = f"makes jobs hold {held:,.0f} of {some_of([pool])} at {time:.7g}, which is more than there is"
        return self._error(row, "start", message)

    def _error(self, row: ShopJob, field: str, message: str, code: ErrorCode = "rule_broken") -> Error:
        value = None if field == "waited_for" else getattr(row, field)
        return make_error(code, f"schedule[{self._places[row.id]}].{field}", message, value, row.id)


def _is_same(first: float, second: float) -> bool:
    return math.isclose(first, second, rel_tol=SLACK)
