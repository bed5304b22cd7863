"""The inverted index by which history finds a label, a source, a problem or the what-ifs."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import datetime

import orjson
from sqlalchemy import Connection, delete

from db import bulk
from db.tables import SearchTermRow, search_terms
from db.values import RequestInfo

# A term is one of these prefixes and a value.
LABEL = "label:"
SOURCE = "source:"
PROBLEM = "problem:"
WHAT_IF = "what-if"
JOB = "job:"  # only for requests that were stored in format 0001; later ones are in `job_index`


def rows(requests: Mapping[int, RequestInfo], submitted_at: datetime) -> list[SearchTermRow]:
    """One row for each term that any of a batch's requests has. They are given by their numbers."""
    if not requests:
        return []
    first_number = min(requests)
    bits_by_labels: dict[str, int] = defaultdict(int)
    bits_by_term: dict[str, int] = defaultdict(int)
    for number, info in requests.items():
        bit = 1 << (number - first_number)
        bits_by_labels[info.labels] |= bit
        if info.source:
            bits_by_term[SOURCE + info.source] |= bit
        if info.replay_of:
            bits_by_term[WHAT_IF] |= bit
        if info.problem:
            bits_by_term[PROBLEM + info.problem] |= bit
    for labels, bits in bits_by_labels.items():
        for key, value in orjson.loads(labels).items():
            bits_by_term[f"{LABEL}{key}:{value}"] |= bits
    return [
        SearchTermRow(term=term, submitted_at=submitted_at, first_number=first_number, members=_bitmap(bits))
        for term, bits in bits_by_term.items()
    ]


def merge(connection: Connection, new_rows: list[SearchTermRow]) -> None:
    """Insert rows for requests that return from an archive, whose batch may still have rows of its own."""
    merged = []
    for row in new_rows:
        same_key = [column == getattr(row, column.name) for column in search_terms.primary_key]
        earlier = connection.scalar(delete(search_terms).where(*same_key).returning(search_terms.c.members)) or b""
        bits = int.from_bytes(row.members, "little") | int.from_bytes(earlier, "little")
        merged.append(row._replace(members=_bitmap(bits)))
    bulk.insert_rows(connection, {search_terms: merged})


def member_numbers(first_number: int, members: bytes) -> Iterator[int]:
    """The numbers of the requests in a row's bitmap."""
    lowest_bit_first = f"{int.from_bytes(members, 'little'):b}"[::-1]
    offset = lowest_bit_first.find("1")
    while offset >= 0:
        yield first_number + offset
        offset = lowest_bit_first.find("1", offset + 1)


def _bitmap(bits: int) -> bytes:
    return bits.to_bytes((bits.bit_length() + 7) // 8, "little")
