"""What the pages propose: remedies for a late order, going by what it waits for, and likely dates."""

from collections import Counter
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from typing import NamedTuple

from api_schemas import OrderExplanation, Request, Shift
from worker.web.pages.follow_up_forms import WhatIfForm

_MOST_MACHINES = 2
_EXTRA_HOURS = 2
_FRIDAY, _SATURDAY = 4, 5
_MORNING = time(6), time(14)


class Remedy(NamedTuple):
    """A button's words, and the form that it sends."""

    words: str
    form: WhatIfForm


def remedies_for(explanation: OrderExplanation, request: Request) -> list[Remedy]:
    """What-ifs that might help a late order, such as another station where it queues longest, or overtime."""
    order = explanation.order
    if not order.lateness:
        return []
    lengths: Counter[tuple[str, str | None]] = Counter()
    for wait in explanation.waits:
        lengths[wait.kind, wait.machine] += wait.length  # type: ignore[assignment]
    kinds = {kind for kind, _ in lengths}
    queues = [machine for (kind, machine), _ in lengths.most_common() if kind == "station" and machine]
    remedies = [_another_station(machine, request) for machine in queues[:_MOST_MACHINES]]
    if "crew" in kinds and request.crew:
        remedies.append(Remedy(f"A crew of {request.crew + 1}", WhatIfForm(change="crew", count=request.crew + 1)))
    if "closed" in kinds and order.ships_at:
        remedies += _overtime(request, next(iter(queues), None), until=order.ships_at.date())
    if kinds & {"station", "crew", "pin"}:
        remedies.append(Remedy("Rush this order", WhatIfForm(change="rush", order=order.name)))
    return remedies


def saturday_after(request: Request) -> tuple[date | None, time, time]:
    """The plan's first Saturday, with the hours of its first shift."""
    shifts = _shifts(request)
    opens, closes = _MORNING
    if shifts:
        opens, closes = _time(shifts[0].from_), _time(shifts[0].to)
    if request.start_at is None or request.start_at.year == date.max.year:
        return None, opens, closes
    start = request.start_at.date()
    return start + timedelta(days=(_SATURDAY - start.weekday()) % 7), opens, closes


def next_morning(request: Request) -> str:
    """For a control: the plan's start a day later, or the present if that is later still. Empty without a start."""
    start = request.start_at
    if start is None or start.year == date.max.year:
        return ""
    zone = request.calendar.zone if request.calendar else start.tzinfo
    local_start = start.astimezone(zone) if start.tzinfo else start
    moments = [local_start + timedelta(days=1), datetime.now(zone)]
    return max(moment.replace(tzinfo=None) for moment in moments).isoformat(timespec="minutes")


def _another_station(machine: str, request: Request) -> Remedy:
    settings = (request.machines or {}).get(machine)
    count = settings.count + 1 if settings else 2
    return Remedy(f"Another station at {machine}", WhatIfForm(change="stations", machine=machine, count=count))


def _overtime(request: Request, busiest: str | None, until: date) -> Iterator[Remedy]:
    shifts = _shifts(request)
    saturday, opens, closes = saturday_after(request)
    if not shifts or saturday is None or request.start_at is None:
        return
    if saturday <= until and not any("sat" in shift.days for shift in shifts):
        words = f"Work on Saturday {saturday}, {opens:%H:%M} to {closes:%H:%M}"
        yield Remedy(words, WhatIfForm(change="overtime", day=saturday, opens=opens, closes=closes))
    first_day = request.start_at.date()
    day_ends = max(shift.minutes()[1] for shift in shifts)
    if first_day.weekday() <= _FRIDAY and day_ends + 60 * _EXTRA_HOURS <= 24 * 60:
        last_day = max(min(saturday - timedelta(days=1), until), first_day)
        start = datetime.combine(first_day, time.min) + timedelta(minutes=day_ends)
        hours = {"opens": start.time(), "closes": (start + timedelta(hours=_EXTRA_HOURS)).time()}
        form = WhatIfForm(change="overtime", machine=busiest, day=first_day, last_day=last_day, **hours)
        place = f" at {busiest}" if busiest else ""
        yield Remedy(f"{_EXTRA_HOURS} more hours a day{place}, until {last_day:%A}", form)


def _shifts(request: Request) -> list[Shift]:
    return (request.calendar and request.calendar.shifts) or []


def _time(text: str) -> time:
    return time.fromisoformat(text.replace("24:00", "00:00"))
