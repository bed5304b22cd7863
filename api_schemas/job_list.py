"""How a request's jobs were read from a file. It is stored with the request, so the next file can be read alike."""

from typing import Annotated, Literal

from pydantic import ConfigDict, Field

from api_schemas.limits import MAX_MACHINES
from api_schemas.types import NO_NUL, DecimalMark, LazyModel, Name, Text, TimeUnit

MAX_ENTRIES = 50
MAX_QUERY_LENGTH = 10_000

DateOrder = Literal["dmy", "mdy", "ymd"]
TableRole = Literal["routings", "times", "machines", "changeovers"]
Query = Annotated[str, Field(strict=True, max_length=MAX_QUERY_LENGTH, pattern=NO_NUL)]
Texts = Annotated[list[Text], Field(max_length=MAX_ENTRIES, fail_fast=True)]


class Recipe(LazyModel):
    """How a job list's files are read. Whatever is left out is worked out from them."""

    model_config = ConfigDict(extra="forbid")

    columns: dict[Name, Texts] = Field(default_factory=dict, description="Headers by field. An empty list means none.")
    where: Texts = Field(default_factory=list, description="Row filters, such as Status!=Done.")
    route: Texts = Field(
        default_factory=list, description="A row is an order, and these columns hold its steps' times."
    )
    split_by: Text | None = Field(default=None, description="The header of the column that names the machine.")
    fill_down: Texts = Field(default_factory=list, description="Columns in which an empty cell means the one above.")
    merge_repeats: bool = Field(default=False, description="Rows with one id and the same figures are one job.")
    sheet: Text | None = None
    encoding: Text | None = None
    decimal: DecimalMark | None = None
    date_order: DateOrder | None = None
    tables: dict[TableRole, Text] = Field(
        default_factory=dict, description="Sheets or files by role. Empty means none."
    )
    query: Query | None = Field(default=None, description="One SELECT in DuckDB's dialect, which gives the job list.")


class JobListSource(Recipe):
    """The file that the jobs came from, and what was assumed. It changes neither the plan nor the content."""

    file: Text | None = None
    time_unit: TimeUnit | None = Field(default=None, description="The unit that the user named, if any.")
    assumed: Texts = Field(default_factory=list, description="The request's fields that the user did not give.")
    from_tables: list[Text] = Field(
        default_factory=list,
        max_length=3 * MAX_MACHINES + 1,
        fail_fast=True,
        description="The request's fields that further tables gave, such as machines.OVEN.count.",
    )
    notes: Texts = Field(default_factory=list, description="What was assumed or left out, in words.")
