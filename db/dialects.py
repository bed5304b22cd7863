"""What differs between Postgres and SQLite: column types, locks and a few expressions."""

from datetime import UTC, datetime
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import orjson
from sqlalchemy import (
    BigInteger,
    ColumnElement,
    Connection,
    DateTime,
    Dialect,
    Insert,
    Integer,
    LargeBinary,
    Subquery,
    Table,
    Text,
    TypeDecorator,
    bindparam,
    text,
)
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.compiler import SQLCompiler
from sqlalchemy.sql.functions import FunctionElement

if TYPE_CHECKING:
    from sqlalchemy.dialects import postgresql, sqlite

Serial = BigInteger().with_variant(Integer(), "sqlite")  # only INTEGER makes SQLite's rowid
Key = Text().with_variant(Text(collation="C"), "postgresql")  # compares as bytes on both


def is_sqlite(dialect: Dialect) -> bool:
    """Whether this is SQLite; otherwise it is Postgres."""
    return dialect.name == "sqlite"


def driver_connection(connection: Connection) -> Any:
    """The sqlite3 or psycopg connection underneath."""
    return connection.connection.driver_connection


@lru_cache(maxsize=256)
def time_as_text(moment: datetime) -> str:
    """A time as SQLite holds it: ISO text of fixed width, which sorts as the times do."""
    return moment.astimezone(UTC).isoformat(timespec="microseconds")


class UtcTime(TypeDecorator[datetime]):
    """An aware time."""

    impl = DateTime(timezone=True)
    cache_ok = True

    def load_dialect_impl(self, dialect: Dialect) -> Any:
        if is_sqlite(dialect):
            return dialect.type_descriptor(Text())
        return dialect.type_descriptor(DateTime(timezone=True))

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> datetime | str | None:
        if value and is_sqlite(dialect):
            return time_as_text(value)
        return value

    def process_result_value(self, value: datetime | str | None, dialect: Dialect) -> datetime | None:
        if isinstance(value, str):
            return datetime.fromisoformat(value)
        return value


class _ListParameter(TypeDecorator[list[Any]]):
    impl = Text
    cache_ok = True

    def process_bind_param(self, value: list[Any] | None, dialect: Dialect) -> str:
        json_array = orjson.dumps(value).decode()
        if is_sqlite(dialect):
            return json_array
        # Only numbers and request ids come this way, and for them an array literal differs in its brackets alone.
        return "{" + json_array[1:-1] + "}"


class _OneOf(FunctionElement[Any]):
    inherit_cache = True


def one_of(column: ColumnElement[int], parameter: str) -> ColumnElement[bool]:
    """`column IN (...)` with the numbers as one parameter, so that one cached statement fits every length."""
    return _OneOf(column, bindparam(parameter, type_=_ListParameter()))


@compiles(_OneOf)
def _compile_one_of(element: _OneOf, compiler: SQLCompiler, **options: Any) -> str:
    column, values = (compiler.process(clause, **options) for clause in element.clauses)
    if is_sqlite(compiler.dialect):
        return f"{column} IN (SELECT value FROM json_each({values}))"
    return f"{column} = ANY(CAST({values} AS bigint[]))"


class _Contains(FunctionElement[Any]):
    inherit_cache = True


def contains(column: ColumnElement[bytes], part: bytes) -> ColumnElement[bool]:
    """Whether these bytes occur in a binary column."""
    return _Contains(column, bindparam(None, part, type_=LargeBinary()))


@compiles(_Contains)
def _compile_contains(element: _Contains, compiler: SQLCompiler, **options: Any) -> str:
    column, part = (compiler.process(clause, **options) for clause in element.clauses)
    if is_sqlite(compiler.dialect):
        return f"instr({column}, {part}) > 0"
    return f"position({part} IN {column}) > 0"


def upsert(dialect: Dialect, table: Table) -> "sqlite.Insert | postgresql.Insert":
    """An insert that has `on_conflict_do_update`. Only the dialect in use is loaded."""
    if is_sqlite(dialect):
        from sqlalchemy.dialects import sqlite

        return sqlite.insert(table)
    from sqlalchemy.dialects import postgresql

    return postgresql.insert(table)


def insert_or_add(dialect: Dialect, table: Table) -> Insert:
    """An upsert that adds a row's counters to those of the row with the same primary key."""
    statement = upsert(dialect, table)
    sums = {column.name: column + statement.excluded[column.name] for column in table.c if not column.primary_key}
    return statement.on_conflict_do_update(index_elements=list(table.primary_key), set_=sums)


def numbered_ids(dialect: Dialect) -> Subquery:
    """The list in the parameter `ids` as rows, each `id` with a new request `number`. The numbers rise."""
    if is_sqlite(dialect):
        # The audit trail and the tombstones count too, so that a deleted request's number is never used again.
        sql = (
            "SELECT key + 1 + max(coalesce((SELECT max(number) FROM requests), 0), "
            "coalesce((SELECT max(number) FROM audit_events), 0), "
            "coalesce((SELECT max(number) FROM archived_requests), 0)) AS number, value AS id FROM json_each(:ids)"
        )
    else:
        sql = "SELECT nextval('requests_number_seq') AS number, unnest AS id FROM unnest(CAST(:ids AS text[]))"
    query = text(sql).bindparams(bindparam("ids", type_=_ListParameter()))
    return query.columns(number=BigInteger, id=Text).subquery("incoming")


def lock(connection: Connection, name: str) -> None:
    """Wait for a lock of this name, and hold it until the transaction ends. On SQLite, writing does that already."""
    if not is_sqlite(connection.dialect):
        connection.execute(text("SET LOCAL lock_timeout = 0"))
        connection.execute(text("SELECT pg_advisory_xact_lock(hashtext(:name))"), {"name": name})
        connection.execute(text("SET LOCAL lock_timeout = '5s'"))
