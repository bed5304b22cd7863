"""How a list's rows make routes: by their order, any sub-assembly within it, and their step."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import lru_cache
from itertools import groupby

from worker.importers.cells import Row
from worker.importers.values import numbers

StepNumber = tuple[float, str]

_NUMBERED = re.compile(r"(\D*)(\d{1,9})(.*)")
_WHOLE_WITH_A_POINT = re.compile(r"\d+[.,]0")


class Steps(Enum):
    """What the rows of a route are."""

    OPERATIONS = auto()  # If they have numbers, they go by those.
    MACHINES = auto()  # They go as they are listed, whatever the machines are called.
    CHOICES = auto()  # They are one step, on any of several machines.


@dataclass(frozen=True, kw_only=True)
class Routing:
    """Rows with one `order` and the same cells in `branches` are one route. With no `step`, it goes as listed."""

    order: int
    branches: tuple[int, ...] = ()
    step: int | None = None
    steps_are: Steps = Steps.OPERATIONS

    @property
    def columns(self) -> list[int]:
        """Together they name a step."""
        return [self.order, *self.branches, *([] if self.step is None else [self.step])]

    def routes(self, rows: Sequence[Row]) -> list[list[list[Row]]]:
        """Each route's steps in turn, and each step's rows. A row without an order is a route of its own."""
        by_route = defaultdict(list)
        for row in rows:
            by_route[row.text(self.order) or row.number, *map(row.text, self.branches)].append(row)
        return [self._steps(own_rows) for own_rows in by_route.values()]

    def steps_among(self, rows: Sequence[Row]) -> set[Row]:
        """The rows that share their order with another."""
        counts = Counter(row.text(self.order) for row in rows)
        return {row for row in rows if row.text(self.order) and counts[row.text(self.order)] > 1}

    def step_numbers(self, rows: Sequence[Row]) -> list[StepNumber] | None:
        """For the rows of one route. None if they go as they are listed."""
        if self.step is None or self.steps_are is not Steps.OPERATIONS:
            return None
        return numbers_of_steps(tuple(row.text(self.step) for row in rows))

    def drop_decimal_points(self, rows: Sequence[Row]) -> None:
        """Some programs write the order 24101 as 24101.0."""
        for column in self.columns:
            if all(_WHOLE_WITH_A_POINT.fullmatch(row.text(column)) for row in rows if row.text(column)):
                for row in rows:
                    row.put(column, row.text(column)[:-2])

    def _steps(self, rows: list[Row]) -> list[list[Row]]:
        if self.steps_are is Steps.CHOICES:
            return [rows]
        if self.step is None:
            return [[row] for row in rows]
        step_numbers = self.step_numbers(rows)
        keys: dict[Row, object] = {row: row.text(self.step) for row in rows}
        if step_numbers:
            numbered = dict(zip(rows, step_numbers, strict=True))
            rows = sorted(rows, key=numbered.__getitem__)
            keys.update(numbered)
        return [list(step) for _, step in groupby(rows, key=keys.__getitem__)]


@lru_cache(maxsize=1024)
def numbers_of_steps(texts: tuple[str, ...]) -> list[StepNumber] | None:
    """Keys that sort 20 before 100, and OP10 before OP10A. None if the steps have names instead.

    A step with an empty cell follows those that are listed above it.
    """
    by_text = _numbers_by_text(set(texts) - {""})
    if not by_text:
        return None
    keys: list[StepNumber] = []
    highest: StepNumber = (-1, "")
    for text in texts:
        keys.append(by_text[text] if text else (highest[0], highest[1] + "~"))
        highest = max(highest, keys[-1])
    return keys


def _numbers_by_text(texts: set[str]) -> dict[str, StepNumber]:
    values = {text: next(iter(numbers.readings(text).values()), None) for text in texts}
    decimals = [value for value in values.values() if value and value % 1]
    # Beside 1.1, the step 1.10 is the tenth of the first.
    if None not in values.values() and len(set(decimals)) == len(decimals):
        return {text: (value or 0, "") for text, value in values.items()}
    parts = [found for found in map(_NUMBERED.fullmatch, texts) if found]
    if len(parts) < len(texts) or len({found[1].casefold() for found in parts}) > 1:
        return {}
    return {found[0]: (int(found[2]), re.sub(r"\d+", lambda digits: digits[0].zfill(9), found[3])) for found in parts}
