"""Load against capacity, ready to be shown."""

from typing import NamedTuple

from api_schemas import Load, LoadPeriod, MachineLoad, ResourceLoad
from api_schemas.load import PoolLoad
from worker.presentation.figures import UNIT_SYMBOLS, Table
from worker.presentation.kinds.shop import NO_MACHINE
from worker.presentation.wording import format_count, format_number

# From these shares on, a week counts as busy and as full.
_BUSY = 0.7
_FULL = 0.9


class LoadCell(NamedTuple):
    """One resource in one period. `level` is closed, idle, light, busy or full."""

    share: str
    amounts: str
    level: str


class LoadRow(NamedTuple):
    """A machine, the crew or another pool."""

    name: str
    size: str
    overall: LoadCell
    cells: list[LoadCell]


def period_names(load: Load) -> list[str]:
    """A header for each period."""
    return [_period_name(period) for period in load.periods]


def load_rows(load: Load) -> list[LoadRow]:
    """The crew, and then the machines and the pools, the busiest first."""
    result = load.plan.result
    assert result is not None
    unit = f" {UNIT_SYMBOLS[result.time_unit]}" if result.time_unit else ""
    unnamed = NO_MACHINE if result.kind == "shop" else load.plan.labels.get("machine", "The machine")
    rows = []
    if load.crew:
        rows.append(_row("The crew", _people(load.crew.count), load.crew, unit))
    others: list[MachineLoad | PoolLoad] = [*load.machines, *load.pools]
    for each in sorted(others, key=lambda each: each.utilisation, reverse=True):
        if isinstance(each, PoolLoad):
            size = _people(each.count) if each.people else format_count(each.count, "tool")
            rows.append(_row(each.pool, size, each, unit))
        else:
            stations = format_count(each.count, "station") if each.count > 1 else ""
            rows.append(_row(each.machine or unnamed, stations, each, unit))
    return rows


def load_table(load: Load) -> Table:
    """For the terminal."""
    numeric = ["Until the end", *period_names(load)]
    rows = [
        [row.name, row.overall.share, *(f"{cell.amounts} {cell.share:>5}" for cell in row.cells)]
        for row in load_rows(load)
    ]
    return Table(header=["Machine", *numeric], rows=rows, numeric=numeric)


def _people(count: int) -> str:
    return "1 person" if count == 1 else f"{count:,} people"


def _period_name(period: LoadPeriod) -> str:
    if period.start_at is None or period.end_at is None:
        return "Whole plan"
    if (period.end_at - period.start_at).days > 7:
        return f"From {period.start_at.date()}"
    return f"Week {period.start_at.isocalendar().week}, {period.start_at.day}\N{NO-BREAK SPACE}{period.start_at:%b}"


def _row(name: str, size: str, resource: ResourceLoad, unit: str) -> LoadRow:
    cells = []
    for load, capacity in zip(resource.load, resource.capacity, strict=True):
        if capacity:
            cells.append(_cell(load / capacity, f"{_amount(load)} of {_amount(capacity)}{unit}"))
        else:
            cells.append(LoadCell("closed", "", "closed"))
    return LoadRow(name, size, _cell(resource.utilisation, f"{_amount(sum(resource.load))}{unit}"), cells)


def _cell(share: float, amounts: str) -> LoadCell:
    share = round(share, 2)
    levels = [(_FULL, "full"), (_BUSY, "busy"), (0.01, "light"), (0, "idle")]
    return LoadCell(f"{share:.0%}", amounts, next(level for least, level in levels if share >= least))


def _amount(time: float) -> str:
    return format_number(round(time, 9), 3)
