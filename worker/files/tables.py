"""A spreadsheet of either kind, as a header and the rows below it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from api_schemas.errors import invalid
from worker.files.cells import MAX_FILE_BYTES, Row, Sheet, too_large
from worker.files.columns import Wanted
from worker.files.delimited import read_delimited
from worker.files.numbers import DecimalMark, readings
from worker.files.workbook import read_workbook

HEADER_WITHIN = 50  # rows


class Choices(NamedTuple):
    """What the user has said about a file."""

    columns: Mapping[str, Sequence[str]] = {}
    where: Sequence[tuple[str, str]] = ()
    sheet: str | None = None
    encoding: str | None = None
    decimal: DecimalMark | None = None


class Table(NamedTuple):
    header: Row
    rows: list[Row]
    notes: list[str]
    delimiter: str | None


def read_table(data: bytes, wanted: Wanted, choices: Choices) -> Table:
    if len(data) > MAX_FILE_BYTES:
        raise too_large(f"the file is over the limit of {MAX_FILE_BYTES >> 20} MiB")
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise invalid("unknown_format", "file", "is an old xls workbook, or has a password; save it as plain xlsx")
    if data.startswith(b"PK\x03\x04"):
        sheet = _sheet_with_jobs(read_workbook(data, choices.sheet), wanted)
    else:
        sheet = read_delimited(data, choices.encoding, wanted.recognises)
    if not sheet.rows:
        raise invalid("empty_file", "file", "is empty; it needs a header row and a row for each job")
    if all(len(row.cells) == 1 and readings(row.cells[0]) for row in sheet.rows[:HEADER_WITHIN]):
        return Table(Row(0, [wanted.essential[0]]), sheet.rows, sheet.notes, sheet.delimiter)  # bare numbers
    place = _header_place(sheet.rows, wanted)
    return Table(sheet.rows[place], sheet.rows[place + 1 :], sheet.notes, sheet.delimiter)


def _header_place(rows: list[Row], wanted: Wanted) -> int:
    """The first row with the most known headers, or else with the most cells of text."""

    def likeness(place: int) -> tuple[int, int]:
        row = rows[place]
        return wanted.recognises(row), sum(cell != "" and not readings(cell) for cell in row.cells[:1000])

    places = range(min(len(rows), HEADER_WITHIN))
    widest = max(likeness(place)[1] for place in places)
    # A title such as "Workload" is known too, but is far narrower than the table.
    return max((place for place in places if likeness(place)[1] * 2 >= widest), key=likeness)


def _sheet_with_jobs(sheets: dict[str, Sheet], wanted: Wanted) -> Sheet:
    if len(sheets) <= 1:
        return next(iter(sheets.values()), Sheet([], []))
    essential = wanted._replace(
        fields=wanted.essential, chosen={field: wanted.chosen.get(field, []) for field in wanted.essential}
    )
    likely = [
        name for name, sheet in sheets.items() if essential.recognises(sheet.rows[_header_place(sheet.rows, wanted)])
    ]
    if len(likely) != 1:
        names = ", ".join(map(repr, list(sheets)[:50]))
        raise invalid("ambiguous_sheet", "sheet", f"the workbook has the sheets {names}; choose one with --sheet")
    return sheets[likely[0]]._replace(notes=[f"Of several sheets, {likely[0]!r} was read."])
