"""A made-up machine shop with some weeks of history up to now, for a newcomer to look at.

Its floor is simulated in working hours: each job goes, as it becomes ready, to the machine that is free first.
"""

import heapq
import random
from collections import defaultdict
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from itertools import count
from typing import NamedTuple
from zoneinfo import ZoneInfo, available_timezones

from api_schemas.types import RawObject
from db.plants import heads
from worker.service.plants import setting_up
from worker.service.plants.recording import Sender
from worker.service.store import Store


class Step(NamedTuple):
    """A step of a part's routing, with its usual hours."""

    text: str
    machines: tuple[str, ...]
    hours: float


_MILLS = ("MILL-1", "MILL-2")
_SAW, _PAINT = Step("Saw", ("SAW",), 1.5), Step("Paint", ("PAINT",), 2.5)
_ROUTINGS = {
    "Pump housing": [_SAW, Step("Mill faces", _MILLS, 6), Step("Drill and tap", ("DRILL",), 3), _PAINT],
    "Drive shaft": [_SAW, Step("Turn", ("LATHE",), 5), Step("Mill keyway", _MILLS, 2.5)],
    "Flange": [Step("Turn", ("LATHE",), 3), Step("Drill", ("DRILL",), 2.5), _PAINT],
    "Valve block": [_SAW, Step("Mill", _MILLS, 7), Step("Drill ports", ("DRILL",), 3.5)],
}
_CUSTOMERS = ("Northgate Pumps", "Ardent Gear", "Tidewater Valves", "Kestrel Marine")
_ACTUAL_OVER_LISTED = {"MILL-2": 1.25, "LATHE": 1.1, "SAW": 0.9}
_WEEKS = 6
_OPENS, _HOURS_A_DAY, _DAYS_A_WEEK = 6, 8, 5
_HOURS_BETWEEN_ORDERS = 3.6
_HOURS_OF_NOTICE = 32  # An order is known for so long before its material comes.
_PROMISED_SHARE = 0.3


def create(store: Store, time_zone: str, sender: Sender) -> str:
    """Make a sample plant, and return its name. The search task is then to be enqueued. An unknown zone means UTC."""
    zone = ZoneInfo(time_zone if time_zone in available_timezones() else "UTC")
    names = (f"sample-{number}".removesuffix("-1") for number in count(1))
    name = next(each for each in names if heads.find(store.database, each) is None)
    shifts = [{"days": ["mon", "tue", "wed", "thu", "fri"], "from": "06:00", "to": "14:00"}]
    settings = {"calendar": {"time_zone": zone.key, "shifts": shifts}, "time_limit": min(2, store.limits.time_limit)}
    setting_up.create(store, name, settings, history(datetime.now(zone)), sender)
    return name


def history(now: datetime) -> list[RawObject]:
    """The sample's events up to a time, oldest first. The last is a breakdown."""
    monday = now.date() - timedelta(days=now.weekday(), weeks=_WEEKS)
    timed = [(_moment(monday, hours).replace(tzinfo=now.tzinfo), event) for hours, event in _simulated(monday)]
    past = sorted((each for each in timed if each[0] <= now), key=lambda each: each[0])
    breakdown = {"type": "machine_down", "machine": "DRILL", "until": str(now.date() + timedelta(days=1))}
    return [*(event | {"at": at.isoformat()} for at, event in past), breakdown]


def _simulated(monday: date) -> Iterator[tuple[float, RawObject]]:
    """Events with their working hours since that Monday's shift began. They go on beyond now."""
    draws = random.Random(7)
    ready = []
    for number in range(round((_WEEKS + 1) * _DAYS_A_WEEK * _HOURS_A_DAY / _HOURS_BETWEEN_ORDERS)):
        known = number * _HOURS_BETWEEN_ORDERS
        order = _order(str(4101 + number), monday, known, draws)
        yield known, order
        ready.append((known + _HOURS_OF_NOTICE, number, order["jobs"]))
    free_from: dict[str, float] = defaultdict(float)
    while ready:
        since, number, [job, *later] = heapq.heappop(ready)
        machines = [job["machine"], *(each["machine"] for each in job["alternatives"])]
        machine = min(machines, key=free_from.__getitem__)
        start = max(since, free_from[machine])
        pace = _ACTUAL_OVER_LISTED.get(machine, 1) * draws.lognormvariate(0, 0.18)
        end = free_from[machine] = start + job["nominal_time"] * pace
        yield start, {"type": "started", "job": job["id"], "machine": machine}
        yield end, {"type": "finished", "job": job["id"]}
        if later:
            heapq.heappush(ready, (end, number, later))


def _order(name: str, monday: date, known: float, draws: random.Random) -> RawObject:
    part = draws.choice(list(_ROUTINGS))
    details = {"Part": part, "Customer": draws.choice(_CUSTOMERS)}
    size = draws.uniform(0.7, 1.4)
    jobs: list[RawObject] = [
        {
            "id": f"{name}-{10 * place}",
            "machine": step.machines[0],
            "alternatives": [{"machine": other} for other in step.machines[1:]],
            "nominal_time": round(4 * size * step.hours) / 4,
            "details": {"Operation": step.text} | details,
        }
        for place, step in enumerate(_ROUTINGS[part], 1)
    ]
    jobs[0]["earliest_start"] = _moment(monday, known + _HOURS_OF_NOTICE).isoformat()
    allowed = draws.uniform(1.2, 2.4) * sum(job["nominal_time"] for job in jobs)
    jobs[-1]["deadline"] = str(_moment(monday, known + _HOURS_OF_NOTICE + allowed).date())
    return {"type": "order", "order": name, "jobs": jobs, "promised": draws.random() < _PROMISED_SHARE}


def _moment(monday: date, working_hours: float) -> datetime:
    """The local time after so many working hours."""
    days, hours = divmod(working_hours, _HOURS_A_DAY)
    weeks, days = divmod(days, _DAYS_A_WEEK)
    return datetime.combine(monday, time(_OPENS)) + timedelta(weeks=weeks, days=days, minutes=int(60 * hours))
