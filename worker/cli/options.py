"""Options that several commands share. Those for a request's fields are derived from its declaration."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from api_schemas.errors import invalid
from api_schemas.field_specs import REQUEST_FIELDS, FieldSpec
from api_schemas.types import DecimalMark, Problem, RawObject, Status
from worker.importers.errors import Remedy

AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object a line.")]
RequestId = Annotated[str, typer.Argument(metavar="ID", help="A request's id.", show_default=False)]
Output = Annotated[Path | None, typer.Option("--output", "-o", help="Also write the plan: .csv, .xlsx, .svg or .json.")]
NoWait = Annotated[bool, typer.Option("--no-wait", help="Return once the request is accepted.")]
Timeout = Annotated[float, typer.Option(min=0, help="Seconds to wait for any one result.")]
Decimal = Annotated[DecimalMark | None, typer.Option(help="The decimal mark of CSV files, read or written.")]

REMEDIES = {
    Remedy.PICK_COLUMN: "choose one with --column {field}=HEADER",
    Remedy.JOIN_ID_COLUMNS: "give each job its own, or join columns with --column id=Order+Operation",
    Remedy.FILTER_ROWS: "choose one machine with --where",
    Remedy.PICK_SHEET: "choose one with --sheet",
    Remedy.PICK_ENCODING: "name it with --encoding, such as gb18030 or cp1252, or save the file as CSV UTF-8",
    Remedy.PICK_DECIMAL_MARK: "give --decimal point or --decimal comma",
    Remedy.MATCH_TIME_UNIT: "make them agree, or leave out --time-unit",
}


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
    }
    value_type = Literal[spec.choices] if spec.kind == "choice" else value_types[spec.kind]
    help_text = f"{spec.label}. {spec.help}"
    if spec.kind == "pairs":
        help_text += " Written key:value; may be repeated."
    panel = "Request fields (these override a JSON file's)"
    option = typer.Option(option_name(spec.name), help=help_text, rich_help_panel=panel)
    annotation = Annotated[value_type | None, option]  # type: ignore[valid-type]
    return inspect.Parameter(spec.name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


class FieldOptions(OptionGroup):
    """An option for each field of a request but its jobs. `given` holds those that were used, as JSON would."""

    __signature__ = inspect.Signature([_field_parameter(spec) for spec in REQUEST_FIELDS.values()])

    def __init__(self, **values: Any) -> None:
        self.given: RawObject = {}
        for name, value in values.items():
            if value is None:
                continue
            if REQUEST_FIELDS[name].kind == "pairs":
                value = dict(split_pairs(value, ":", option_name(name), "key:value"))
            self.given[name] = value


def _sheet_option(help_text: str, metavar: str) -> Any:
    return typer.Option(help=help_text, metavar=metavar, rich_help_panel="Spreadsheets")


@dataclass
class SheetOptions(OptionGroup):
    """How a job list is read."""

    column: Annotated[
        list[str] | None,
        _sheet_option("Take a field from a column. An id may be A+B.", "FIELD=HEADER"),
    ] = None
    where: Annotated[list[str] | None, _sheet_option("Use only the rows with this value.", "HEADER=VALUE")] = None
    sheet: Annotated[str | None, _sheet_option("The workbook's sheet.", "NAME")] = None
    encoding: Annotated[str | None, _sheet_option("Such as gb18030 or cp1252.", "NAME")] = None
    decimal: Decimal = None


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

    status: Annotated[Status | None, typer.Option(metavar="NAME", help="Such as solved or rejected.")] = None
    problem: Annotated[Problem | None, typer.Option(help="Only P1, or only P2.")] = None
    source: Annotated[str | None, typer.Option(help="Sent by this source.")] = None
    label: Annotated[list[str] | None, typer.Option(help="key:value; may be repeated.")] = None
    job_id: Annotated[str | None, typer.Option(help="Has a job with this id.")] = None
    since: Annotated[str | None, typer.Option(help="Submitted at or after this date or time; UTC by default.")] = None
    until: Annotated[str | None, typer.Option(help="Submitted before this date or time.")] = None
    min_cost: Annotated[float | None, typer.Option(help="The plan's max cost is at least this.")] = None
    max_cost: Annotated[float | None, typer.Option(help="The plan's max cost is at most this.")] = None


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
