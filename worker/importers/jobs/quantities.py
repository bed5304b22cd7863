"""The time that a job still needs, from its planned time or rate, its quantities and its progress."""

import math
from typing import NamedTuple

from api_schemas.errors import invalid
from worker.importers import vocabulary
from worker.importers.cells import place_in_file
from worker.importers.jobs.entries import Entry
from worker.importers.jobs.figures import FigureReader
from worker.importers.jobs.times import SIZES, TIMES

# What is lost when hours are rounded to four places.
_ROUNDING_MINUTES = 0.003


class Amounts(NamedTuple):
    """The columns that are no fields of a job, but that its time is worked out from."""

    quantity: float | None  # It multiplies the time.
    ordered_quantity: float | None  # The time is for all of it.
    remaining_quantity: float | None
    done_quantity: float | None
    done_share: float | None
    remaining_time: float | None
    rate: float | None
    pieces_per_cycle: float | None
    base_quantity: float | None

    @property
    def pieces(self) -> float | None:
        """How many were to be made."""
        return self.ordered_quantity if self.quantity is None else self.quantity

    @property
    def share_left(self) -> float:
        """Of the planned time or quantity. It is below zero if more was made than was ordered."""
        if self.pieces and self.remaining_quantity is not None:
            return self.remaining_quantity / self.pieces
        if self.pieces and self.done_quantity is not None:
            return (self.pieces - self.done_quantity) / self.pieces
        return 1 - (self.done_share or 0)


def work_out_time(entry: Entry, reader: FigureReader) -> None:
    """Put the time in place of the amounts among a job's values. Raises `InvalidInput`."""
    job = entry.job
    amounts = Amounts(*(job.pop(name, None) for name in Amounts._fields))
    size = next((name for name in SIZES if name in reader.headers), "nominal_time")
    if "rate" in reader.headers and amounts.rate is not None:
        job[size] = _time_per_piece(entry, amounts.rate, reader)
    share = amounts.share_left
    planned = job.get(size)
    if planned is not None and "quantity" in reader.headers:
        job[size] = planned * _cycles(entry, amounts, share, reader, size)
        planned *= _cycles(entry, amounts, 1, reader, size)
    elif planned is not None:
        job[size] = planned * share
    if amounts.remaining_time is not None:
        # Some systems count the set-up into what remains.
        is_untouched = planned is not None and math.isclose(amounts.remaining_time, planned + job.get("fixed_time", 0))
        job[size] = planned if is_untouched else amounts.remaining_time

    left = job.get(size)
    if left is None:
        return
    entry.is_overrun = left < 0
    entry.has_begun = share < 1 or (planned is not None and left < planned)
    if entry.is_overrun or amounts.quantity == 0 or (left == 0 and entry.has_begun):
        job[size] = 0.0
        job.pop("fixed_time", None)


def restore_whole_minutes(entry: Entry) -> None:
    """2.666667 hours stand for 160 minutes. Three of those must fill a shift, and not end just after the weekend."""
    for name in TIMES:
        minutes = entry.job.get(name, 0) * 60
        if 1 <= minutes < math.inf and abs(minutes - round(minutes)) < _ROUNDING_MINUTES:
            entry.job[name] = round(minutes) / 60


def _time_per_piece(entry: Entry, rate: float, reader: FigureReader) -> float:
    header = reader.headers["rate"]
    if not rate:
        raise invalid("bad_number", place_in_file(entry.row, header), "must be above 0; correct it", rate)
    unit = vocabulary.unit_of_rate(header) or vocabulary.time_unit_in(header)
    return reader.times.converted(1 / rate, unit or reader.times.assume_hours(header))


def _cycles(entry: Entry, amounts: Amounts, share: float, reader: FigureReader, size: str) -> float:
    """How often the time is needed for a share of the quantity. A cycle that is not full takes as long as any."""
    if amounts.quantity is None:
        place = place_in_file(entry.row, reader.headers["quantity"])
        raise invalid("missing", place, "is empty; fill it in, or delete the row")
    pieces = amounts.quantity * share
    if amounts.pieces_per_cycle and pieces > 0:
        cycles = pieces / amounts.pieces_per_cycle
        return math.ceil(round(cycles, 9)) if math.isfinite(cycles) else cycles
    return pieces / (amounts.base_quantity or vocabulary.pieces_per_time(reader.headers.get(size, "")))
