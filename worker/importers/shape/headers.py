"""Where a sheet's header is. It may lie under titles, and may take two or three rows."""

from collections.abc import Callable
from statistics import median_low
from typing import NamedTuple

from api_schemas.errors import invalid
from worker.importers.cells import Cell, Row
from worker.importers.roles import SIZE_ROLES, Role, role_of
from worker.importers.shape.wanted import Wanted
from worker.importers.values import dates
from worker.importers.values.durations import is_figure
from worker.importers.vocabulary import bare_name, clock_layout_in, folded, time_unit_named

HEADER_WITHIN = 50  # rows

_WIDEST = 1000


class Header(NamedTuple):
    """The columns' names, and the places among the sheet's rows of those that they were made from."""

    names: Row
    places: range


def find_header(rows: list[Row], wanted: Wanted) -> Header:
    """The header that names the jobs' sizes; failing that, the likeliest, so that its names can be listed."""
    place = _main_row(rows[:HEADER_WITHIN], wanted)
    if place and _is_row_of_units(rows[place - 1], rows[place]):
        place -= 1
    first = last = place
    names = rows[place]
    if place and _are_two_tiers(rows[place - 1], names, wanted):
        first -= 1
        names = _joined(rows[first], names)
    elif place + 1 < len(rows) and _is_lower_tier(names, rows[place + 1], wanted):
        last += 1
        names = _joined(names, rows[last])
    if last + 1 < len(rows) and _is_row_of_units(names, rows[last + 1]):
        last += 1
        names = _with_units(names, rows[last])
    return Header(names, range(first, last + 1))


def column_named(header: Row, name: str, option: str) -> int:
    """The column that a user means by a header. Raises `InvalidInput`, naming `option`, unless there is just one."""
    columns = columns_named(header, name)
    if len(columns) > 1:
        raise invalid("ambiguous_column", option, "several columns have this header; rename all but one", name)
    if not columns:
        raise invalid("no_column", option, f"no column has this header. {listing(header)}", name)
    return columns[0]


def columns_named(header: Row, name: str) -> list[int]:
    """The columns that have this header: as it is written, or else in any case, or else without its brackets."""
    texts = header.texts()
    spellings: list[Callable[[str], str]] = [str.strip, folded, bare_name]
    for spelled in spellings:
        sought = name.strip() if spelled is str.strip else folded(name)
        columns = [column for column, text in enumerate(texts) if sought and spelled(text) == sought]
        if columns:
            return columns
    return []


def figure_columns(row: Row) -> set[int]:
    """Where a row has numbers, durations or dates."""
    filled = [(column, cell) for column, cell in enumerate(row.cells[:_WIDEST]) if cell != ""]
    return {column for column, cell in filled if is_figure(cell) or dates.readings(str(cell))}


def listing(header: Row) -> str:
    """A sentence that lists the headers."""
    names = ", ".join(repr(text[:60]) for text in header.texts()[:80] if text)
    return f"The headers found in row {header.number} are: {names}"


def _main_row(rows: list[Row], wanted: Wanted) -> int:
    figure_counts = [_figure_count(row) for row in rows]
    word_counts = [len(row.filled_columns()) - figures for row, figures in zip(rows, figure_counts, strict=True)]
    widths = [row.filled_columns()[-1] + 1 if row.filled_columns()[1:] else 1 for row in rows]

    scores = [wanted.score(row, with_digits=False) for row in rows]
    # Below a row of known headers, "Saw 2 hours" is a cell of a job.
    may_name_size = [
        wanted.may_name_size(row) and not figure_counts[place] and (scores[place] > 0 or not any(scores[:place]))
        for place, row in enumerate(rows)
    ]
    for names_size in (map(wanted.names_size_for_certain, rows), may_name_size):
        is_candidate = [*names_size, False]
        for place in range(len(rows)):
            # A title such as "Workload" is far narrower than the table, or stands right above its header.
            is_lone = widths[place] == 1 and min(widths[place + 1 :], default=1) > 2
            is_wide = word_counts[place] * 2 >= max(word_counts[place:]) and not is_lone
            if is_candidate[place] and is_wide and not is_candidate[place + 1]:
                return place

    # A matrix may have numbers or dates for headers, and nothing in its corner.
    wide = [place for place in range(len(rows)) if widths[place] >= median_low(widths)]

    def likelihood(place: int) -> tuple[bool, int]:
        tops_figures = not figure_counts[place] and any(figure_counts[place + 1 : place + 2])
        return tops_figures and word_counts[place] > 1, scores[place]

    return max(wide, key=likelihood)


def _figure_count(row: Row) -> int:
    return len(figure_columns(row))


def _is_row_of_units(upper: Row, lower: Row) -> bool:
    if any(is_figure(cell) for cell in lower.cells[:_WIDEST] if cell != "-") or _figure_count(upper):
        return False
    for column in lower.filled_columns()[:_WIDEST]:
        text = lower.text(column)
        is_unit = time_unit_named(text) or clock_layout_in(text)
        if is_unit and role_of(upper.text(column)) in (*SIZE_ROLES, Role.SETUP) and len(upper.filled_columns()) > 1:
            return True
    return False


def _could_be_tiers(upper: Row, lower: Row) -> bool:
    is_list_of_settings = any(text.endswith((":", "：")) for text in upper.texts()[:_WIDEST])
    is_adjacent = lower.number == upper.number + 1
    return is_adjacent and not is_list_of_settings and not _figure_count(upper) and not _figure_count(lower)


def _leaves_a_name_to_the_upper(upper: Row, lower: Row) -> bool:
    return any(not lower.text(column) or column in lower.merged_from_above for column in upper.filled_columns())


def _are_two_tiers(upper: Row, lower: Row, wanted: Wanted) -> bool:
    """Whether the row above the main one belongs to the header, and is no title."""
    if not _could_be_tiers(upper, lower) or len(upper.filled_columns()) < 2:
        return False
    names = [text for text in lower.texts() if text]
    has_twins = len(set(names)) < len(names)
    tells_more = wanted.score(_joined(upper, lower)) > wanted.score(lower)
    return has_twins or tells_more or bool(lower.merged_from_above)


def _is_lower_tier(upper: Row, lower: Row, wanted: Wanted) -> bool:
    """Whether the row below the main one belongs to the header, and is no job."""
    if not _could_be_tiers(upper, lower) or _is_row_of_units(upper, lower):
        return False
    return _leaves_a_name_to_the_upper(upper, lower) and len(lower.filled_columns()) > 1 and wanted.score(lower) > 0


def _joined(upper: Row, lower: Row) -> Row:
    """An upper name spans the columns to its right that have only a lower one."""
    names: list[Cell] = []
    spanning = ""
    for column in range(max(len(upper.cells), len(lower.cells))):
        top = upper.text(column)
        bottom = "" if column in lower.merged_from_above else lower.text(column)
        if top or not bottom:
            spanning = top if bottom else ""
        names.append(f"{top or spanning} {bottom}".strip())
    return Row(lower.number, names)


def _with_units(names: Row, units: Row) -> Row:
    joined = Row(units.number, list(names.cells))
    for column in units.filled_columns():
        unit = units.text(column).strip("()[]（）- ")
        if unit and column not in units.merged_from_above:
            joined.put(column, f"{names.text(column)} ({unit})".strip())
    return joined
