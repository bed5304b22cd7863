"""The tables that a plant's files hold, each under its name."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import PureWindowsPath

from api_schemas import InvalidInput
from api_schemas.errors import invalid, some_of, storable
from api_schemas.job_list import Recipe
from worker.importers.cells import File, Sheet
from worker.importers.formats.detection import read_sheets
from worker.importers.roles import SIZE_ROLES, Role
from worker.importers.shape.column_roles import assign_roles
from worker.importers.shape.columns import Columns
from worker.importers.shape.headers import columns_named
from worker.importers.shape.tables import Table, table_of
from worker.importers.shape.wanted import Wanted

MAX_FILES = 20
MAX_TABLES = 200


@dataclass(kw_only=True, eq=False)
class Source:
    """A sheet, a text file, or a query's result."""

    sheet: Sheet
    wanted: Wanted
    file_name: str = ""  # without its folder
    names: Sequence[str] = ()  # The first is the one for messages. A text file that was given no name has none.

    @property
    def name(self) -> str:
        """What messages call it."""
        return storable(self.names[0], 60) if self.names else "the list"

    @cached_property
    def table(self) -> Table:
        """Its header, and the rows below it."""
        return table_of(self.sheet, self.wanted)

    @cached_property
    def columns(self) -> Columns:
        """Its columns with their roles. No field has been found in them."""
        columns = Columns(table=self.table, open_fields=[])
        assign_roles(columns, may_be_a_shop=True)
        return columns

    def chosen(self, *fields: str) -> list[int]:
        """Those of its columns that the user has chosen for these fields."""
        headers = [header for field in fields for header in self.wanted.chosen.get(field, [])]
        return [column for header in headers for column in columns_named(self.table.header, header)]

    def find(self, field: str, role: Role) -> list[int]:
        """The columns that the user has chosen for a field; or, if it is left to us, those that have its role."""
        return self.chosen(field) if field in self.wanted.chosen else self.columns.with_role(role)

    def time_columns(self) -> list[int]:
        """The columns that may hold a time or a rate."""
        steps = [column for header in self.wanted.route for column in columns_named(self.table.header, header)]
        return [*self.chosen(*self.wanted.sizes, "rate"), *steps] or self.columns.with_role(*SIZE_ROLES, Role.RATE)


def read_sources(files: Sequence[File], wanted: Wanted, recipe: Recipe) -> list[Source]:
    """Every sheet of these files, also hidden and empty ones. Raises `InvalidInput`."""
    if not 0 < len(files) <= MAX_FILES:
        raise invalid("invalid_value", "file", f"give 1 to {MAX_FILES} files", len(files))
    sources = []
    for file in files:
        path = PureWindowsPath(file.name)  # It takes either kind of slash.
        with blamed_on(path.name if len(files) > 1 else ""):
            sheets = read_sheets(file.content, recipe.encoding, wanted.score)
            if len(files) > 1 and not any(sheet.rows for sheet in sheets):
                raise invalid("empty_file", None, "is empty; export it again, or leave it out")
        visible = [sheet for sheet in sheets if sheet.is_visible and sheet.rows]
        for sheet in sheets:
            names = [sheet.name]
            if len(visible) == 1 and sheet is visible[0]:
                names.insert(0 if len(files) > 1 else 1, path.stem)
            sources.append(Source(sheet=sheet, wanted=wanted, file_name=path.name, names=[*filter(None, names)]))
    if len(sources) > MAX_TABLES and recipe.sheet is None:
        raise invalid("too_large", "file", f"has over {MAX_TABLES} sheets; export only those needed, or name one")
    return sources


def for_a_saved_recipe(files: Sequence[File], recipe: Recipe) -> list[File]:
    """The files, of which the only one that is no further table serves the recipe's query under any name."""
    named = {PureWindowsPath(name).stem.casefold() for name in recipe.tables.values()}
    own = [file for file in files if PureWindowsPath(file.name).stem.casefold() not in named]
    if not recipe.query or len(own) != 1:
        return list(files)
    return [File("", file.content) if file is own[0] else file for file in files]


def sources_named(sources: Sequence[Source], name: str, option: str) -> list[Source]:
    """The sheet of this name, or else the sheets of such a file. Raises `InvalidInput` if there is neither."""
    sought = name.strip().casefold()
    found = [source for source in sources if sought in [own.strip().casefold() for own in source.names]][:1]
    if not found:
        file_name = PureWindowsPath(sought).name
        found = [source for source in shown(sources) if source.file_name.casefold() == file_name]
    if not found:
        raise invalid("unknown_sheet", option, f"there is no such sheet or file; there are {names_of(sources)}", name)
    return found


def shown(sources: Sequence[Source]) -> list[Source]:
    """Those that are neither hidden nor empty. The others are read only by name."""
    return [source for source in sources if source.sheet.is_visible and source.sheet.rows]


def names_of(sources: Sequence[Source]) -> str:
    """For a message."""
    return some_of([source.name for source in sources if source.names or source.sheet.rows], 50)


@contextmanager
def blamed_on(name: str) -> Iterator[None]:
    """Put a file's or a sheet's name, unless it is empty, before the place of each error that is raised."""
    try:
        yield
    except InvalidInput as exc:
        for error in exc.errors if name else []:
            error.field = ", ".join(filter(None, [storable(name, 60), error.field]))
        raise
