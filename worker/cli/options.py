"""Options that several commands share. Those for a request's fields are derived from its declaration."""

import inspect
import re
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from api_schemas import InvalidInput, calendar_text
from api_schemas.errors import invalid
from api_schemas.field_specs import REQUEST_FIELDS, FieldSpec
from api_schemas.limits import DEFAULT_LIMITS
from api_schemas.parsing import load_json
from api_schemas.request import with_changes
from api_schemas.types import DecimalMark, RawObject

AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object a line.")]
RequestId = Annotated[str, typer.Argument(metavar="ID", help="A request's id.", show_default=False)]
Output = Annotated[Path | None, typer.Option("--output", "-o", help="Also write the plan: .csv, .xlsx, .svg or .json.")]
WhatIf = Annotated[bool | None, typer.Option("--what-if/--real", help="Only replays of a request, or only the rest.")]
SaveRequest = Annotated[Path | None, typer.Option(help="Also write the request as JSON, for --like or verify.")]
NoWait = Annotated[bool, typer.Option("--no-wait", help="Return once the request is accepted.")]
Timeout = Annotated[float, typer.Option(min=0, help="Seconds to wait for any one result.")]
Decimal = Annotated[DecimalMark | None, typer.Option(help="The decimal mark of CSV files, read or written.")]


class OptionGroup:
    """Options that a command takes as one argument. See `with_option_groups`."""


def option_name(field: str) -> str:
    """The option for a request's field. One that is given once for each entry has a name in the singular."""
    name = "--" + field.replace("_", "-")
    if REQUEST_FIELDS[field].kind == "pairs":
        return name.removesuffix("s")
    return name


def _field_parameter(spec: FieldSpec) -> inspect.Parameter:
    value_types: dict[str, Any] = {
        "number": float,
        "flag": bool,
        "text": str,
        "pairs": list[str],
        "deadline": str,
        "calendar": str,
        "json": str,
    }
    value_type = Literal[spec.choices] if spec.kind == "choice" else value_types[spec.kind]
    help_text = f"{spec.label}. {spec.help}"
    if spec.kind == "pairs":
        help_text += " Written key:value; may be repeated."
    if spec.kind == "json":
        help_text += " JSON, or a file that holds it."
    if spec.kind == "calendar":
        return _parameter(
            spec.name, Path, "--calendar", f"{spec.help} A JSON file; the options for its parts override it."
        )
    option = option_name(spec.name)
    if spec.kind == "flag":
        option += f"/--no-{option.removeprefix('--')}"
    return _parameter(spec.name, value_type, option, help_text)


def _parameter(name: str, value_type: Any, option: str, help_text: str) -> inspect.Parameter:
    panel = "Request fields (these override a JSON file's)"
    annotation = Annotated[value_type | None, typer.Option(option, help=help_text, rich_help_panel=panel)]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


_CALENDAR_PARTS = [
    _parameter("time_zone", str, "--time-zone", "The calendar's zone, such as Europe/Berlin."),
    _parameter("shifts", list[str], "--shifts", f'Such as "{calendar_text.SHIFTS_EXAMPLE}". May be repeated.'),
    _parameter("closed", list[str], "--closed", "A closed date, or FROM..TO. May be repeated."),
    _parameter("overtime", list[str], "--open", "A date, or FROM..TO, worked outside the shifts. May be repeated."),
]
_SHOP_PARTS = [
    _parameter("machine_count", list[str], "--machine-count", "NAME=N: a machine's stations. May be repeated."),
    _parameter("pool", list[str], "--pool", "NAME=N: how many there are of a tool or a trade. May be repeated."),
    _parameter("machine_closed", list[str], "--machine-closed", "NAME=DATE or NAME=FROM..TO. May be repeated."),
]


class FieldOptions(OptionGroup):
    """An option for each field of a request but its jobs, and for parts of its calendar, its machines and its pools."""

    __signature__ = inspect.Signature([*map(_field_parameter, REQUEST_FIELDS.values()), *_CALENDAR_PARTS, *_SHOP_PARTS])

    def __init__(
        self,
        time_zone: str | None = None,
        shifts: list[str] | None = None,
        closed: list[str] | None = None,
        overtime: list[str] | None = None,
        machine_count: list[str] | None = None,
        machine_closed: list[str] | None = None,
        pool: list[str] | None = None,
        **values: Any,
    ) -> None:
        self._fields = {name: _as_json(name, value) for name, value in values.items() if value is not None}
        self._calendar_parts = calendar_text.read(
            time_zone or "", ";".join(shifts or []), ",".join(closed or []), ",".join(overtime or [])
        )
        self.notes = calendar_text.notes_on_shifts(";".join(shifts or []))
        self._named_parts = {
            "machines": _read_machine_parts(machine_count, machine_closed),
            "pools": _read_counts(pool, "--pool"),
        }

    def __bool__(self) -> bool:
        return bool(self._fields or self._calendar_parts or any(self._named_parts.values()))

    def applied_to(self, request: RawObject) -> RawObject:
        """A request with the options that were given in place of its own fields."""
        request = with_changes(request, self._fields)
        if self._calendar_parts:
            request["calendar"] = _object(request.get("calendar")) | self._calendar_parts
        for field, by_name in self._named_parts.items():
            for name, parts in by_name.items():
                earlier = _object(request.get(field))
                request[field] = earlier | {name: _object(earlier.get(name)) | parts}
        return request


def _object(value: object) -> RawObject:
    return value if isinstance(value, dict) else {}


def _read_counts(texts: list[str] | None, option: str) -> dict[str, RawObject]:
    counts = {}
    for name, count in split_pairs(texts, "=", option, "NAME=N"):
        if not re.fullmatch(r"[0-9]{1,9}", count.strip()):
            raise invalid("invalid_value", option, "must be a name and a whole number, as in OVEN=2", count)
        counts[name] = {"count": int(count)}
    return counts


def _read_machine_parts(counts: list[str] | None, closed: list[str] | None) -> dict[str, RawObject]:
    machines: dict[str, RawObject] = defaultdict(dict, _read_counts(counts, "--machine-count"))
    for name, periods in split_pairs(closed, "=", "--machine-closed", "NAME=DATE or NAME=FROM..TO"):
        machines[name].setdefault("closed", []).extend(calendar_text.read_periods(periods))
    return machines


def _as_json(name: str, value: Any) -> object:
    kind = REQUEST_FIELDS[name].kind
    if kind == "pairs":
        return dict(split_pairs(value, ":", option_name(name), "key:value"))
    if kind == "json" and value.lstrip().startswith(("{", "[")):
        return _parse_json(value.encode(errors="backslashreplace"), option_name(name))
    if kind in ("calendar", "json"):
        return _read_json(Path(value))
    if kind == "deadline":
        with suppress(ValueError):
            return float(value)
    return value


def _read_json(path: Path) -> object:
    with path.open("rb") as file:
        return _parse_json(file.read(DEFAULT_LIMITS.request_bytes + 1), str(path))


def _parse_json(data: bytes, place: str) -> object:
    try:
        value = load_json(data)
    except InvalidInput as exc:
        exc.errors[0].field = place
        raise
    if not isinstance(value, dict | list):
        raise invalid(
            "wrong_type", place, "must hold one JSON object or list, as the request's field of that name does"
        )
    return value


@dataclass
class Remote(OptionGroup):
    """Where the service is, if it is reached over HTTP."""

    url: Annotated[str | None, typer.Option(envvar="DUESOLVE_URL", help="Use the HTTP API at this address.")] = None
    key: Annotated[
        str | None,
        typer.Option("--key", "--api-key", envvar="DUESOLVE_API_KEY", help="The API key for --url."),
    ] = None


@dataclass
class FilterOptions(OptionGroup):
    """The fields of `api_schemas.history.HistoryFilter`."""

    status: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Such as solved or rejected.")] = None
    problem: Annotated[list[str] | None, typer.Option(metavar="P1|P2", help="Only this problem.")] = None
    source: Annotated[list[str] | None, typer.Option(help="Sent by this source.")] = None
    label: Annotated[list[str] | None, typer.Option(help="key:value. If it is repeated, all must hold.")] = None
    job_id: Annotated[list[str] | None, typer.Option(help="Has a job with this id.")] = None
    file: Annotated[list[str] | None, typer.Option(metavar="TEXT", help="Any part of its job list's name.")] = None
    what_if: WhatIf = None
    since: Annotated[list[str] | None, typer.Option(help="Submitted at or after this time; UTC by default.")] = None
    until: Annotated[list[str] | None, typer.Option(help="Submitted before this date or time.")] = None
    min_cost: Annotated[list[float] | None, typer.Option(help="The plan's max cost is at least this.")] = None
    max_cost: Annotated[list[float] | None, typer.Option(help="The plan's max cost is at most this.")] = None


def split_pairs(texts: list[str] | None, separator: str, option: str, form: str) -> list[tuple[str, str]]:
    """Split each of an option's values at its first separator. Raises `InvalidInput` if one has none."""
    pairs = []
    for text in texts or []:
        name, found, value = text.partition(separator)
        if not found:
            raise invalid("invalid_value", option, f"must be written {form}", text)
        pairs.append((name.strip(), value))
    return pairs


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Let a command take an `OptionGroup` as an argument: Typer sees each of the group's parameters as an option."""
    groups: dict[str, type[OptionGroup]] = {}
    parameters: list[inspect.Parameter] = []
    for parameter in inspect.signature(command).parameters.values():
        if inspect.isclass(parameter.annotation) and issubclass(parameter.annotation, OptionGroup):
            groups[parameter.name] = parameter.annotation
        else:
            parameters.append(parameter)
    for group in groups.values():
        parameters += inspect.signature(group).parameters.values()

    @wraps(command)
    def run(**values: Any) -> None:
        arguments = {}
        for name, group in groups.items():
            members = {member: values.pop(member) for member in inspect.signature(group).parameters}
            arguments[name] = group(**members)
        command(**values, **arguments)

    keywords = [parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY) for parameter in parameters]
    run.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in keywords}
    return run
