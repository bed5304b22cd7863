"""A file of any kind, as a header and the rows below it."""

import re
from dataclasses import dataclass

from api_schemas.errors import invalid
from api_schemas.job_list import Recipe
from worker.importers.cells import Row, Sheet
from worker.importers.errors import Advice, Gravity, Note, Remedy, needs_choice
from worker.importers.formats.detection import read_sheets
from worker.importers.roles import Role, role_of
from worker.importers.shape.headers import HEADER_WITHIN, find_header
from worker.importers.shape.wanted import Wanted
from worker.importers.values import numbers


@dataclass(frozen=True, kw_only=True)
class Table:
    """`header_rows` are the file's own rows that `header` was made from. A printed list repeats them on each page."""

    header: Row
    header_rows: list[Row]
    rows: list[Row]
    notes: list[Note]
    delimiter: str | None


def read_table(data: bytes, wanted: Wanted, recipe: Recipe) -> Table:
    """The table that holds the jobs. Raises `InvalidInput`."""
    sheet = _sheet_with_jobs(read_sheets(data, recipe.encoding, wanted.score), wanted, recipe.sheet)
    if not sheet.rows:
        raise invalid("empty_file", "file", "is empty; it needs a header row and a row for each job")
    if all(len(row.cells) == 1 and numbers.readings(row.cells[0]) for row in sheet.rows[:HEADER_WITHIN]):
        return _bare_list(sheet, wanted, recipe)
    header, places = find_header(sheet.rows, wanted)
    header_rows = sheet.rows[places.start : places.stop]
    notes = list(sheet.notes)
    if len(header_rows) > 1:
        notes.append(
            Note(
                f"Rows {header_rows[0].number} to {header_rows[-1].number} were read as one header",
                gravity=Gravity.ROUTINE,
            )
        )
    return Table(
        header=header,
        header_rows=header_rows,
        rows=sheet.rows[places.stop :],
        notes=notes,
        delimiter=sheet.delimiter,
    )


def _bare_list(sheet: Sheet, wanted: Wanted, recipe: Recipe) -> Table:
    if not recipe.decimal and all(re.fullmatch(r"\d+,\d+", row.text(0)) for row in sheet.rows):
        cause = "could hold ids and workloads, or decimal commas; add a header row, or if these are numbers"
        raise needs_choice("no_column", "file", cause, Advice(Remedy.PICK_DECIMAL_MARK), sheet.rows[0].text(0))
    header = Row(0, [wanted.sizes[0]])
    return Table(header=header, header_rows=[], rows=sheet.rows, notes=sheet.notes, delimiter=sheet.delimiter)


def _sheet_with_jobs(sheets: list[Sheet], wanted: Wanted, name: str | None) -> Sheet:
    if name is not None and any(sheet.name for sheet in sheets):
        for sheet in sheets:
            if sheet.name.strip().casefold() == name.strip().casefold():
                return sheet
        raise invalid("unknown_sheet", "sheet", f"the workbook has no such sheet; it has {_names(sheets)}", name)

    sheets = [sheet for sheet in sheets if sheet.is_visible and sheet.rows]
    if len(sheets) <= 1:
        return next(iter(sheets), Sheet())
    headers = [(sheet, find_header(sheet.rows, wanted).names) for sheet in sheets]
    with_times = [(sheet, header) for sheet, header in headers if wanted.may_name_size(header)]
    certain = [(sheet, header) for sheet, header in headers if wanted.names_size_for_certain(header)]
    likely = certain or with_times
    # A table of standard times may have the plainer header, but has neither orders nor deadlines.
    if not wanted.chosen and not any(_signs_of_jobs(header) for _, header in likely):
        likely += [(sheet, header) for sheet, header in with_times if _signs_of_jobs(header)]
    if len(likely) != 1:
        scores = {sheet.name: (_signs_of_jobs(header), wanted.score(header)) for sheet, header in likely}
        best = [name for name, score in scores.items() if score == max(scores.values())]
        advice = Advice(Remedy.PICK_SHEET, best[0] if len(best) == 1 else "")
        raise needs_choice("ambiguous_sheet", "sheet", f"the workbook has the sheets {_names(sheets)}", advice)
    [(sheet, _)] = likely
    sheet.notes.append(Note(f"Of several sheets, {sheet.name!r} was read", gravity=Gravity.CHANGED))
    return sheet


def _signs_of_jobs(header: Row) -> int:
    return len({role_of(text) for text in header.texts()[:200]} & {Role.ORDER, Role.DEADLINE})


def _names(sheets: list[Sheet]) -> str:
    return ", ".join(repr(sheet.name) for sheet in sheets[:50] if sheet.name)
