"""A simulated shop floor on which things go differently from the plan.

Times scatter, some machines are always slower than listed, and machines break down. A crew works the machines, some
jobs need one of a few fixtures, paint has set-up families and drying time, and some machines work only the early shift.
Orders come through the day, and some customers ask for a date. Time passes in steps of a quarter of an hour.
"""

import random
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from typing import Protocol
from zoneinfo import ZoneInfo

ZONE = ZoneInfo("Europe/Berlin")
FIRST_DAY = date(2027, 5, 3)
STEP = timedelta(minutes=15)
STEP_HOURS = 0.25
# In working days. Orders that come in the first span are measured, and the floor runs on for the second.
MEASURED_DAYS, FURTHER_DAYS = 20, 15
WARM_UP_DAYS = 3

WEEKDAYS = ["mon", "tue", "wed", "thu", "fri"]
CENTRES = {
    "SAW": ["SAW"],
    "TURN": ["TURN-1", "TURN-2"],
    "MILL": ["MILL-1", "MILL-2"],
    "DRILL": ["DRILL"],
    "GRIND": ["GRIND"],
    "WELD": ["WELD"],
    "PAINT": ["PAINT"],
    "TEST": ["TEST"],
}
EARLY_SHIFT_ONLY = ("GRIND", "TEST")
CREW = 8
ORDERS_A_DAY = 4
SETTINGS = {
    "calendar": {"time_zone": ZONE.key, "shifts": [{"days": WEEKDAYS, "from": "06:00", "to": "22:00"}]},
    "machines": {name: {"shifts": [{"days": WEEKDAYS, "from": "06:00", "to": "14:00"}]} for name in EARLY_SHIFT_ONLY},
    "crew": CREW,
}


@dataclass
class Order:
    name: str
    jobs: list[dict]
    arrives: datetime
    due: date | None  # None until a customer who asks for a date has been given one
    asks: bool
    luck: dict[str, float]  # by job: actual over listed time, apart from its machine's pace
    done: int = 0  # how many of its jobs are finished
    is_running: bool = False
    ready_at: datetime | None = None
    shipped: date | None = None

    @property
    def job(self) -> dict:
        return self.jobs[self.done]

    def dated_jobs(self) -> list[dict]:
        return [*self.jobs[:-1], self.jobs[-1] | ({"deadline": str(self.due)} if self.due else {})]


@dataclass
class Figures:
    days_late: list[int] = field(default_factory=list)  # of each measured order, in working days
    quotes_kept: list[bool] = field(default_factory=list)
    quoted_days: list[int] = field(default_factory=list)
    came_true: list[bool] = field(default_factory=list)
    chances: list[tuple[float, bool]] = field(default_factory=list)


class Planner(Protocol):
    def hear(self, event: dict) -> None:
        """An event, as a plant takes it."""

    def new_day(self, floor: "Floor") -> None:
        """The early shift is about to start."""

    def quote(self, floor: "Floor", order: Order) -> date:
        """The date to promise. The order is then taken."""

    def offers(self, floor: "Floor", free: list[str]) -> Iterator[tuple[str, str]]:
        """Machines and jobs to start on them, the best first. The floor passes over any that cannot start."""

    def lists(self) -> dict[str, list[str]]:
        """Each machine's coming jobs."""

    def chances(self) -> dict[str, float]:
        """Each open order's chance of being on time."""


def working_days() -> list[date]:
    days = (FIRST_DAY + timedelta(days=number) for number in range(400))
    return [day for day in days if day.weekday() < 5]


DAYS = working_days()


def days_between(first: date, last: date) -> int:
    return sum(first < day <= last for day in DAYS)


def machines_of(job: dict) -> list[str]:
    return [job["machine"], *(other["machine"] for other in job.get("alternatives", []))]


class Floor:
    """One run. The same seed gives the same orders, luck and breakdowns, whoever plans."""

    def __init__(self, seed: int, scatter: float, planner: Planner) -> None:
        rng = random.Random(f"shop floor {seed}")
        self.planner = planner
        self.now = datetime.combine(FIRST_DAY, time(6), ZONE)
        self.paces = {machine: rng.choice([0.9, 1, 1, 1.1, 1.3]) for names in CENTRES.values() for machine in names}
        self.orders = list(_orders(rng, self.paces, scatter))
        self.open_orders: list[Order] = []
        self.running: dict[str, tuple[Order, float]] = {}  # by machine, with the hours left
        self._breakdowns = dict(_breakdowns(rng, list(self.paces)))
        self._down_until: dict[str, datetime] = {}
        self._families: dict[str, str | None] = {}
        self._begun: dict[str, list[str]] = defaultdict(list)
        self._listed: list[tuple[str, int, str]] = []
        self._chances: list[tuple[str, float]] = []

    def run(self) -> Figures:
        measured = [order for order in self.orders if order.arrives.date() < DAYS[MEASURED_DAYS]]
        arrivals = defaultdict(list)
        for order in self.orders:
            arrivals[order.arrives].append(order)
        for number, day in enumerate(DAYS[: MEASURED_DAYS + FURTHER_DAYS]):
            if all(order.shipped for order in measured):
                break
            for step in range(16 * 4):
                self.now = datetime.combine(day, time(6), ZONE) + step * STEP
                self._begin_step(arrivals[self.now], step, is_watched=WARM_UP_DAYS <= number < MEASURED_DAYS)
                self._work()
        return self._figures(measured)

    def _begin_step(self, arrivals: list[Order], step: int, is_watched: bool) -> None:
        for machine, until in list(self._down_until.items()):
            if until <= self.now:
                del self._down_until[machine]
                self._tell("machine_up", machine=machine)
        if self.now in self._breakdowns:
            machine, until = self._breakdowns[self.now]
            self._down_until[machine] = until
            self._tell("machine_down", machine=machine, until=until.isoformat())
        for order in arrivals:
            if order.asks:
                order.due = self.planner.quote(self, order)
            else:
                self._tell("order", order=order.name, jobs=order.dated_jobs())
            self.open_orders.append(order)
        if step == 0:
            self.planner.new_day(self)
        if step == 0 and is_watched:
            self._chances += self.planner.chances().items()
        if step % 32 == 0 and is_watched:
            lists = self.planner.lists().items()
            self._listed += [(name, len(self._begun[name]), job) for name, jobs in lists for job in jobs[:2]]
        free = [machine for machine in self.paces if machine not in self.running and self._can_work(machine)]
        waiting = {order.job["id"]: order for order in self.open_orders if self._is_ready(order)}
        if any(self._can_start(order, machine) for order in waiting.values() for machine in free):
            for machine, job_id in self.planner.offers(self, free):
                if machine in free and job_id in waiting and self._can_start(waiting[job_id], machine):
                    self._start(waiting.pop(job_id), machine)

    def _can_work(self, machine: str) -> bool:
        return machine not in self._down_until and (self.now.hour < 14 or machine not in EARLY_SHIFT_ONLY)

    def _is_ready(self, order: Order) -> bool:
        return not order.is_running and (order.ready_at is None or order.ready_at <= self.now)

    def _can_start(self, order: Order, machine: str) -> bool:
        held = Counter(tool for other, _ in self.running.values() for tool in other.job.get("needs", ()))
        return (
            machine in machines_of(order.job)
            and machine not in self.running
            and sum(map(self._can_work, self.running)) < CREW
            and not any(held[tool] for tool in order.job.get("needs", ()))
        )

    def _start(self, order: Order, machine: str) -> None:
        job = order.job
        is_set_up = "family" in job and job["family"] == self._families.get(machine)
        listed = job["nominal_time"] + (0 if is_set_up else job["fixed_time"])
        self.running[machine] = order, listed * order.luck[job["id"]] * self.paces[machine]
        self._families[machine] = job.get("family")
        self._begun[machine].append(job["id"])
        order.is_running = True
        self._tell("started", job=job["id"], machine=machine)

    def _work(self) -> None:
        at_work = list(filter(self._can_work, self.running))[:CREW]
        self.now += STEP
        for machine in at_work:
            order, left = self.running[machine]
            self.running[machine] = order, left - STEP_HOURS
            if left <= 1.5 * STEP_HOURS:
                del self.running[machine]
                self._tell("finished", job=order.job["id"])
                order.ready_at = self.now + timedelta(hours=order.job.get("wait", 0))
                order.is_running = False
                order.done += 1
                if order.done == len(order.jobs):
                    order.shipped = self.now.date()
                    self.open_orders.remove(order)

    def _tell(self, kind: str, **fields: object) -> None:
        self.planner.hear({"type": kind, "at": self.now.isoformat(), **fields})

    def _figures(self, measured: list[Order]) -> Figures:
        late = {order.name: days_between(order.due, order.shipped or self.now.date()) for order in measured}
        quoted = [order for order in measured if order.asks]
        return Figures(
            days_late=list(late.values()),
            quotes_kept=[not late[order.name] for order in quoted],
            quoted_days=[days_between(order.arrives.date(), order.due) + 1 for order in quoted],
            came_true=[job in self._begun[name][count : count + 3] for name, count, job in self._listed],
            chances=[(chance, not late[name]) for name, chance in self._chances if name in late],
        )


def _orders(rng: random.Random, paces: dict[str, float], scatter: float) -> Iterator[Order]:
    """A backlog, and then a few a day. Each centre's times are such that it is 55 to 85% busy."""
    middle = list(CENTRES)[1:-1]
    routes = [["SAW", *sorted(rng.sample(middle, rng.randint(2, 4)), key=middle.index), "TEST"] for _ in range(8)]
    mean_hours = {}
    for centre, machines in CENTRES.items():
        capacity = sum((8 if name in EARLY_SHIFT_ONLY else 16) / paces[name] for name in machines)
        visits = ORDERS_A_DAY * max(sum(centre in route for route in routes), 3) / len(routes)
        mean_hours[centre] = min(rng.uniform(0.55, 0.85) * capacity / visits, 10)
    days = [0] * 5 * ORDERS_A_DAY
    days += [day for day in range(MEASURED_DAYS + FURTHER_DAYS) for _ in range(ORDERS_A_DAY + rng.randint(-2, 2))]
    for number, day in enumerate(days):
        name = f"W{number + 100}"
        is_backlog = number < 5 * ORDERS_A_DAY
        route = rng.choice(routes)[rng.randint(0, 2) if is_backlog else 0 :]
        jobs = [_job(rng, f"{name}-{10 * step}", centre, mean_hours[centre]) for step, centre in enumerate(route, 1)]
        asks = WARM_UP_DAYS <= day < MEASURED_DAYS and rng.random() < 0.3
        due = DAYS[day + (rng.randint(0, 7) if is_backlog else rng.randint(3, 8))]
        yield Order(
            name=name,
            jobs=[job | {"order": name} for job in jobs],
            arrives=datetime.combine(DAYS[day], time(6 if is_backlog else rng.choice([6, 10, 14])), ZONE),
            due=None if asks else due,
            asks=asks,
            luck={job["id"]: rng.lognormvariate(-(scatter**2) / 2, scatter) for job in jobs},
        )


def _job(rng: random.Random, job_id: str, centre: str, mean_hours: float) -> dict:
    machine, *others = CENTRES[centre]
    setup = mean_hours * (0.35 if centre == "PAINT" else 0.15)
    run = (mean_hours - setup) * rng.triangular(0.2, 2.2, 0.6)
    job = {"id": job_id, "machine": machine, "nominal_time": round(run, 1) or 0.1, "fixed_time": round(setup, 1)}
    if others:
        job["alternatives"] = [{"machine": other} for other in others]
    if centre == "PAINT":
        job |= {"family": rng.choice(["grey", "blue", "red"]), "wait": 4}
    if centre in ("MILL", "DRILL") and rng.random() < 0.3:
        job["needs"] = {f"fixture {rng.randint(1, 2)}": 1}
    return job


def _breakdowns(rng: random.Random, machines: list[str]) -> Iterator[tuple[datetime, tuple[str, datetime]]]:
    for day in DAYS[1 : MEASURED_DAYS + FURTHER_DAYS : 4]:
        since = datetime.combine(day, time(rng.randint(6, 13)), ZONE)
        yield since, (rng.choice(machines), since + timedelta(hours=rng.choice([3, 6, 24])))
