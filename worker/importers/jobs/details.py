"""What a list says of its jobs beside their fields, such as the part and the customer."""

from api_schemas import Limits
from api_schemas.errors import storable
from api_schemas.limits import MAX_DETAILS, MAX_NAME_LENGTH, MAX_TEXT_LENGTH
from worker.importers.errors import Gravity, Note
from worker.importers.jobs.entries import Entry
from worker.importers.roles import Role, role_of
from worker.importers.shape.columns import Columns
from worker.importers.vocabulary import mentions

# The details may take this much of what a request is allowed.
_SHARE_OF_BYTES = 0.4
_VALUES_PER_JOB = 12
_BYTES_AROUND_A_PAIR = 6


def add_details(columns: Columns, spare: list[int], entries: list[Entry], limits: Limits) -> list[Note]:
    """Each job gets its cells in the `spare` columns. If not all fit, those that a work list needs most are kept."""
    bytes_left = limits.request_bytes * _SHARE_OF_BYTES
    values_left = limits.jobs * _VALUES_PER_JOB
    cells_by_column: dict[int, list[tuple[Entry, str]]] = {}
    left_out = []
    for column in sorted(spare, key=lambda column: not _is_needed(columns.header(column))):
        texts = [entry.row.text(column) for entry in entries]
        shortened = {text: _shortened(text, MAX_TEXT_LENGTH) for text in set(texts)}
        cells = [(entry, shortened[text]) for entry, text in zip(entries, texts, strict=True) if text]
        name_size = len(columns.header(column)[:MAX_NAME_LENGTH].encode(errors="replace")) + _BYTES_AROUND_A_PAIR
        size = sum(name_size + len(text.encode()) for _, text in cells)
        if cells and len(cells_by_column) < MAX_DETAILS and size <= bytes_left and len(cells) <= values_left:
            cells_by_column[column] = cells
            bytes_left -= size
            values_left -= len(cells)
        elif cells:
            left_out.append(column)

    names: set[str] = set()
    for column in sorted(cells_by_column):
        name = _shortened(" ".join(columns.header(column).split()), MAX_NAME_LENGTH - 10)
        if name in names:
            name += f" ({column + 1})"
        names.add(name)
        for entry, text in cells_by_column[column]:
            entry.job.setdefault("details", {})[name] = text
    if not left_out:
        return []
    text = f"The work lists have no room for {len(left_out):,} of the columns, such as {columns.quoted(left_out[:3])}"
    return [Note(text, gravity=Gravity.ROUTINE)]


def _is_needed(header: str) -> bool:
    is_customer = mentions(header, "customer")
    return is_customer or role_of(header) in (Role.PART, Role.QUANTITY, Role.DESCRIPTION, Role.ORDER, Role.OPERATION)


def _shortened(text: str, length: int) -> str:
    return storable(text, length - 1)[:length]
