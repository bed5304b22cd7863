"""Which rows are totals. A word alone seldom settles it: a customer may be called Total."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum, auto

from worker.importers import durations, numbers
from worker.importers.cells import Row
from worker.importers.vocabulary import mentions_total, says_total


class Verdict(Enum):
    """What a row is."""

    JOB = auto()
    TOTAL = auto()
    DOUBTFUL = auto()  # It is kept as a job, with a note.


@dataclass
class _Sums:
    """A column's sums under each way of reading it: over all jobs so far, and up to the last total."""

    jobs_added: int = 0
    overall: Counter[str] = field(default_factory=Counter)
    since_last_total: Counter[str] = field(default_factory=Counter)


class TotalFinder:
    """Is shown a table's rows from top to bottom, and keeps the sums of those that are jobs."""

    def __init__(self, name_columns: Sequence[int], size_column: int) -> None:
        self._name_columns = name_columns
        self._size_column = size_column
        self._jobs: list[Row] = []
        self._group_start = 0
        self._sums: dict[int, _Sums] = {}  # Most columns never need theirs.
        self._names_have_digits = True

    def judge(self, row: Row, ends_a_block: bool) -> Verdict:
        """What a row is. It `ends_a_block` if no row with a time follows it directly."""
        verdict = self._verdict(row, ends_a_block)
        if verdict is Verdict.TOTAL:
            self._group_start = len(self._jobs)
        else:
            self._jobs.append(row)
            self._names_have_digits &= _has_digits(self._names(row))
        return verdict

    def _verdict(self, row: Row, ends_a_block: bool) -> Verdict:
        names = self._names(row)
        is_like_a_job = bool(self._jobs) and len(row.filled_columns()) >= len(self._jobs[-1].filled_columns())
        if is_like_a_job and not ends_a_block and all(names) and self._names_have_digits and _has_digits(names):
            return Verdict.JOB  # the usual case, which is spared the search for words
        words = [cell[:80] for cell in row.cells if isinstance(cell, str) and cell and not durations.is_figure(cell)]
        mentions = any(map(mentions_total, words))
        is_nameless = bool(names) and not any(names)
        if mentions and (is_nameless or any(map(says_total, names or words[:1]))):
            return Verdict.TOTAL
        if not self._jobs or not self._is_sum(row, self._size_column):
            return Verdict.DOUBTFUL if any(map(mentions_total, names)) else Verdict.JOB
        if mentions:
            return Verdict.TOTAL

        if names and not all(names):
            # Under an order that is named only once, an operation says something new: its number, or its text.
            may_say = {column for column in self._name_columns if not durations.is_figure(row.cell(column))}
            return Verdict.JOB if self._new_cells(row) - may_say else Verdict.TOTAL
        if not names and not words and not is_like_a_job:
            return Verdict.TOTAL
        return self._verdict_on_unknown_label(row, is_like_a_job, ends_a_block)

    def _verdict_on_unknown_label(self, row: Row, is_like_a_job: bool, ends_a_block: bool) -> Verdict:
        """A row holds the sum of those above. That can be chance, as with 2, 3 and 5."""
        jobs_summed = (len(self._jobs) - self._group_start) or len(self._jobs)
        if jobs_summed < 2:
            return Verdict.JOB
        has_odd_name = self._names_have_digits and not _has_digits(self._names(row))
        if has_odd_name and (jobs_summed > 2 or not is_like_a_job):
            return Verdict.TOTAL
        if ends_a_block and not is_like_a_job and jobs_summed > 2 and len(self._new_cells(row)) <= 1:
            return Verdict.TOTAL
        return Verdict.DOUBTFUL if ends_a_block or has_odd_name else Verdict.JOB

    def _names(self, row: Row) -> list[str]:
        return [row.text(column) for column in self._name_columns]

    def _new_cells(self, row: Row) -> set[int]:
        """The columns in which a row neither repeats the job above nor sums the jobs."""
        changed = [column for column in row.filled_columns()[:200] if row.cell(column) != self._jobs[-1].cell(column)]
        return {column for column in changed if column in self._name_columns or not self._is_sum(row, column)}

    def _is_sum(self, row: Row, column: int) -> bool:
        sums = self._sums.setdefault(column, _Sums())
        for index in range(sums.jobs_added, len(self._jobs) + 1):
            if index == self._group_start:
                sums.since_last_total.clear()
            if index < len(self._jobs):
                values = _values(self._jobs[index], column)
                sums.overall.update(values)
                sums.since_last_total.update(values)
        sums.jobs_added = len(self._jobs)
        for way, value in _values(row, column).items():
            totals = (sums.since_last_total[way], sums.overall[way])
            if value and any(math.isclose(value, total, rel_tol=1e-3) for total in totals):
                return True
        return False


def _values(row: Row, column: int) -> dict[str, float]:
    """A cell's value under each way of reading it."""
    values = {str(mark): value for mark, value in numbers.readings(row.cell(column)).items()}
    seconds = None if values else durations.seconds_of(row.cell(column))
    return values if seconds is None else {"duration": seconds}


def _has_digits(names: list[str]) -> bool:
    """Whether there is an order number among them, and no word for a total."""
    return any(map(str.isdigit, "".join(names)[:80])) and not any(
        " " in name and mentions_total(name) for name in names
    )
