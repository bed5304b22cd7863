"""A live plant's board, as the data that `static/board` draws. Instants are microseconds since 1970."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import NamedTuple

from worker.presentation import plant_text
from worker.presentation.board import MOST_OPEN_EDGES, as_script, lane_name
from worker.presentation.wording import details_text, shortened, visible

_HOUR = 3_600_000_000


class Bar(NamedTuple):
    """A job on its station. `wait` is a duration, and `listed_machines` are those that it may be moved to."""

    id: str
    order: str
    state: str
    machine: str
    station: int
    start: int
    end: int
    wait: int = 0
    listed_machines: Sequence[str] = ()
    details: dict[str, str] | None = None


class Lanes(NamedTuple):
    """A machine's stations, when it is closed, and until when it is down."""

    machine: str
    stations: int
    closed: list[tuple[int, int]]
    down_until: int | None


class OrderDates(NamedTuple):
    """When an order ships or has ended, and how it has, if it has."""

    name: str
    ships_at: datetime | None
    deadline_at: datetime | None
    ending: str | None


class PlantBoard(NamedTuple):
    """All that a board shows. `bars` are in order of start, and `offsets` say from when which UTC offset holds."""

    span: tuple[int, int]
    now: int
    offsets: list[tuple[int, int]]
    machines: list[Lanes]
    bars: list[Bar]
    orders: list[OrderDates]
    predecessors: Mapping[str, Sequence[str]]


def plant_board_json(board: PlantBoard) -> str:
    """JSON that is safe inside a script element. Its times are hours from the start of the board's span."""
    first, last = board.span

    def hours(instant: float) -> float:
        return round((instant - first) / _HOUR, 4)

    calendars: dict[tuple[float, ...], int] = {}
    lanes: list[dict[str, object]] = []
    stations: dict[str, range] = {}
    for each in board.machines:
        open_edges = tuple(map(hours, [first, *(edge for period in each.closed for edge in period), last]))
        stations[each.machine] = range(len(lanes), len(lanes) + each.stations)
        shared = {
            "machine": each.machine,
            "calendar": calendars.setdefault(open_edges, len(calendars)),
            "downUntil": each.down_until and hours(each.down_until),
        }
        lanes += [shared | {"name": lane_name(each.machine, n + 1, each.stations)} for n in range(each.stations)]

    bars, orders = board.bars, board.orders
    job_numbers = {bar.id: number for number, bar in enumerate(bars)}
    order_numbers = {order.name: number for number, order in enumerate(orders)}
    details = defaultdict(list)
    for bar in bars:
        details[bar.order].append(bar.details)
    jobs = {
        "id": [bar.id for bar in bars],
        "state": [bar.state for bar in bars],
        "lane": [stations[bar.machine][: bar.station][-1] for bar in bars],
        "order": [order_numbers[bar.order] for bar in bars],
        "start": [hours(bar.start) for bar in bars],
        "end": [hours(bar.end) for bar in bars],
        "wait": [bar.wait / _HOUR for bar in bars],
        "machines": [bar.listed_machines for bar in bars],
        "after": [[job_numbers[x] for x in board.predecessors.get(bar.id, ()) if x in job_numbers] for bar in bars],
    }
    dates = {
        "name": [order.name for order in orders],
        "label": [visible(order.name) for order in orders],
        "isLate": [plant_text.is_after(order.ships_at, order.deadline_at) for order in orders],
        "deadline": [order.deadline_at and hours(order.deadline_at.timestamp() * 1e6) for order in orders],
        "ships": [order.ships_at and plant_text.when(order.ships_at) for order in orders],
        "ending": [order.ending for order in orders],
        "timing": [plant_text.lateness(order.ships_at, order.deadline_at) for order in orders],
        "details": [visible(shortened(details_text(plant_text.shared(details[order.name])), 160)) for order in orders],
    }
    return as_script(
        {
            "startsAt": first / 1000,
            "now": hours(board.now),
            "utcOffsets": [(hours(since), offset) for since, offset in board.offsets],
            "unitMilliseconds": _HOUR / 1000,
            "calendars": list(calendars) if sum(map(len, calendars)) <= MOST_OPEN_EDGES else None,
            "lanes": lanes,
            "jobs": jobs,
            "orders": dates,
        }
    )
