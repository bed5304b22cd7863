"""Whether a result's timestamps follow from its times, the start and the calendar."""

from collections.abc import Iterator
from datetime import date, datetime
from itertools import compress
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from api_schemas import Error, Result
from api_schemas.errors import make_error
from worker.checker.clock import Clock
from worker.checker.single.statement import Statement

# A timestamp may be moved to the edge of a shift by this much, in seconds and as a share of its working time.
_SLACK_SECONDS = 2e-3
_SLACK_SHARE = 1e-10
_MESSAGE = "does not follow from start_at, the calendar and the plan's times, under today's time-zone rules"


class _Claim(NamedTuple):
    """That `timestamp` is `time` of work after the start, and has work on this side of it."""

    field: str
    job_id: str | None
    timestamp: datetime | None
    time: float | None
    work_is: Literal["before", "after", "anywhere"]


def timestamp_errors(statement: Statement, result: Result, jobs: NDArray[np.intp]) -> Iterator[Error]:
    """Yield each timestamp that is wrong, missing, or there although the request has no start."""
    clock = statement.clock
    claims = []
    for claim in _claims(result):
        is_expected = clock is not None and claim.time is not None
        if is_expected != (claim.timestamp is not None) or (claim.timestamp and not claim.timestamp.tzinfo):
            yield make_error("wrong_figure", claim.field, _MESSAGE, job_id=claim.job_id)
        elif is_expected:
            claims.append(claim)
    if clock is None:
        return
    for claim in compress(claims, ~_are_right(clock, claims)):
        yield make_error("wrong_figure", claim.field, _MESSAGE, job_id=claim.job_id)
    for index, (row, job) in enumerate(zip(result.schedule, jobs, strict=True)):
        given = statement.given_deadlines[job]
        if isinstance(given, date) and row.deadline_at and clock.seconds_to(row.deadline_at) != clock.seconds_to(given):
            yield make_error("wrong_figure", f"schedule[{index}].deadline_at", "is not the one given", job_id=row.id)
    if result.pauses:
        seconds = np.array([clock.seconds_to(edge) for pause in result.pauses for edge in (pause.from_, pause.to)])
        worked = clock.worked_by(seconds)
        if (np.abs(worked[1::2] - worked[::2]) > _SLACK_SECONDS).any():
            yield make_error("wrong_figure", "pauses", _MESSAGE)


def _claims(result: Result) -> Iterator[_Claim]:
    yield _Claim("due_at", None, result.due_at, result.due_date, "before")
    yield _Claim("window_end_at", None, result.window_end_at, result.window_end, "before")
    for index, row in enumerate(result.schedule):
        field = f"schedule[{index}]"
        is_instant = row.start_at == row.completion_at
        yield _Claim(field, row.id, row.start_at, row.start, "anywhere" if is_instant else "after")
        yield _Claim(field, row.id, row.completion_at, row.completion, "before")
        if row.deadline is not None or row.deadline_at is not None:
            yield _Claim(field, row.id, row.deadline_at, row.deadline, "anywhere")


def _are_right(clock: Clock, claims: list[_Claim]) -> NDArray[np.bool_]:
    seconds = np.array([clock.seconds_to(claim.timestamp) for claim in claims if claim.timestamp])
    expected = np.array([claim.time for claim in claims], dtype=np.float64) * clock.unit
    # Any time in a pause has the same working time, so a completion must also have work just before it.
    step_by_side = {"before": -1e-3, "after": 1e-3, "anywhere": 0.0}
    steps = np.array([step_by_side[claim.work_is] for claim in claims])
    steps[seconds == 0] = steps[seconds == 0].clip(min=0)
    worked, worked_beside = np.split(clock.worked_by(np.concatenate([seconds, seconds + steps])), 2)
    is_on_time = np.abs(worked - expected) <= _SLACK_SECONDS + _SLACK_SHARE * np.abs(expected)
    is_beside_work = (steps == 0) | (worked_beside != worked) | (seconds + steps == seconds)
    right: NDArray[np.bool_] = is_on_time & is_beside_work
    return right
