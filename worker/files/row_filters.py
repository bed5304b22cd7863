"""Which of a table's rows are jobs."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence

from api_schemas.errors import invalid
from worker.files.cells import Row
from worker.files.columns import column_named
from worker.files.numbers import readings
from worker.files.tables import Table

_TOTAL = re.compile(
    r"((grand|sub)[ -]?)?(totals?|sum|summe|gesamt|totale?|totaal)\W*|[合总總小共]\s*[计計]\W*|总和\W*", re.IGNORECASE
)


def job_rows(table: Table, id_columns: list[int], size_columns: list[int]) -> tuple[list[Row], list[int]]:
    """The rows of jobs, and the numbers of the others: totals, repeated headers and footers."""
    header, rows = table.header.texts(), table.rows
    end = _footer_start(rows, size_columns)
    others = {row.number for row in rows[end:]}
    others |= {row.number for row in rows[:end] if _is_labelled_total(row, id_columns) or row.cells == header}
    jobs = [row for row in rows if row.number not in others]
    if _ends_in_bare_total(jobs, id_columns, size_columns[0]):
        others.add(jobs.pop().number)
    return jobs, sorted(others)


def matching(header: Row, rows: list[Row], where: Sequence[tuple[str, str]]) -> list[Row]:
    """The rows that have, in each column named, one of the values given for it."""
    allowed: dict[int, set[str]] = defaultdict(set)
    for name, value in where:
        allowed[column_named(header, name, "where")].add(value.strip().casefold())
    for column, values in allowed.items():
        seen = dict.fromkeys(row.text(column) for row in rows)
        if absent := values - {text.casefold() for text in seen}:
            listed = ", ".join(repr(text[:40]) for text in list(seen)[:20])
            message = f"no row has this value under {header.text(column)!r}; the values include {listed}"
            raise invalid("no_match", "where", message, min(absent))
        rows = [row for row in rows if row.text(column).casefold() in values]
    return rows


def _is_labelled_total(row: Row, id_columns: list[int]) -> bool:
    """It starts with a word such as Total, and has no id besides: a customer may be called Total."""
    label = next(cell for cell in row.cells if cell != "")
    return (
        isinstance(label, str)
        and _TOTAL.fullmatch(label[:40]) is not None
        and all(row.text(column) in ("", label) for column in id_columns)
    )


def _ends_in_bare_total(rows: list[Row], id_columns: list[int], size_column: int) -> bool:
    """Whether the last row lacks the names that the others have, and its size is the sum of theirs."""
    if len(rows) < 2:
        return False
    *above, last = rows
    naming = id_columns or [c for c, cell in enumerate(above[-1].cells) if cell != "" and not readings(cell)]
    if not naming or any(last.text(column) for column in naming) or not last.text(size_column):
        return False
    sizes = [readings(row.cells[size_column]) for row in above if row.text(size_column)]
    return any(
        math.isclose(total, sum(size.get(mark, math.nan) for size in sizes), rel_tol=1e-3)
        for mark, total in readings(last.cells[size_column]).items()
    )


def _footer_start(rows: list[Row], size_columns: list[int]) -> int:
    """Where the closing lines begin: remarks in one cell each, set apart by an empty row or a total."""
    start = len(rows)
    while start and _is_remark(rows[start - 1], size_columns):
        start -= 1
    for place in range(max(start, 1), len(rows)):
        if rows[place].number > rows[place - 1].number + 1 or _is_labelled_total(rows[place - 1], []):
            return place
    return len(rows)


def _is_remark(row: Row, size_columns: list[int]) -> bool:
    filled = [cell for cell in row.cells if cell != ""]
    return len(filled) == 1 and not readings(filled[0]) and not any(row.text(c) for c in size_columns if c)
