"""Options that several commands share."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from api_schemas.errors import invalid
from api_schemas.fields import Problem, Status, TimeUnit
from worker.files.numbers import DecimalMark

AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object a line.")]
RequestId = Annotated[str, typer.Argument(metavar="ID", help="A request's id.", show_default=False)]
Output = Annotated[Path | None, typer.Option("--output", "-o", help="Also write the plan: .csv, .xlsx, .svg or .json.")]
NoWait = Annotated[bool, typer.Option("--no-wait", help="Return once the request is accepted.")]
Timeout = Annotated[float, typer.Option(min=0, help="Seconds to wait for any one result.")]
Decimal = Annotated[DecimalMark | None, typer.Option(help="The decimal mark of CSV files, read or written.")]


def _field(words: str, *names: str) -> Any:
    return typer.Option(*names, help=words, rich_help_panel="Request fields (these override a JSON file's)")


def _sheet(words: str, metavar: str) -> Any:
    return typer.Option(help=words, metavar=metavar, rich_help_panel="Spreadsheets")


@dataclass
class Fields:
    earliness_cost: Annotated[float | None, _field("Cost per time unit of being early.")] = None
    tardiness_cost: Annotated[float | None, _field("Cost per time unit of being late.")] = None
    due_date_cost: Annotated[float | None, _field("Cost per time unit of a later due date.")] = None
    k: Annotated[float | None, _field("How strongly resource shortens a job.", "--k")] = None
    resource_budget: Annotated[float | None, _field("P1: least cost within this budget.")] = None
    cost_limit: Annotated[float | None, _field("P2: least resource within this cost.")] = None
    problem: Annotated[Problem | None, _field("By default the limit given decides.")] = None
    window_cost: Annotated[float | None, _field("Quote a window, at this cost for its width.")] = None
    position_exponent: Annotated[float | None, _field("Below 0 is learning, above 0 wear.")] = None
    whole_units: Annotated[bool | None, _field("Give each job a whole number.", "--whole-units")] = None
    start_at: Annotated[str | None, _field("Such as 2026-12-21T06:00+01:00.")] = None
    time_unit: Annotated[TimeUnit | None, _field("Goes with --start-at.")] = None
    request_id: Annotated[str | None, _field("The idempotency key.")] = None
    source: Annotated[str | None, _field("Who is asking.")] = None
    label: Annotated[list[str] | None, _field("key:value; may be repeated.")] = None

    def given(self) -> dict[str, Any]:
        fields = {name: value for name, value in vars(self).items() if value is not None and name != "label"}
        return fields | ({"labels": dict(pairs(self.label, ":", "--label", "key:value"))} if self.label else {})


@dataclass
class Reading:
    column: Annotated[list[str] | None, _sheet("Take a field from a column. An id may be A+B.", "FIELD=HEADER")] = None
    where: Annotated[list[str] | None, _sheet("Use only the rows with this value.", "HEADER=VALUE")] = None
    sheet: Annotated[str | None, _sheet("The workbook's sheet.", "NAME")] = None
    encoding: Annotated[str | None, _sheet("Such as gb18030 or cp1252.", "NAME")] = None
    decimal: Decimal = None


@dataclass
class Remote:
    url: Annotated[str | None, typer.Option(envvar="DUESOLVE_URL", help="Use the HTTP API at this address.")] = None
    key: Annotated[
        str | None, typer.Option("--key", "--api-key", envvar="DUESOLVE_API_KEY", help="The API key for --url.")
    ] = None


@dataclass
class Filters:
    status: Annotated[Status | None, typer.Option(metavar="NAME", help="Such as solved or rejected.")] = None
    problem: Annotated[Problem | None, typer.Option(help="Only P1, or only P2.")] = None
    source: Annotated[str | None, typer.Option(help="Sent by this source.")] = None
    label: Annotated[list[str] | None, typer.Option(help="key:value; may be repeated.")] = None
    job_id: Annotated[str | None, typer.Option(help="Has a job with this id.")] = None
    since: Annotated[str | None, typer.Option(help="Submitted at or after this date or time; UTC by default.")] = None
    until: Annotated[str | None, typer.Option(help="Submitted before this date or time.")] = None
    min_cost: Annotated[float | None, typer.Option(help="The plan's max cost is at least this.")] = None
    max_cost: Annotated[float | None, typer.Option(help="The plan's max cost is at most this.")] = None


def pairs(given: list[str] | None, separator: str, option: str, form: str) -> list[tuple[str, str]]:
    for text in given or []:
        if separator not in text:
            raise invalid("invalid_value", option, f"must be written {form}", text)
    return [(name.strip(), value) for name, _, value in (text.partition(separator) for text in given or [])]


def grouped(command: Callable[..., None]) -> Callable[..., None]:
    """Let a command take the dataclasses above: Typer sees each of their fields as an option."""
    parameters = inspect.signature(command).parameters.values()
    groups: dict[str, Any] = {one.name: one.annotation for one in parameters if is_dataclass(one.annotation)}
    members = {name: inspect.signature(group).parameters for name, group in groups.items()}

    @wraps(command)
    def run(**given: Any) -> None:
        built = {name: group(**{field: given.pop(field) for field in members[name]}) for name, group in groups.items()}
        command(**given, **built)

    flat = [one for one in parameters if one.name not in groups] + [
        one for group in members.values() for one in group.values()
    ]
    run.__signature__ = inspect.Signature([one.replace(kind=one.KEYWORD_ONLY) for one in flat])  # type: ignore[attr-defined]
    run.__annotations__ = {one.name: one.annotation for one in flat}
    return run
