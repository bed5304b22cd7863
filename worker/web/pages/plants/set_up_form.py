"""The form that sets a plant up, and what is made of its files."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from pathlib import PureWindowsPath
from typing import NamedTuple, Self

from pydantic import Field

from api_schemas import Error, InvalidInput, calendar_text
from api_schemas.job_list import Recipe
from api_schemas.plants.settings import checked_settings, shop_fields
from api_schemas.types import LazyModel, RawObject
from worker.importers.cells import File
from worker.importers.jobs.job_list import COLUMN_LABELS, JobList, read_jobs, wanted_for_jobs
from worker.importers.jobs.stated import stated_in
from worker.importers.shape.tables import Table
from worker.importers.tables.gathering import gather
from worker.importers.tables.sources import for_a_saved_recipe, read_sources, shown
from worker.service import drafts
from worker.service.plants import attention, overview
from worker.service.store import Store
from worker.web.pages import form_choices, machine_table
from worker.web.pages.form_fields import TypedCalendar, read_number
from worker.web.pages.machine_table import MachineRow
from worker.web.pages.posted import Posted, new_form_id

_JOINED = " + "  # between the headers of a field that is read from several columns
_USUAL_SHIFTS = "mon-fri 06:00-14:00"
_MOST_TABLES, _MOST_COLUMNS, _FIRST_ROWS = 8, 60, 4


class SetUpForm(LazyModel):
    """All that has been entered. With `exists`, the plant is there already, and only its recipe is set."""

    form_id: str = Field(default_factory=new_form_id)
    name: str = ""
    exists: bool = False
    file_names: list[str] = Field(default_factory=list)
    recipe: Recipe = Field(default_factory=Recipe)
    calendar: TypedCalendar = Field(default_factory=TypedCalendar)
    crew: str = ""
    machines: list[MachineRow] = Field(default_factory=list)
    refusal: list[Error] = Field(default_factory=list)  # why the plant could not be made

    @classmethod
    def for_uploads(cls, posted: Posted) -> Self:
        """A new form for the files that were just chosen."""
        stem = PureWindowsPath(posted.uploads[0].name).stem
        return cls(
            name=re.sub(r"[^a-z0-9]+", "-", stem.lower())[:40].strip("-") or "works",
            file_names=[upload.name for upload in posted.uploads],
            calendar=TypedCalendar(time_zone=posted.text("time_zone") or "UTC", shifts=_USUAL_SHIFTS),
        )

    @classmethod
    def load(cls, store: Store, form_id: str) -> Self:
        """The form as it was last saved. Raises `NotFound`."""
        return cls.model_validate_json(drafts.load(store, f"setup-{form_id}"))

    def save(self, store: Store, uploads: Sequence[File] = ()) -> None:
        """Keep the form as a draft, with its files if they are new."""
        for place, upload in enumerate(uploads):
            drafts.save(store, f"setup-{self.form_id}-{place}", upload.content)
        drafts.save(store, f"setup-{self.form_id}", self.model_dump_json().encode())

    def files(self, store: Store) -> list[File]:
        """Its files. Raises `NotFound` if they are no longer kept."""
        named = enumerate(self.file_names)
        return [File(name, drafts.load(store, f"setup-{self.form_id}-{place}")) for place, name in named]

    def take(self, posted: Posted) -> None:
        """Take over what was sent. A role that was changed above a column overrules the other controls."""
        self.recipe = form_choices.read_choices(posted).model_copy(update={"split_by": None})
        changed = [row for row in posted.rows("header", "role_was", "role") if row[1] != row[2]]
        self.recipe.columns |= {old: [] for _, old, _ in changed if old in COLUMN_LABELS}
        self.recipe.columns |= {new: [header] for header, _, new in changed if new in COLUMN_LABELS}
        self.refusal = []
        if not self.exists:
            self.name, self.crew = posted.text("name").strip(), posted.text("crew").strip()
            self.calendar = TypedCalendar(**{x: posted.text(f"calendar.{x}") for x in TypedCalendar.model_fields})
            self.machines = machine_table.posted_rows(posted)

    def settings(self, store: Store) -> RawObject:
        """The plant's valid settings. Raises `InvalidInput`."""
        if self.exists:
            return overview.plant(store, self.name).settings
        given = {
            "calendar": calendar_text.read(**dict(self.calendar)),
            "crew": read_number("crew", self.crew) if self.crew else None,
            "machines": machine_table.machines_field(self.machines, {}),
            "recipe": self.recipe.model_dump(mode="json", exclude_defaults=True),
        }
        return checked_settings(
            {name: value for name, value in given.items() if value not in (None, {})}, None, store.limits
        )


class ShownTable(NamedTuple):
    """A table's first rows. `use` says what it is for, unless it holds jobs and so has roles to choose."""

    name: str
    use: str | None
    row_count: int
    headers: list[str]
    rows: list[list[str]]


@dataclass(kw_only=True)
class Preview:
    """What is made of a form, as far as its errors allow."""

    tables: list[ShownTable] = field(default_factory=list)
    table: Table | None = None
    job_list: JobList | None = None
    file_errors: list[Error] = field(default_factory=list)
    setting_errors: list[Error] = field(default_factory=list)

    def roles(self, recipe: Recipe) -> dict[str, str]:
        """By header, the field that is read from it, or else chosen for it."""
        chosen = {header: name for name, headers in recipe.columns.items() for header in headers}
        read = dict(self.job_list.headers) if self.job_list else {}
        *order, last = read.pop("id", "").split(_JOINED)
        found = {last: "operation" if order and "order" in read else "id"}
        for name in filter(COLUMN_LABELS.__contains__, read):
            found |= dict.fromkeys([read[name], *read[name].split(_JOINED)], name)
        return {_one_line(header): name for header, name in found.items()} | chosen


def preview(store: Store, form: SetUpForm) -> Preview:
    """Read a form's files as the plant will read its exports."""
    found = Preview()
    try:
        settings = form.settings(store)
    except InvalidInput as exc:
        found.setting_errors = exc.errors
        settings = {"time_unit": "hours", "calendar": {"time_zone": "UTC"}}
    now = attention.heading(store, form.name)[0].now if form.exists else datetime.now(UTC).replace(microsecond=0)
    recipe = form.recipe
    files = for_a_saved_recipe(form.files(store), recipe)
    uses = {}
    try:
        stated = stated_in(shop_fields(settings) | {"shop": True, "start_at": now.isoformat()}, recipe)
        stated = replace(stated, has_limit=False, is_for_a_plant=True)
        wanted = wanted_for_jobs(recipe, stated)
        sources = shown(read_sources(files, wanted, recipe))[:_MOST_TABLES]
        found.tables = [_shown(source.name, source.table) for source in sources]
        tables = gather(files, wanted, recipe)
        found.table = tables.jobs
        uses = {
            each.name: use for use, each in [("machines", tables.machines), ("changeovers", tables.changeovers)] if each
        }
        if recipe.query:
            found.tables = [_shown("The query's result", tables.jobs)]
        found.job_list = read_jobs(tables, wanted, recipe, stated, store.limits)
    except InvalidInput as exc:
        found.file_errors = exc.errors
    found.tables = [table._replace(use=uses.get(table.name)) for table in found.tables]
    return found


def _shown(name: str, table: Table) -> ShownTable:
    headers = list(map(_one_line, table.header.texts()[:_MOST_COLUMNS]))
    rows = [[row.text(column) for column in range(len(headers))] for row in table.rows[:_FIRST_ROWS]]
    return ShownTable(name, None, len(table.rows), headers, rows)


def _one_line(header: str) -> str:
    return " ".join(header.split())
