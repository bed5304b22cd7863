"""Whether a shop's plan keeps each rule."""

import math
from collections.abc import Iterator, Sequence

from api_schemas import Error, ShopJob
from api_schemas.errors import ErrorCode, make_error, some_of
from worker.checker.shop.hours import SLACK, Hours, ShopHours
from worker.checker.shop.statement import Job, MachineName, Statement

_AGREEMENT = 1e-9
# No more than this share of a job's time is taken for rounding, where it meets another job's crew.
_MOST_SLACK_IN_WORK = 1e-5
_ALWAYS = Hours([(0.0, math.inf)])
_TOO_EARLY = {
    "earliest_start": "is before the job may start",
    "route": "is before {other} is done, with its wait",
    "station": "is while {other} is on the same station",
    "pin": "is before that of {other}, which is pinned",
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
        pins = self._pins()
        last_on: dict[tuple[MachineName, int | None], ShopJob] = {}
        for row in sorted(self._schedule, key=lambda row: row.start):
            job = self._statement.jobs[row.id]
            previous = None if job.is_instant else last_on.get((row.machine, row.station))
            last_on[row.machine, row.station] = row
            yield from self._start_errors(job, row, previous, pins.get(row.id))
            yield from self._time_errors(job, row, previous)
        yield from self._crew_errors()

    def _choice_errors(self, row: ShopJob) -> Iterator[Error]:
        job = self._statement.jobs[row.id]
        stations = [None] if job.is_instant else range(1, self._statement.machine(row.machine).count + 1)
        if row.machine not in job.time_factors:
            yield self._error(row, "machine", "is not a machine that the job may use")
        elif row.station not in stations:
            yield self._error(row, "station", "is not a station that the job may use")
        if row.resource % 1 or not job.least <= row.resource <= job.most:
            yield self._error(row, "resource", "is not an amount that the job may have", "limit_broken")

    def _pins(self) -> dict[str, ShopJob]:
        """For each job, the pinned one that it may not start before."""
        ahead = {}
        last_pinned: dict[MachineName, ShopJob] = {}
        jobs = self._statement.jobs.values()
        for job in sorted(jobs, key=lambda job: not job.is_pinned):
            row = self._rows[job.id]
            if row.machine in last_pinned and not job.is_running:
                ahead[job.id] = last_pinned[row.machine]
            if job.is_pinned:
                last_pinned[row.machine] = row
        return ahead

    def _start_errors(self, job: Job, row: ShopJob, previous: ShopJob | None, pin: ShopJob | None) -> Iterator[Error]:
        # Each thing that the job must wait for, by its cause and job.
        waits: dict[tuple[str, str | None], float] = {("earliest_start", None): job.release}
        for earlier in job.waits_for:
            waits["route", earlier.id] = self._rows[earlier.id].completion + earlier.wait
        if previous:
            waits["station", previous.id] = previous.completion
        if pin:
            waits["pin", pin.id] = pin.start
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
        else:
            until = waits.get((waited_for.cause, waited_for.job_id), math.nan) if waited_for else 0.0
            is_right = _is_same(hours.next_open(until), row.start)
        if not is_right:
            yield self._error(row, "waited_for", "is not what set the job's start", "wrong_figure")

    def _time_errors(self, job: Job, row: ShopJob, previous: ShopJob | None) -> Iterator[Error]:
        setup = job.setup
        if job.given.get("family") and job.given["family"] == self._family_before(row, previous):
            setup = 0.0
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

    def _family_before(self, row: ShopJob, previous: ShopJob | None) -> object:
        if previous:
            return self._statement.jobs[previous.id].given.get("family")
        families = dict(enumerate(self._statement.machine(row.machine).set_up_for or [], 1))
        return families.get(row.station or 0)

    def _crew_errors(self) -> Iterator[Error]:
        changes = []
        for place, row in enumerate(self._schedule):
            if self._statement.takes_crew(row.machine):
                slack = min(SLACK * row.completion, _MOST_SLACK_IN_WORK * row.processing_time)
                for start, end in self._hours.of(row.machine).between(row.start, row.completion):
                    if start + slack < end - slack:
                        changes += [(start + slack, row.resource, place), (end - slack, -row.resource, place)]
        at_work = 0.0
        blamed = set()
        for time, people, place in sorted(changes):
            at_work += people
            if people > 0 and at_work > (self._statement.request.crew or 0) and place not in blamed:
                blamed.add(place)
                message = f"makes {at_work:,.0f} people work at once at {time:.7g}, which is more than the crew"
                yield self._error(self._schedule[place], "resource", message)

    def _error(self, row: ShopJob, field: str, message: str, code: ErrorCode = "rule_broken") -> Error:
        value = None if field == "waited_for" else getattr(row, field)
        return make_error(code, f"schedule[{self._places[row.id]}].{field}", message, value, row.id)


def _is_same(first: float, second: float) -> bool:
    return math.isclose(first, second, rel_tol=SLACK)
