"""What the pages ask of a plant beyond its questions: what needs a decision, and all that one machine is to do."""

from typing import NamedTuple

import orjson

from api_schemas.errors import make_error
from api_schemas.plants.answers import ListedJob, PlantMachine, PlantOrder, PlantSummary
from api_schemas.plants.proposals import WhatIfWanted
from api_schemas.plants.settings import OwnSettings
from api_schemas.types import RawObject, is_id
from db.plants import trail
from db.plants.proposals import Key
from worker.planning.plant import machine_answers, order_answers
from worker.service.errors import NotFound
from worker.service.plants import overview, proposals, views
from worker.service.plants.heads import head_of, own_settings
from worker.service.plants.views import View
from worker.service.store import Store


class Attention(NamedTuple):
    """A plant's open orders and its machines, as of one version.

    Attributes:
        promises_in_danger: The promised orders that are at risk or have no date, the earliest due first.
        at_risk: The other orders at risk, the earliest due first.
        held: The other orders that have no date.
    """

    promises_in_danger: list[PlantOrder]
    at_risk: list[PlantOrder]
    held: list[PlantOrder]
    machines: list[PlantMachine]
    notes: list[str]


class MachineWork(NamedTuple):
    """A machine, its first jobs, and the ids of those that its free stations are to start now."""

    machine: PlantMachine
    jobs: list[ListedJob]
    to_start: set[str]


def heading(store: Store, name: str) -> tuple[PlantSummary, OwnSettings]:
    """What is known of a plant without working out its state."""
    head = head_of(store, name)
    return overview.summaries(store, [head])[0], own_settings(head)


def accepted_event(store: Store, name: str, event_id: str) -> RawObject | None:
    """The fields of the accepted event with this id, if there is one."""
    found = trail.find(store.database, head_of(store, name).number, [event_id]) if is_id(event_id) else {}
    return orjson.loads(found[event_id].body) if event_id in found else None


def tried(store: Store, name: str, what_if_id: str) -> WhatIfWanted:
    """The changes that a what-if tries. Raises `NotFound` if there is none."""
    found = proposals.find(store, Key(head_of(store, name).number, "what-if", what_if_id))
    return WhatIfWanted.model_validate(found.content["asked"])


def is_at_risk(order: PlantOrder) -> bool:
    """Whether an order's safe date, or for want of one its likely date, is after its deadline."""
    date = order.safe_at or order.ships_at
    return bool(date and order.deadline_at and date > order.deadline_at)


def needing_a_decision(store: Store, name: str) -> Attention:
    """The orders at risk, the promises in danger, the held orders, and how the machines are."""

    def question(view: View) -> Attention:
        forecast = view.forecast
        orders = [order_answers.summary(forecast, view.risk, order) for order in forecast.situation.orders.values()]
        return Attention(
            promises_in_danger=[each for each in orders if each.promised and (is_at_risk(each) or not each.ships_at)],
            at_risk=[each for each in orders if not each.promised and is_at_risk(each)],
            held=[each for each in orders if not each.promised and each.state == "held"],
            machines=machine_answers.machines(forecast, machine_answers.all_machines(forecast)),
            notes=view.risk.notes(),
        )

    return views.asking(store, name, question)


def all_machines(store: Store, name: str) -> list[PlantMachine]:
    """How each machine is, by name."""

    def question(view: View) -> list[PlantMachine]:
        return machine_answers.machines(view.forecast, machine_answers.all_machines(view.forecast))

    return views.asking(store, name, question)


def machine_work(store: Store, name: str, machine: str, most_jobs: int) -> MachineWork:
    """What a machine runs and is to do next. The one without a name is "". Raises `NotFound` for an unknown one.

    A job that it is to start now is among them, even if that is far down its list or on another machine's.
    """

    def question(view: View) -> MachineWork:
        forecast = view.forecast
        names = machine_answers.all_machines(forecast)
        if machine not in names:
            raise NotFound([make_error("not_found", "machine", "the plant has none of this name", machine)])
        to_start = {each.job_id for each in machine_answers.next_jobs(forecast, [machine]) if each.job_id}
        own = machine_answers.work_lists(forecast, [machine], None)[0].jobs
        jobs = [job for place, job in enumerate(own) if place < most_jobs or job.state == "running"]
        if missing := to_start - {job.id for job in jobs}:
            lists = machine_answers.work_lists(forecast, names, None)
            jobs += [job for each in lists for job in each.jobs if job.id in missing]
        jobs.sort(key=lambda job: (job.state != "running", job.id not in to_start))
        return MachineWork(machine_answers.machines(forecast, [machine])[0], jobs, to_start)

    return views.asking(store, name, question)


def open_names(store: Store, name: str, most: int | None) -> tuple[list[str], list[str]]:
    """The names of the open orders that are due first, and of all machines that have a name."""

    def question(view: View) -> tuple[list[str], list[str]]:
        machines = machine_answers.all_machines(view.forecast)
        return list(view.forecast.situation.orders)[:most], list(filter(None, machines))

    return views.asking(store, name, question)
