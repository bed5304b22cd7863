"""The options that say how a job list is read, and the remedies that name them."""

import re
import shlex
from collections import defaultdict
from dataclasses import dataclass
from typing import Annotated, Any, get_args

import typer

from api_schemas.errors import invalid
from api_schemas.job_list import DateOrder, Recipe, TableRole
from api_schemas.parsing import validate
from worker.cli.options import Decimal, OptionGroup, option_name, split_pairs
from worker.importers.errors import Advice, Remedy

REMEDIES = {
    Remedy.PICK_COLUMNS: "choose the column with --column {value}=HEADER",
    Remedy.PICK_ROUTE: "name such columns in turn, each with --route",
    Remedy.JOIN_ID_COLUMNS: "give each job its own, or join columns with --column id=HEADER+HEADER",
    Remedy.MERGE_REPEATS: "if they are one job, listed for each of its components, give --merge-repeats",
    Remedy.FILL_DOWN: "if an empty cell means the one above, give --fill-down {value}",
    Remedy.FILTER_ROWS: "to leave rows out, use --where",
    Remedy.PLAN_AS_SHOP: "to plan the whole shop, give --shop, and neither rates nor --split-by",
    Remedy.PICK_SHEET: "choose one with --sheet {value}",
    Remedy.ADD_TABLE: "name the steps with --table routings=NAME, or the machines' times with --table times=NAME",
    Remedy.WRITE_QUERY: "to give each step a row, use --query",
    Remedy.PICK_ENCODING: "save the file as CSV UTF-8, or name the right one, such as --encoding {value}",
    Remedy.PICK_DECIMAL_MARK: "give --decimal point or --decimal comma",
    Remedy.PICK_DATE_ORDER: "give --date-order dmy, mdy or ymd",
    Remedy.SET_FIELD: "to decide yourself, give {value}",
    Remedy.SET_SHIFTS: 'if not, give the shifts, as in --shifts "mon-fri 06:00-14:00" --time-zone Europe/Berlin',
    Remedy.COUNT_POOL: "if they say how many a job needs, give --pool {value}=N",
    Remedy.COUNT_STATIONS: "if the plant has more, give --machine-count NAME=N or a larger --crew",
}


def _option(help_text: str, metavar: str | None = None, *names: str) -> Any:
    return typer.Option(*names, help=help_text, metavar=metavar, rich_help_panel="Spreadsheets")


@dataclass
class SheetOptions(OptionGroup):
    """How a job list is read."""

    column: Annotated[list[str] | None, _option("Take a field from a column. An id may be A+B.", "FIELD=HEADER")] = None
    route: Annotated[
        list[str] | None, _option("A row is an order, and this column a step's time. Repeat it.", "HEADER")
    ] = None
    where: Annotated[list[str] | None, _option("Use only these rows. Also != < <= > >=.", "HEADER=VALUE")] = None
    split_by: Annotated[str | None, _option("Plan each machine of this column on its own.", "HEADER")] = None
    fill_down: Annotated[list[str] | None, _option("An empty cell here means the one above.", "HEADER")] = None
    merge_repeats: Annotated[
        bool,
        _option("Count rows with one id and the same figures once.", None, "--merge-repeats"),
    ] = False
    sheet: Annotated[str | None, _option("The workbook's sheet.", "NAME")] = None
    table: Annotated[
        list[str] | None, _option("A further table: routings, times, machines or changeovers.", "ROLE=FILE-OR-SHEET")
    ] = None
    query: Annotated[str | None, _option("One SELECT over the sheets and files, which gives the jobs.", "SQL")] = None
    encoding: Annotated[str | None, _option("Such as gb18030 or cp1252.", "NAME")] = None
    date_order: Annotated[DateOrder | None, _option("How a date such as 02/03/2027 is meant.")] = None
    like: Annotated[str | None, _option("Take all settings but the jobs from this request.", "ID-OR-FILE")] = None
    all_notes: Annotated[bool, _option("Print every note on how the list was read.", None, "--all-notes")] = False
    decimal: Decimal = None

    @property
    def needs_a_sheet(self) -> bool:
        """Whether an option was given that makes no sense for JSON."""
        rows = [self.where, self.split_by, self.fill_down, self.merge_repeats]
        return any([self.column, self.route, self.sheet, self.table, self.query, *rows])

    @property
    def table_names(self) -> list[str]:
        """The files or sheets that --table names."""
        return [name for _, name in split_pairs(self.table, "=", "--table", "ROLE=FILE-OR-SHEET") if name]

    def applied_to(self, earlier: Recipe) -> Recipe:
        """An earlier recipe, with the options that were given in place of its own."""
        columns = defaultdict(list)
        for field, header in split_pairs(self.column, "=", "--column", "field=Header"):
            columns[field].append(header)
        kept_columns = dict(earlier.columns)
        sizes = {"workload", "nominal_time", "rate"}
        if self.route or columns.keys() & sizes:
            kept_columns = {field: headers for field, headers in kept_columns.items() if field not in sizes}
            earlier = earlier.model_copy(update={"route": []})
        given = {name: getattr(self, name) for name in Recipe.model_fields if getattr(self, name, None)}
        if self.query == "":
            given["query"] = None
        return validate(
            Recipe, dict(earlier) | given | {"columns": kept_columns | columns, "tables": self._tables(earlier)}
        )

    def _tables(self, earlier: Recipe) -> dict[str, str]:
        """Routings and times replace each other."""
        given = dict(split_pairs(self.table, "=", "--table", "ROLE=FILE-OR-SHEET"))
        for role in given.keys() - set(get_args(TableRole)):
            raise invalid("invalid_choice", "--table", f"the roles are {', '.join(get_args(TableRole))}", role)
        steps = {"routings", "times"}
        kept = {role: name for role, name in earlier.tables.items() if role not in steps or not steps & given.keys()}
        return kept | given


def advise(advice: Advice) -> str:
    """A remedy as options that are ready to paste."""
    if advice.route:
        options = [f"--route {_quoted(header)}" for header in advice.route]
        return f"if they are the steps of a route, in this order, give {' '.join(options)}"
    if advice.columns:
        options = [f"--column {_quoted(f'{field}={header}')}" for field, header in advice.columns.items()]
        return f"if {advice.condition or 'our best guess is right'}, give {' '.join(options)}"
    if advice.remedy is Remedy.SET_FIELD:
        option = "--no-whole-units" if advice.value == "whole_units" else option_name(advice.value)
        return REMEDIES[advice.remedy].format(value=option)
    remedy = REMEDIES[advice.remedy].format(value=_quoted(advice.value or "NAME"))
    return f"if {advice.condition}, {remedy}" if advice.condition else remedy


def _quoted(text: str) -> str:
    """A header quoted for a shell, on one line. Line breaks make no difference when headers are matched."""
    return shlex.quote(re.sub(r"\s+", " ", text))
