"""Live plants for tests: their events, a plant in memory, and one in a store with no process running.

Times are written as a day of March 2027 and a time in UTC, such as "01 06:00". The first is a Monday.
"""

import uuid
from datetime import UTC, datetime

from api_schemas import Limits, Record, parse_request
from api_schemas.parsing import to_json, validate
from api_schemas.plants.event_rules import checked_event
from api_schemas.plants.events import SettingsChanged
from api_schemas.plants.queries import ImportQuery
from api_schemas.plants.questions import QUESTIONS
from api_schemas.plants.settings import checked_settings
from tests.support.store import solve_all, store_of
from worker import checker
from worker.importers.cells import File
from worker.planning.plant import dispatching, folding
from worker.planning.plant.forecast import Forecast
from worker.planning.plant.state import State, Timed
from worker.planning.shop.describing import describe_plan
from worker.service.plants import imports, lifecycle, overview, questions, reporting
from worker.service.plants.recording import Sender

ONE_SHIFT = {
    "time_zone": "UTC",
    "shifts": [{"days": ["mon", "tue", "wed", "thu", "fri"], "from": "06:00", "to": "14:00"}],
}
SETTINGS = {"calendar": ONE_SHIFT, "clock": "events", "learn": False, "time_limit": 0.1}
SENDER = Sender("cli", "user:test")


def at(when):
    return f"2027-03-{when.replace(' ', 'T')}:00Z"


def short(moment):
    """A timestamp, its text or an instant, as `at` takes it."""
    if isinstance(moment, int):
        moment = datetime.fromtimestamp(moment / 1e6, UTC)
    return moment and str(moment)[8:16].replace("T", " ")


def event(kind, when="01 06:00", **fields):
    return {"id": uuid.uuid4().hex, "type": kind, "at": at(when), **fields}


def jobs(name, *steps, due=None):
    """Each step is a machine, its hours, and perhaps more fields."""
    listed = [
        {"id": f"{name}-{10 * number}", "order": name, "machine": machine, "nominal_time": hours, **dict(*more)}
        for number, (machine, hours, *more) in enumerate(steps, 1)
    ]
    return [*listed[:-1], listed[-1] | ({"deadline": f"2027-03-{due}"} if due else {})]


def order(name, *steps, due="05", when="01 06:00", **fields):
    return event("order", when, order=name, jobs=jobs(name, *steps, due=due), **fields)


def worked(job, machine, since, until):
    return event("started", since, job=job, machine=machine), event("finished", until, job=job)


def rule_faults(forecast):
    """What the independent checker finds wrong with a forecast, as a plan for its request."""
    if forecast.placed is None:
        return []
    totals, table = describe_plan(forecast.placed.instance, forecast.placed.plan)
    certificate = {"lower_bound": 0, "multipliers": []}
    result = totals | table.other_fields() | {"schedule": list(table.rows()), "certificate": certificate}
    fields = {"request_id": "forecast", "status": "solved", "submitted_at": datetime.now(UTC)}
    record = Record.model_validate_json(to_json(fields | {"result": result | {"solver_version": "1"}}))
    verification = checker.verify(parse_request(to_json(forecast.request)), record)
    return [] if verification.keeps_rules else verification.faults


class InMemory:
    """A plant's state, with its events applied as they are told, and its forecast with no plan."""

    def __init__(self, *events, **settings):
        self.state, self.now, self.count, self.schedule = State(), 0, 0, []
        self._apply(SettingsChanged(settings=checked_settings(SETTINGS | settings, None, Limits())), "settings")
        self.tell(*events)

    def tell(self, *events):
        for fields in events:
            checked = checked_event(fields, self.state.frame.zone)
            self.now = self.state.frame.end_of(checked.at)
            self._apply(checked.model_copy(update={"id": None}), checked.id)
        return self

    def _apply(self, checked, event_id):
        self.count += 1
        folding.apply(self.state, Timed(self.now, self.count, event_id, checked))

    def follow(self, *job_ids, **machines):
        """Have a plan with this sequence."""
        self.schedule = [{"id": each, "machine": machines.get(each[0]), "resource": 1} for each in job_ids]
        return self

    def forecast(self):
        forecast = Forecast(self.state, self.now, self.schedule)
        assert rule_faults(forecast) == []
        return forecast

    def ships(self):
        return {name: short(instant) for name, instant in self.forecast().ships.items()}

    def next_jobs(self):
        return {machine: job for (machine, _), job in dispatching.next_jobs(self.forecast()).items() if job}

    def conflicts(self):
        return sorted((conflict.kind, conflict.order) for conflict in self.forecast().situation.conflicts)


class Stored:
    """A plant in a database, reached through the service's calls."""

    def __init__(self, database, name=None, **settings):
        self.database, self.store, self.name = database, store_of(database), name or uuid.uuid4().hex
        lifecycle.put(self.store, self.name, SETTINGS | settings, SENDER)

    def send(self, *events, sender=SENDER):
        return reporting.report(self.store, self.name, list(map(reporting.Sent, events)), sender)

    def tell(self, *events):
        """Send events, and make the searches that they ask for."""
        receipts = self.send(*events)
        assert [item.errors for item in receipts.items] == [[]] * len(events)
        solve_all(self.database)
        return self

    def read(self, text, when="01 06:00", **options):
        query = validate(ImportQuery, {"at": at(when), **options})
        reading = imports.read(self.store, self.name, [File("", text.encode())], query, str)
        return imports.take(self.store, self.name, reading, query, SENDER)

    def ask(self, route, **query):
        return questions.ANSWERS[route](self.store, self.name, validate(QUESTIONS[route].query, query))

    def plant(self):
        return overview.plant(self.store, self.name)

    def orders(self, **query):
        return {each.name: each for each in self.ask("orders", limit=500, **query).items}

    def states(self):
        return {name: each.state for name, each in self.orders().items()}

    def ships(self):
        return {name: short(each.ships_at) for name, each in self.orders().items() if each.ships_at}

    def lists(self):
        return {each.machine: [job.id for job in each.jobs] for each in self.ask("work-lists").items if each.jobs}
