"""Inserts of many rows, through the drivers. Every other statement is SQLAlchemy's own.

`benchmarks/inserts.py` measures what each path here gains over `connection.execute(insert(table), rows)`.
"""

import itertools
from collections.abc import Mapping, Sequence
from functools import cache, lru_cache
from typing import Any, NamedTuple

from sqlalchemy import Connection, Dialect, Table

from db.dialects import UtcTime, driver_connection, is_sqlite, time_as_text

# Up to this many rows, one statement for all tables is faster on Postgres than a COPY for each.
_FEW_ROWS = 100


class _Shape(NamedTuple):
    table: Table
    columns: tuple[str, ...]
    row_count: int


def insert_rows(connection: Connection, rows_by_table: Mapping[Table, Sequence[NamedTuple]]) -> None:
    """Insert the typed rows of `db.tables`. Each field goes to the column of its name."""
    filled = {table: rows for table, rows in rows_by_table.items() if rows}
    row_count = sum(len(rows) for rows in filled.values())
    if is_sqlite(connection.dialect):
        for table, rows in filled.items():
            _sqlite_executemany(connection, table, rows)
    elif row_count > _FEW_ROWS:
        for table, rows in filled.items():
            _postgres_copy(connection, table, rows)
    elif filled:
        _postgres_one_statement(connection, filled)


def _sqlite_executemany(connection: Connection, table: Table, rows: Sequence[NamedTuple]) -> None:
    names = rows[0]._fields
    columns: list[Sequence[Any]] = list(zip(*rows, strict=True))
    for index, name in enumerate(names):
        if isinstance(table.c[name].type, UtcTime):
            columns[index] = [time and time_as_text(time) for time in columns[index]]
    placeholders = ", ".join("?" * len(names))
    statement = f"INSERT INTO {table.name} ({', '.join(names)}) VALUES ({placeholders})"
    driver_connection(connection).executemany(statement, zip(*columns, strict=True))


def _postgres_copy(connection: Connection, table: Table, rows: Sequence[NamedTuple]) -> None:
    names = rows[0]._fields
    statement = f"COPY {table.name} ({', '.join(names)}) FROM STDIN (FORMAT BINARY)"
    with driver_connection(connection).cursor() as cursor, cursor.copy(statement) as copy:
        copy.set_types([_type_name(connection.dialect, table, name) for name in names])
        for row in rows:
            copy.write_row(row)


@cache
def _type_name(dialect: Dialect, table: Table, column: str) -> str:
    return table.c[column].type.compile(dialect).lower().partition(" collate")[0]


def _postgres_one_statement(connection: Connection, rows_by_table: Mapping[Table, Sequence[NamedTuple]]) -> None:
    """Insert into all the tables in one statement. For a few rows, the round trips cost more than the rows do."""
    shapes = []
    values: list[object] = []
    for table, rows in rows_by_table.items():
        shapes.append(_Shape(table, rows[0]._fields, len(rows)))
        values.extend(itertools.chain.from_iterable(rows))
    with connection.dialect.loaded_dbapi.RawCursor(driver_connection(connection)) as cursor:
        cursor.execute(_combined_insert(tuple(shapes)), values)


@lru_cache(maxsize=256)
def _combined_insert(shapes: tuple[_Shape, ...]) -> str:
    parameter_numbers = itertools.count(1)
    inserts = []
    for table, columns, row_count in shapes:
        rows = []
        for _ in range(row_count):
            placeholders = ", ".join(f"${next(parameter_numbers)}" for _ in columns)
            rows.append(f"({placeholders})")
        insert = f"INSERT INTO {table.name} ({', '.join(columns)}) VALUES {', '.join(rows)}"
        inserts.append(f"into_{table.name} AS ({insert})")
    return f"WITH {', '.join(inserts)} SELECT"
