"""Which of a table's rows are jobs."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from api_schemas.errors import invalid
from worker.importers.cells import Cell, Row
from worker.importers.columns import column_named
from worker.importers.numbers import readings, seconds_of
from worker.importers.tables import Table

_WORD = r"\b(?:(?:grand|sub)[ -]?)?(?:totals?|totale|totaal|sum|\w*summe|gesamt\w*)\b|[合总總小共][计計]|总和|汇总"
_MENTIONS_TOTAL = re.compile(_WORD, re.IGNORECASE)
_SAYS_TOTAL = re.compile(rf"(?:{_WORD})\W*", re.IGNORECASE)


class Sorted(NamedTuple):
    jobs: list[Row]
    others: list[int]  # totals, repeated headers and remarks
    doubtful: list[int]  # jobs whose id mentions a total


def sort_rows(table: Table, id_columns: list[int], size_columns: list[int]) -> Sorted:
    found, sums = Sorted([], [], []), _RunningSums(size_columns[0])
    footer, is_wide = _footer_start(table.rows), sum(map(bool, table.header.cells)) > 3
    for place, row in enumerate(table.rows):
        ids, sizes = [row.text(column) for column in id_columns], [row.text(column) for column in size_columns]
        is_nameless = bool(id_columns) and not any(ids)
        is_remark = not any(sizes) and (is_nameless or (is_wide and sum(cell != "" for cell in row.cells) == 1))
        if place >= footer or is_remark or sizes[0] == table.header.text(size_columns[0]):
            found.others.append(row.number)
        elif _is_total(row, ids, found.jobs[-1] if found.jobs else None, sums):
            found.others.append(row.number)
            sums.start_group()
        else:
            found.jobs.append(row)
            sums.add(row)
            if _MENTIONS_TOTAL.search(" ".join(ids)):
                found.doubtful.append(row.number)
    return found


def matching(header: Row, rows: list[Row], where: Sequence[tuple[str, str]]) -> tuple[list[Row], list[int]]:
    """The rows that have, in each column named, one of the values given for it; and those with none."""
    allowed: dict[int, set[str]] = defaultdict(set)
    for name, value in where:
        allowed[column_named(header, name, "where")].add(value.strip().casefold())
    blank = []
    for column, values in allowed.items():
        seen = dict.fromkeys(row.text(column) for row in rows)
        if absent := values - {text.casefold() for text in seen}:
            listed = ", ".join(repr(text[:40]) for text in list(seen)[:20])
            message = f"no row has this value under {header.text(column)!r}; the values include {listed}"
            raise invalid("no_match", "where", message, min(absent))
        blank += [row.number for row in rows if not row.text(column) and "" not in values]
        rows = [row for row in rows if row.text(column).casefold() in values]
    return rows, sorted(blank)


class _RunningSums:
    """The sum of the sizes so far, in all and since the last total, under each way of reading them."""

    def __init__(self, column: int) -> None:
        self._column = column
        self._unread: list[Row] = []  # Most tables never need the sums.
        self._all: dict[str, float] = defaultdict(float)
        self._group: dict[str, float] = defaultdict(float)

    def add(self, row: Row) -> None:
        self._unread.append(row)

    def start_group(self) -> None:
        self._catch_up()
        self._group.clear()

    def equal(self, row: Row) -> bool:
        self._catch_up()
        sizes = self._sizes(row).items()
        return any(
            size and math.isclose(size, sums[way], rel_tol=1e-3)
            for way, size in sizes
            for sums in (self._group, self._all)
        )

    def _catch_up(self) -> None:
        for way, size in (pair for row in self._unread for pair in self._sizes(row).items()):
            self._all[way] += size
            self._group[way] += size
        self._unread.clear()

    def _sizes(self, row: Row) -> dict[str, float]:
        cell: Cell = row.cells[self._column] if self._column < len(row.cells) else ""
        seconds = seconds_of(cell)
        return {str(mark): size for mark, size in readings(cell).items()} if seconds is None else {"duration": seconds}


def _is_total(row: Row, ids: list[str], previous: Row | None, sums: _RunningSums) -> bool:
    """A word alone settles it only in the id's place: a customer may be called Total."""
    words = [cell[:80] for cell in row.cells if isinstance(cell, str) and cell]
    mentions = bool(_MENTIONS_TOTAL.search(" ".join(words)))
    if mentions and (any(map(_SAYS_TOTAL.fullmatch, ids or words[:1])) or (ids and not any(ids))):
        return True
    if previous is None:
        return False
    lacks_name = not all(ids) if ids else _has_words(previous) and not _has_words(row)
    return (mentions or lacks_name) and sums.equal(row)


def _has_words(row: Row) -> bool:
    return any(map(_is_words, row.cells))


def _is_words(cell: Cell) -> bool:
    return cell != "" and not readings(cell) and seconds_of(cell) is None


def _footer_start(rows: list[Row]) -> int:
    """Where the closing lines begin: nothing but words, set apart by an empty row or a total."""
    start = len(rows)
    while start and all(cell == "" or _is_words(cell) for cell in rows[start - 1].cells):
        start -= 1
    for place in range(max(start, 1), len(rows)):
        above = rows[place - 1]
        if rows[place].number > above.number + 1 or _MENTIONS_TOTAL.search(" ".join(above.texts())[:500]):
            return place
    return len(rows)


def ragged(table: Table, rows: list[Row]) -> list[int]:
    """Rows with a separator too many, whose cells may have slipped into other columns."""
    width = len(table.header.cells)
    if table.delimiter is None:
        return []
    # Some programs end every row with a separator.
    lengths = Counter(len(row.cells) for row in rows)
    usual = max(width, min(lengths, key=lambda length: (-lengths[length], length), default=0))
    return [row.number for row in rows if len(row.cells) > usual or any(row.cells[width:])]
