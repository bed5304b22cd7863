"""The tools and trades that each job holds, from the columns that the user has chosen for them."""

import re

from api_schemas import InvalidInput
from api_schemas.errors import capped, make_error
from worker.importers import vocabulary
from worker.importers.cells import place_in_file
from worker.importers.errors import Advice, Gravity, Note, Remedy
from worker.importers.jobs.entries import Entry, Spellings
from worker.importers.jobs.stated import Stated
from worker.importers.shape.columns import Columns

_BETWEEN_NEEDS = re.compile(r"[,;+、，；\n]")
_WITH_A_COUNT = re.compile(r"(.+?) *(?:[:=×]| x) *([0-9]{1,6})")
_COUNT = re.compile(r"([0-9]{1,6})(?:[.,]0+)?")


def read_needs(columns: Columns, entries: list[Entry], stated: Stated) -> list[Note]:
    """Give the jobs their `needs`. Raises `InvalidInput` for a count that is no whole number.

    A cell names pools, as in "T7, welders: 2". Under the name of a pool that the request lists, it is a count instead.
    """
    spellings = Spellings(stated.pools)
    notes = []
    errors = []
    for column in columns.needs:
        header = columns.header(column)
        pool = spellings.of(header)
        texts = {entry.row.text(column) for entry in entries}
        texts = {text for text in texts if text.strip("-–—0") and not vocabulary.says(text, "nothing")}
        for entry in entries:
            text = entry.row.text(column)
            if text not in texts:
                continue
            if pool not in stated.pools:
                entry.job.setdefault("needs", {}).update(_named_in(text, spellings))
            elif count := _COUNT.fullmatch(text):
                entry.job.setdefault("needs", {})[pool] = int(count[1])
            else:
                message = "must be a whole number, since its header names a pool; correct it"
                errors.append(make_error("bad_number", place_in_file(entry.row, header), message, text))
        if texts and pool not in stated.pools and all(map(_COUNT.fullmatch, texts)):
            text = f"The numbers under {header!r} were taken for the names of tools"
            notes.append(Note(text, Advice(Remedy.COUNT_POOL, header), Gravity.CHECK))
    if errors:
        raise InvalidInput(capped(errors))
    return notes


def _named_in(text: str, spellings: Spellings) -> dict[str, int]:
    needs = {}
    for piece in filter(None, map(str.strip, _BETWEEN_NEEDS.split(text))):
        counted = _WITH_A_COUNT.fullmatch(piece)
        name, count = (counted[1], int(counted[2])) if counted else (piece, 1)
        if count:
            needs[spellings.of(name)] = count
    return needs
