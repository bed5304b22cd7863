"""The data that `static/board` draws. Jobs and orders go column by column, which keeps a large plant's small."""

from collections.abc import Container

import orjson

from api_schemas import Order, Result, ShopJob
from api_schemas.load import Floor
from api_schemas.order_rows import OrderKey, key_of
from api_schemas.types import SECONDS_PER
from worker.presentation import order_text
from worker.presentation.figures import UNIT_SYMBOLS
from worker.presentation.kinds.shop import NO_MACHINE
from worker.presentation.wording import details_text, shortened, visible

# Over all calendars. More would weigh on the page, and so none is shaded.
MOST_OPEN_EDGES = 200_000


def board_json(result: Result, orders: list[Order], floor: Floor, only: Container[str | None] | None = None) -> str:
    """JSON that is safe inside a script element. `only` names the machines to show, if not all."""
    machines = [machine for machine in floor.machines if only is None or machine.name in only]
    calendars = {edges: number for number, edges in enumerate(dict.fromkeys(each.open_edges for each in machines))}
    lanes: list[dict[str, object]] = []
    first_lane = {}
    for machine in machines:
        first_lane[machine.name] = len(lanes)
        for station in range(1, machine.stations + 1):
            name = lane_name(machine.name, station, machine.stations)
            lanes.append({"name": name, "calendar": calendars[machine.open_edges]})

    jobs = {
        row: job for row, job in enumerate(result.schedule) if isinstance(job, ShopJob) and job.machine in first_lane
    }
    number_of_row = {row: number for number, row in enumerate(jobs)}
    shown_keys = set(map(key_of, jobs.values()))
    orders = [order for order in orders if OrderKey(order.name, order.is_lone_job) in shown_keys]
    number_of_order = {OrderKey(order.name, order.is_lone_job): number for number, order in enumerate(orders)}
    board = {
        "startsAt": floor.start_at and floor.start_at.timestamp() * 1000,
        "utcOffsets": floor.utc_offsets,
        "unit": result.time_unit and UNIT_SYMBOLS[result.time_unit],
        "unitMilliseconds": result.time_unit and SECONDS_PER[result.time_unit] * 1000,
        "calendars": list(calendars) if sum(map(len, calendars)) <= MOST_OPEN_EDGES else None,
        "lanes": lanes,
        "jobs": {
            "id": [visible(job.id) for job in jobs.values()],
            "lane": [first_lane[job.machine] + (job.station or 1) - 1 for job in jobs.values()],
            "order": [number_of_order[key_of(job)] for job in jobs.values()],
            "start": [job.start for job in jobs.values()],
            "end": [job.completion for job in jobs.values()],
            "work": [job.processing_time for job in jobs.values()],
            "wait": [job.wait for job in jobs.values()],
            "resource": [job.resource for job in jobs.values()],
            "after": [[number_of_row[other] for other in floor.predecessors[row] if other in jobs] for row in jobs],
        },
        "orders": {
            "name": [order.name for order in orders],
            "label": [visible(order.name) for order in orders],
            "isLoneJob": [order.is_lone_job for order in orders],
            "isLate": [order.lateness > 0 for order in orders],
            "deadline": [order.deadline for order in orders],
            "ships": [None if order.is_held else order_text.ships_text(order) for order in orders],
            "timing": [order_text.timing_text(order, result) for order in orders],
            "details": [visible(shortened(details_text(order.details), 160)) for order in orders],
        },
    }
    return as_script(board)


def lane_name(machine: str | None, station: int, stations: int) -> str:
    """A machine's name, with the station's number if it has several."""
    return visible(machine or NO_MACHINE) + f" #{station}" * (stations > 1)


def as_script(board: object) -> str:
    """JSON that cannot end the script element that holds it."""
    return orjson.dumps(board).decode().replace("<", "\\u003c")
