"""A live plant on the simulated floor of `floor`, beside a floor that works by earliest due date with the same dates.

It also runs with nothing but a daily export, and with each remedy switched off in turn. Name cases on the command line,
by a word of theirs, to run only those. SEEDS in the environment says how many floors each runs on.
"""

import csv
import io
import os
import statistics
import sys
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, nullcontext
from datetime import date, timedelta
from unittest.mock import patch

from api_schemas.plants.queries import ImportQuery
from benchmarks.floor import DAYS, SETTINGS, Figures, Floor, Order, machines_of
from benchmarks.report import print_table
from db.connecting.database import Database
from db.schema import open_database
from tests.support.plants import SENDER, Stored
from tests.support.store import solve_all
from worker.importers.cells import File
from worker.planning.plant import dispatching, searching, situation
from worker.service.plants import imports, quotes
from worker.solver.shop import compiling

SEEDS = int(os.environ.get("SEEDS", "6"))
SCATTERS = (0.2, 0.3, 0.45)
TIME_LIMIT = 0.1


class EarliestDueDate:
    """Each free machine takes the waiting job whose order is due first. It is given the dates to quote."""

    def __init__(self, dates: dict[str, date]) -> None:
        self._dates = dates

    def hear(self, event: dict) -> None:
        pass

    def new_day(self, floor: Floor) -> None:
        pass

    def quote(self, floor: Floor, order: Order) -> date:
        return self._dates[order.name]

    def offers(self, floor: Floor, free: list[str]) -> Iterator[tuple[str, str]]:
        for order in sorted(floor.open_orders, key=lambda order: order.due):
            yield from ((machine, order.job["id"]) for machine in machines_of(order.job))

    def lists(self) -> dict[str, list[str]]:
        return {}

    def chances(self) -> dict[str, float]:
        return {}


class Reported:
    """A plant that hears of all that happens, and is asked what to start. It searches once a shift."""

    def __init__(self, database: Database, **settings: object) -> None:
        self._plant = Stored(database, **SETTINGS | {"learn": True} | settings, time_limit=TIME_LIMIT, replan_every=8)
        self._unsent: list[dict] = []

    def hear(self, event: dict) -> None:
        self._unsent.append(event)

    def new_day(self, floor: Floor) -> None:
        self._tick(floor)

    def quote(self, floor: Floor, order: Order) -> date:
        self._tick(floor)
        plant = self._informed()
        made = quotes.quote(plant.store, plant.name, {"jobs": order.jobs}, SENDER)
        safe_on = (made.orders[0].safe_at - timedelta(seconds=1)).date()
        promised = next(day for day in DAYS if day >= safe_on)
        quotes.accept(plant.store, plant.name, made.quote_id, {"deadline": str(promised)}, SENDER)
        solve_all(plant.database)
        return promised

    def offers(self, floor: Floor, free: list[str]) -> Iterator[tuple[str, str]]:
        self._tick(floor)
        return ((each.machine, each.job_id) for each in self._informed().ask("next").items if each.job_id)

    def lists(self) -> dict[str, list[str]]:
        lists = self._informed().ask("work-lists").items
        return {each.machine: [job.id for job in each.jobs if job.state != "running"] for each in lists}

    def chances(self) -> dict[str, float]:
        return {name: order.on_time_chance for name, order in self._informed().orders(state="open").items()}

    def _tick(self, floor: Floor) -> None:
        self._unsent.append({"type": "tick", "at": floor.now.isoformat()})

    def _informed(self) -> Stored:
        if self._unsent:
            self._plant.tell(*self._unsent)
            self._unsent = []
        return self._plant


class Exported(Reported):
    """A plant that gets only the morning's export. The floor works by the morning's lists, and then by due date."""

    def __init__(self, database: Database) -> None:
        headers = {"fixed_time": "Set-up", "wait": "Drying", "family": "Colour", "needs": "Fixture"}
        super().__init__(database, recipe={"columns": {field: [header] for field, header in headers.items()}})
        self._mornings_lists: dict[str, list[str]] = {}
        self._new_lists = self._mornings_lists

    def hear(self, event: dict) -> None:
        pass

    def new_day(self, floor: Floor) -> None:
        plant, query = self._plant, ImportQuery(at=floor.now, force=True)
        reading = imports.read(plant.store, plant.name, [File("open.csv", _export(floor))], query, str)
        imports.take(plant.store, plant.name, reading, query, SENDER)
        solve_all(plant.database)
        self._mornings_lists = self._new_lists = super().lists()

    def offers(self, floor: Floor, free: list[str]) -> Iterator[tuple[str, str]]:
        yield from ((machine, job_id) for machine in free for job_id in self._mornings_lists.get(machine, ()))
        yield from EarliestDueDate({}).offers(floor, free)

    def lists(self) -> dict[str, list[str]]:
        """The late shift gets no new ones."""
        new_lists, self._new_lists = self._new_lists, {}
        return new_lists


def _export(floor: Floor) -> bytes:
    file = io.StringIO()
    rows = csv.writer(file)
    rows.writerow(
        [
            "Order",
            "Op",
            "Machine",
            "Alternative machine",
            "Run hours",
            "Set-up",
            "Drying",
            "Colour",
            "Fixture",
            "Due",
            "Status",
        ]
    )
    running_on = {order.name: machine for machine, (order, _) in floor.running.items()}
    for order in floor.open_orders:
        for job in order.jobs[order.done :]:
            is_running = order.is_running and job is order.job
            machine = running_on[order.name] if is_running else job["machine"]
            others = [name for name in machines_of(job) if name != machine]
            times = [job["nominal_time"], job["fixed_time"], job.get("wait", 0)]
            facts = [job.get("family"), "".join(job.get("needs", ())), order.due]
            status = "In progress" if is_running else "Released"
            rows.writerow([order.name, job["id"].rpartition("-")[2], machine, "".join(others), *times, *facts, status])
    return file.getvalue().encode()


def _first_pass_only(dispatcher: object, job: int, machine: str) -> None:
    if dispatcher._placed.plan.slots["start"][job] <= 0 and machine == dispatcher._planned_machine(job):
        _TRY(dispatcher, job, machine)


_TRY = dispatching._Dispatcher._try
CASES: dict[str, tuple[type[Reported], dict, AbstractContextManager]] = {
    "Defaults": (Reported, {}, nullcontext()),
    "Daily exports, and no reports": (Exported, {}, nullcontext()),
    "Without a margin": (Reported, {}, patch.object(searching, "MARGIN", 0)),
    "Without a cost of change": (Reported, {}, patch.object(searching, "CHANGE_COSTS", (0,))),
    "By total lateness, with neither": (Reported, {"goal": "total_lateness"}, nullcontext()),
    "Without learning": (Reported, {"learn": False}, nullcontext()),
    "Without the weight of a promise": (Reported, {}, patch.object(situation, "PROMISE_WEIGHT", 1)),
    "Twins take a job for any gain": (Reported, {}, patch.object(dispatching, "LEAST_GAIN", 0)),
    "Machines wait for their listed jobs": (
        Reported,
        {},
        patch.object(dispatching._Dispatcher, "_try", _first_pass_only),
    ),
}


def run_case(name: str) -> list[str]:
    planner, settings, change = CASES[name]
    ours, theirs = [], []
    for seed in range(1, SEEDS + 1):
        scatter = SCATTERS[seed % len(SCATTERS)]
        with (
            change,
            tempfile.TemporaryDirectory() as folder,
            closing(open_database(f"sqlite:///{folder}/a.db")) as database,
        ):
            floor = Floor(seed, scatter, planner(database, **settings))
            ours.append(floor.run())
        theirs.append(Floor(seed, scatter, EarliestDueDate({order.name: order.due for order in floor.orders})).run())
    return [name, *_compared(ours, theirs)]


def _compared(ours: list[Figures], theirs: list[Figures]) -> list[str]:
    def pooled(runs: list[Figures], name: str) -> list:
        return [value for run in runs for value in getattr(run, name)]

    late, rivals_late = ([days for days in pooled(runs, "days_late") if days] for runs in (ours, theirs))
    worst, rivals_worst = (sum(max(run.days_late) for run in runs) for runs in (ours, theirs))
    chances = pooled(ours, "chances")
    on_time = statistics.mean(outcome for _, outcome in chances)
    squared_error = statistics.mean((chance - outcome) ** 2 for chance, outcome in chances)
    return [
        f"{len(late)} against {len(rivals_late)}",
        f"{sum(late) / max(sum(rivals_late), 1):.2f}",
        f"{worst / max(rivals_worst, 1):.1f}",
        f"{statistics.mean(pooled(ours, 'quotes_kept')):.0%}",
        f"{statistics.mean(pooled(ours, 'quoted_days')):.1f}",
        f"{statistics.mean(pooled(ours, 'came_true')):.0%}",
        f"{statistics.mean(chance for chance, _ in chances) - on_time:+.2f}",
        f"{1 - squared_error / (on_time * (1 - on_time) or 1):.2f}",
    ]


if __name__ == "__main__":
    compiling.compile_all(lambda: None)
    names = [name for name in CASES if not sys.argv[1:] or any(word.lower() in name.lower() for word in sys.argv[1:])]
    header = ["Case", "Late orders", "Days late, ratio", "Worst order, ratio", "Quotes kept", "Days quoted"]
    print_table([*header, "Lists come true", "Chances: error", "Skill"], map(run_case, names))
