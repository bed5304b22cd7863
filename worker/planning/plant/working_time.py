"""How long a machine has worked, and how much of a running job is left."""

from collections.abc import Iterable

from api_schemas.types import RawObject
from worker.planning.instants import DAY, MINUTE, SECOND
from worker.planning.plant.frame import Span, bounded
from worker.planning.plant.learning import pace_in_use
from worker.planning.plant.state import Downtime, Report, State
from worker.planning.shop.modes import is_outside_step
from worker.planning.timetable import Timetable

# A job that has run over is expected to take this share of its listed time more.
_OVERRUN_SHARE = 0.1
# No working time is counted over a longer span, as that would lay out a calendar for decades.
_LONGEST_RUN = 3_653 * DAY


def worked(state: State, machine: str, since: int, until: int) -> float:
    """A machine's working time between two instants, with its overtime and without its down time."""
    if until <= since:
        return 0.0
    since = max(since, until - _LONGEST_RUN)
    timetable = _timetable(state, machine, (since, until), state.machine(machine).downtimes)
    return int(timetable.worked_by(until) - timetable.worked_by(since)) / state.frame.unit


def is_open(state: State, machine: str, instant: int) -> bool:
    """Whether a machine can work at an instant."""
    return worked(state, machine, instant, instant + SECOND) > 0


def closed_periods(state: State, machine: str, span: Span) -> list[Span]:
    """When a machine is closed within a span, given the overtime that was decided. Down time is not among it."""
    edges = _timetable(state, machine, span, downtimes=()).closed_edges(*span)
    return list(zip(edges[::2], edges[1::2], strict=True))


def time_left(state: State, job: RawObject, report: Report, now: int, resource: int | None = None) -> float:
    """The real working time that a running job is expected to take yet; or of an outside step, the clock time.

    It is never 0, since nothing has happened until it is reported. None for `resource` means the job's usual one.
    """
    assert report.machine is not None
    if is_outside_step(job):
        whole = bounded(job["wait"])
        spent = (now - report.since) / state.frame.unit
    else:
        listed = report.setup + state.frame.run_time(job, report.machine, resource)
        whole = bounded(listed / pace_in_use(state, report.machine).efficiency)
        spent = worked(state, report.machine, report.since, now)
    left: float = (whole if report.remaining is None else report.remaining) - spent
    if left * state.frame.unit >= SECOND:
        return left
    is_said_to_be_over = report.remaining == 0 and spent == 0
    return max(0.0 if is_said_to_be_over else _OVERRUN_SHARE * whole, MINUTE / state.frame.unit)


def earliest_run(state: State, at: int) -> int:
    """From when on overtime and down time can still count for a running job."""
    return min([at, *(report.since for reports in state.running.values() for report in reports.values())])


def _timetable(state: State, machine: str, span: Span, downtimes: Iterable[Downtime]) -> Timetable:
    def touching(spans: Iterable[Span]) -> list[Span]:
        return [(start, end) for start, end in spans if start < span[1] and end > span[0] and start < end]

    return state.frame.timetable(
        machine,
        span,
        general_overtime=touching(each.span for each in state.overtime if each.machine is None),
        own_overtime=touching(each.span for each in state.overtime if each.machine == machine),
        down=touching((each.since, span[1] if each.until is None else each.until) for each in downtimes),
    )
