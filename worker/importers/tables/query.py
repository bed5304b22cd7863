"""A user's query over the tables. It runs in `query_process`, and this module talks to that."""

import json
import os
import re
import subprocess
import sys
from collections.abc import Sequence
from datetime import timedelta
from pathlib import Path
from typing import Any

from api_schemas import InvalidInput
from api_schemas.errors import invalid, some_of, storable
from worker.importers.cells import MAX_CELLS, MAX_FILE_BYTES, MAX_ROWS, Cell, Number, Row, Sheet, text_of, trimmed
from worker.importers.errors import Gravity, Note
from worker.importers.shape.tables import lacks_a_header, refuse_ragged_rows
from worker.importers.shape.wanted import Wanted
from worker.importers.tables.sources import Source, blamed_on

MAX_SECONDS = 20
MAX_MEMORY_BYTES = 1024 * 1024 * 1024

_PROGRAM = Path(__file__).with_name("query_process.py")
# All that Python may need to find its packages. The service's own settings hold keys.
_PASSED_ON = ("PATH", "HOME", "PYTHONPATH", "PYTHONHOME", "PYTHONUSERBASE", "LD_LIBRARY_PATH")
_ID_WITH_A_FORMAT = re.compile(r"0\d+|[^\W\d].*\d|\d+(?:[-/]\d+)+")


def run_query(sql: str, sources: Sequence[Source], wanted: Wanted) -> tuple[Source, list[Source]]:
    """The result of one SELECT, and the sources that it reads.

    Every column of a source is text, and an empty cell is NULL. A text file without a name is the one table that the
    query names and no other source is. Raises `InvalidInput`, with the tables and columns that there are.
    """
    sources = [source for source in sources if source.sheet.rows]
    tables = [_as_json(source) for source in sources]
    answer = _answer({"sql": sql, "tables": tables})
    if "error" in answer:
        listed = "; ".join(f"{_names(each)} with {some_of(each['columns'], 40)}" for each in tables[:20])
        raise _refusal(f"{storable(answer['error'], 400).rstrip('.')}. The tables are {listed or 'all empty'}")
    used = [sources[place] for place in answer["used"]]
    for source in used:
        with blamed_on(source.name):
            refuse_ragged_rows(source.table, source.table.rows)
    if not answer["rows"]:
        raise invalid("no_jobs", "query", "gives no row; loosen it")
    rows = [Row(number, list(map(_as_cell, values))) for number, values in enumerate(answer["rows"], 1)]
    text = f"The query gave {len(rows):,} rows of {some_of([source.name for source in used])}, counted from 1 here"
    notes = [Note(text, gravity=Gravity.ROUTINE)]
    for source in used:
        notes += source.table.notes
        if source.table.titles:
            text = f"Left out the rows above the header of {source.name!r}, in row {source.table.header.number}"
            notes.append(Note(text, gravity=Gravity.CHANGED))
    sheet = Sheet(
        rows=[Row(0, answer["columns"]), *(row for row in rows if row.filled_columns())],
        notes=notes,
        delimiter="," if all(source.table.delimiter == "," for source in used) else None,
        starts_with_its_header=True,
    )
    return Source(sheet=sheet, wanted=wanted, names=["the query"]), used


def _answer(task: dict[str, object]) -> dict[str, Any]:
    limits = {"seconds": MAX_SECONDS, "memory": MAX_MEMORY_BYTES}
    limits |= {"rows": MAX_ROWS, "cells": MAX_CELLS, "characters": MAX_FILE_BYTES}
    environment = {name: os.environ[name] for name in _PASSED_ON if name in os.environ}
    try:
        run = subprocess.run(
            [sys.executable, "-P", _PROGRAM],
            input=json.dumps(task | {"limits": limits}).encode(),
            capture_output=True,
            timeout=MAX_SECONDS,
            env=environment | {"OPENBLAS_NUM_THREADS": "1"},
            check=False,
        )
    except subprocess.TimeoutExpired:
        raise _refusal(f"is over the limit of {MAX_SECONDS} seconds; check its joins") from None
    if run.returncode:
        raise _refusal(f"ended without a result, as it does past {MAX_MEMORY_BYTES >> 20:,} MiB of memory; simplify it")
    answer: dict[str, Any] = json.loads(run.stdout)
    return answer


def _refusal(message: str) -> InvalidInput:
    return invalid("bad_query", "query", message)


def _names(table: dict[str, Any]) -> str:
    return some_of(table["names"][:1]) or "one of any name"


def _as_json(source: Source) -> dict[str, Any]:
    """A column with no header, or with that of an earlier one, is called column1, column2 and so on by its place."""
    table = source.table
    headers, rows = table.header.texts(), table.rows
    if lacks_a_header(table, source.wanted):
        headers, rows = [], source.sheet.rows
    width = max([len(headers), *(len(row.cells) for row in rows)])
    names: dict[str, str] = {}
    for column, header in enumerate(headers + [""] * (width - len(headers))):
        name = " ".join(header.split())
        while not name or name.casefold() in names:
            name = f"{name}_" if name.startswith("column") else f"column{column + 1}"
        names[name.casefold()] = name
    rows = [row for row in rows if not any(row.cells == each.cells for each in table.header_rows if headers)]
    cells = [[_as_text(cell) or None for cell in row.cells] for row in rows]
    return {"names": source.names, "columns": list(names.values()), "rows": cells}


def _as_text(cell: Cell) -> str:
    """A workbook's number is its value and not its rounded look, unless its format makes an id of it."""
    if isinstance(cell, Number) and not (cell.value.is_integer() and _ID_WITH_A_FORMAT.fullmatch(cell.text)):
        return f"{cell.value:.15g}"
    if isinstance(cell, timedelta) and cell >= timedelta(0):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}".removesuffix(".000")
    return text_of(cell)


def _as_cell(value: str | list[Any]) -> Cell:
    match value:
        case ["number", float(number), str(text)]:
            return Number(number, text)
        case ["seconds", float(seconds)]:
            return timedelta(seconds=seconds)
    return trimmed(str(value))
