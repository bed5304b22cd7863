"""Which rows are totals. A word alone seldom settles it: a customer may be called Total."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum, auto

from worker.importers.cells import Row
from worker.importers.values import durations, numbers
from worker.importers.vocabulary import mentions_total, says_total, without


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
        self._has_headings = False
        self.mismatched: list[int] = []  # the numbers of totals that the jobs do not add up to

    def judge(self, row: Row, ends_a_block: bool) -> Verdict:
        """What a row is. It `ends_a_block` if no row with a time follows it directly."""
        verdict = self._verdict(row, ends_a_block)
        if verdict is Verdict.TOTAL:
            if self._disagrees(row):
                self.mismatched.append(row.number)
            self._group_start = len(self._jobs)
        else:
            self._jobs.append(row)
            self._names_have_digits &= _has_digits(self._names(row))
        return verdict

    def _verdict(self, row: Row, ends_a_block: bool) -> Verdict:
        names = self._names(row)
        previous = self._jobs[-1] if self._jobs else None
        is_like_a_job = previous is not None and len(row.filled_columns()) >= len(previous.filled_columns())
        texts = [cell[:80] for cell in row.cells if isinstance(cell, str) and cell and not cell[-1].isdigit()]
        mentions = any(map(mentions_total, [*names, *texts]))
        may_be_a_last_line = ends_a_block and len(names) < 2  # A total has no operation.
        if is_like_a_job and not mentions and not may_be_a_last_line and all(names) and _has_digits(names):
            return Verdict.JOB  # the usual case, which is spared the sums
        if is_like_a_job and self._is_a_step_with_a_name_of_its_own(names, texts):
            return Verdict.JOB
        if mentions and ((names and not any(names)) or any(map(says_total, names or texts[:1]))):
            return Verdict.TOTAL
        if previous is None or not self._is_sum(row, self._size_column):
            return Verdict.DOUBTFUL if any(map(mentions_total, names)) else Verdict.JOB

        names_a_new_order = bool(names) and names[0] not in ("", previous.text(self._name_columns[0]))
        if mentions:
            is_a_customers_name = names_a_new_order and is_like_a_job and not any(map(mentions_total, names))
            return Verdict.DOUBTFUL if is_a_customers_name else Verdict.TOTAL
        if names and not all(names) and not (names_a_new_order and _has_digits(names)):
            # Under an order that is named only once, an operation says something new: its number, or its text.
            labels = {column for column in self._name_columns if not durations.is_figure(row.cell(column))}
            return Verdict.JOB if self._new_cells(row) - labels else Verdict.TOTAL
        if not names and not texts and not is_like_a_job:
            return Verdict.TOTAL
        return self._verdict_on_unknown_label(row, is_like_a_job, ends_a_block)

    def _is_a_step_with_a_name_of_its_own(self, names: list[str], texts: list[str]) -> bool:
        """A second step "Total runout check" may take as long as the first. "Order total" is no such name."""
        is_numbered = len(names) > 1 and all(names) and names[-1].isdecimal()
        if not is_numbered or len(self._jobs) - self._group_start > 1 or any(map(mentions_total, names)):
            return False
        return all(without(text, "total", "order", "time") for text in texts if mentions_total(text))

    def _verdict_on_unknown_label(self, row: Row, is_like_a_job: bool, ends_a_block: bool) -> Verdict:
        """A row holds the sum of those above. That can be chance, as with 2, 3 and 5."""
        jobs_summed = (len(self._jobs) - self._group_start) or len(self._jobs)
        if jobs_summed < 2:
            return Verdict.JOB
        has_odd_name = self._names_have_digits and not _has_digits(self._names(row))
        if has_odd_name and (not is_like_a_job or (ends_a_block and jobs_summed > 2)):
            return Verdict.TOTAL
        says_only_a_label = not _has_digits(self._names(row)) and len(self._new_cells(row)) <= 1
        if ends_a_block and not is_like_a_job and jobs_summed > 2 and says_only_a_label:
            return Verdict.TOTAL
        return Verdict.DOUBTFUL if ends_a_block or has_odd_name else Verdict.JOB

    def heads_a_group(self, rows: Sequence[Row], place: int) -> bool:
        """Whether a row holds the sum of the rows below it, as an order above its operations or a pivot table does."""
        if not self._name_columns or not self._could_head_a_group(rows[place]):
            return False
        sums: Counter[str] = Counter()
        count = 0
        for below in range(place + 1, len(rows)):
            if self._could_head_a_group(rows[below]) or not any(self._names(rows[below])):
                break
            sums.update(_values(rows[below], self._size_column))
            count += 1
        is_order = _has_digits(self._names(rows[place]))
        belongs_to_it = count and rows[place + 1].text(self._name_columns[0]) in ("", self._names(rows[place])[0])
        is_plausible = belongs_to_it if is_order else count > 1 or (count == 1 and self._has_headings)
        is_heading = bool(is_plausible) and _matches(_values(rows[place], self._size_column), sums)
        self._has_headings |= is_heading
        return is_heading

    def closing_figures(self) -> list[Row]:
        """The rows after the last total, such as the capacity, if unlike all jobs they have no number in their name."""
        jobs = self._jobs[: self._group_start]
        after = self._jobs[self._group_start :]
        if jobs and all(_has_digits(self._names(row)) for row in jobs):
            return [] if any(_has_digits(self._names(row)) for row in after) else after
        return []

    def _disagrees(self, total: Row) -> bool:
        """Whether the jobs add up neither to this total, nor since the total before it."""
        has_figure = any(_values(total, self._size_column).values())
        return bool(self._jobs) and has_figure and not self._is_sum(total, self._size_column)

    def _could_head_a_group(self, row: Row) -> bool:
        names = self._names(row)
        return bool(names[0]) and (not names[-1] or not _has_digits(names))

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
        values = _values(row, column)
        return _matches(values, sums.since_last_total) or _matches(values, sums.overall)


def _matches(values: dict[str, float], sums: Counter[str]) -> bool:
    return any(value and math.isclose(value, sums[way], rel_tol=1e-3) for way, value in values.items())


def _values(row: Row, column: int) -> dict[str, float]:
    """A cell's value under each way of reading it."""
    values = {str(mark): value for mark, value in numbers.readings(row.cell(column)).items()}
    seconds = None if values else durations.seconds_of(row.cell(column))
    return values if seconds is None else {"duration": seconds}


def _has_digits(names: list[str]) -> bool:
    return any(map(str.isdigit, "".join(names)[:80]))
