"""Runs one user's query, and ends. A task comes as JSON on standard input, and the answer goes to standard output.

DuckDB's manual says to treat SQL as code, and that its memory limit covers only its buffers. So there are three guards:

1. The parsed query may only select, from the given tables and from functions that unfold values.
2. DuckDB has no access to files, the network or extensions, and its settings are locked.
3. It has this process to itself, with the system's limits on memory and processor time.

It imports nothing of duesolve, so that it starts quickly and holds nothing but the tables.
"""

import json
import resource
import sys
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any

import duckdb

SETTINGS: dict[str, Any] = {
    "enable_external_access": False,
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    "allow_community_extensions": False,
    "python_enable_replacements": False,
    "temp_directory": "",
    "threads": 1,
}

_SELECTING_NODES = ("SELECT_NODE", "SET_OPERATION_NODE", "CTE_NODE", "RECURSIVE_CTE_NODE")
_TABLE_FUNCTIONS = ("unnest", "range", "generate_series", "json_each", "json_tree")
_READ_SETTINGS = ("current_setting", "getenv", "getvariable")
_BATCH_ROWS = 2_000


class Refused(Exception):
    """The query is not allowed, or its result is too large."""


def connect(memory_bytes: int) -> Any:
    """An empty database in memory that reaches nothing outside itself, and whose settings cannot be changed."""
    connection = duckdb.connect(config=SETTINGS | {"memory_limit": f"{memory_bytes}B"})
    for setting in ("TimeZone = 'UTC'", "disabled_filesystems = 'LocalFileSystem'", "lock_configuration = true"):
        connection.execute(f"SET {setting}").fetchall()
    return connection


def answer(sql: str, tables: list[dict[str, Any]], limits: dict[str, int]) -> dict[str, Any]:
    """The result's `columns` and `rows`, and the places of the tables that were `used`; or else an `error`."""
    connection = connect(limits["memory"] // 2)
    try:
        used = _places_of(_table_names(connection, sql), tables)
        for name, place in used.items():
            _load(connection, name, tables[place])
        result = connection.execute(sql)
        columns = [column[0] for column in result.description]
        return {"columns": columns, "rows": _rows(result, limits), "used": sorted(set(used.values()))}
    except (MemoryError, duckdb.OutOfMemoryException):
        return {"error": f"is over the limit of {limits['memory'] >> 20:,} MiB of memory; check its joins"}
    except (Refused, duckdb.Error, ValueError, OverflowError, RecursionError) as exc:
        return {"error": " ".join(str(exc).partition("\n\nLINE ")[0].split())}


def _table_names(connection: Any, sql: str) -> list[str]:
    """The tables that a query selects from, apart from those that it defines. Raises `Refused` if it does more."""
    connection.extract_statements(sql)  # It words a mistake in the syntax better.
    [(text,)] = connection.execute("SELECT json_serialize_sql(?)", [sql]).fetchall()
    tree = json.loads(text)
    if tree["error"] or len(tree["statements"]) != 1:
        raise Refused("must be one SELECT, and a PIVOT in it must list its values with IN")
    return list(dict.fromkeys(_checked(tree, defined=frozenset())))


def _checked(node: Any, defined: frozenset[str]) -> Iterator[str]:
    """The tables below a node of the parsed query, unless a WITH around them has `defined` their names."""
    if isinstance(node, list):
        for child in node:
            yield from _checked(child, defined)
    if not isinstance(node, dict):
        return
    kind = str(node.get("type"))
    function = node["function"].get("function_name", "") if kind == "TABLE_FUNCTION" else None
    if kind == "SHOW_REF" or (kind.endswith("_NODE") and kind not in _SELECTING_NODES):
        raise Refused("may only select")
    if function is not None and function.lower() not in _TABLE_FUNCTIONS:
        raise Refused(f"may not call {function}; it can select from the tables, and {', '.join(_TABLE_FUNCTIONS)}")
    if str(node.get("function_name")).lower() in _READ_SETTINGS:
        raise Refused("may not read settings")
    if kind == "BASE_TABLE":
        name = ".".join(node["qualified_name"]["path"])
        if name.casefold() not in defined:
            yield name
    if kind == "RECURSIVE_CTE_NODE":
        defined |= {node["cte_name"].casefold()}
    for entry in node.get("cte_map", {}).get("map", []):
        yield from _checked(entry["value"], defined)
        defined |= {entry["key"].casefold()}
    yield from _checked([child for key, child in node.items() if key != "cte_map"], defined)


def _places_of(names: list[str], tables: list[dict[str, Any]]) -> dict[str, int]:
    known = {name.casefold(): place for place, table in reversed(list(enumerate(tables))) for name in table["names"]}
    nameless = [place for place, table in enumerate(tables) if not table["names"]]
    places = {}
    for name in {name.casefold(): name for name in names}.values():
        if name.casefold() not in known and (not nameless or "." in name):
            raise Refused(f"there is no table {name[:60]!r}")
        places[name] = known[name.casefold()] if name.casefold() in known else nameless.pop(0)
    return places


def _load(connection: Any, name: str, table: dict[str, Any]) -> None:
    columns = ", ".join(f"cells[{place}] AS {_quoted(header)}" for place, header in enumerate(table["columns"], 1))
    rows = """SELECT unnest(from_json(?, '[["VARCHAR"]]')) AS cells"""
    statement = f"CREATE TABLE {_quoted(name)} AS SELECT {columns} FROM ({rows})"
    connection.execute(statement, [json.dumps(table["rows"])]).fetchall()


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _rows(result: Any, limits: dict[str, int]) -> list[list[object]]:
    rows: list[list[object]] = []
    characters = 0
    while batch := result.fetchmany(_BATCH_ROWS):
        encoded = [[_encoded(value) for value in row] for row in batch]
        rows += encoded
        characters += sum(len(value) for row in encoded for value in row if isinstance(value, str))
        counts = {"rows": len(rows), "cells": len(rows) * len(batch[0]), "characters": characters}
        for name, count in counts.items():
            if count > limits[name]:
                raise Refused(f"gives over the limit of {limits[name]:,} {name}; check its joins")
    return rows


def _encoded(value: object) -> object:
    """Text, or a list that starts with the value's kind."""
    match value:
        case None:
            return ""
        case bool():
            return str(value).upper()
        case int():
            return ["number", float(value), str(value)]
        case float() | Decimal():
            return ["number", float(value), f"{float(value):.15g}"]
        case timedelta():
            return ["seconds", value.total_seconds()]
        case datetime():
            return value.isoformat(sep=" ")
        case list():
            return ", ".join(str(each) for each in value if each is not None)
    return str(value)


def main() -> None:
    """Limit this process, and answer its task."""
    task = json.load(sys.stdin)
    limits = task["limits"]
    # The time limit is the caller's to keep. This one ends a query whose caller has died.
    system_limits = {resource.RLIMIT_DATA: limits["memory"], resource.RLIMIT_CPU: 2 * limits["seconds"]}
    for kind, most in (system_limits | {resource.RLIMIT_CORE: 0}).items():
        with suppress(ValueError):  # There is a lower limit already, or this system has none of the kind.
            resource.setrlimit(kind, (most, most))
    json.dump(answer(task["sql"], task["tables"], limits), sys.stdout)


if __name__ == "__main__":
    main()
