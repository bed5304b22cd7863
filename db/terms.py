"""The search terms under which a request is found."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime

from sqlalchemy import Connection

from api_schemas.submission import Submission
from db.dialects import insert_rows
from db.tables import search_terms

JOB, LABEL, SOURCE, PROBLEM = "job:", "label:", "source:", "problem:"


def index(connection: Connection, at: datetime, numbered: list[tuple[int, Submission]]) -> None:
    if not numbered:
        return
    first = numbered[0][0]
    jobs: dict[str, int] = defaultdict(int)
    others: dict[str, int] = defaultdict(int)
    for number, submission in numbered:
        bit = 1 << (number - first)
        for job_id in submission.job_ids:
            jobs[job_id] |= bit
        for key, value in submission.labels.items():
            others[f"{LABEL}{key}:{value}"] |= bit
        if source := submission.head.source:
            others[SOURCE + source] |= bit
        if problem := submission.head.problem:
            others[PROBLEM + problem] |= bit
    rows = [
        (prefix + term, at, first, bits.to_bytes((bits.bit_length() + 7) // 8, "little"))
        for prefix, terms in [(JOB, jobs), ("", others)]
        for term, bits in terms.items()
    ]
    insert_rows(connection, search_terms, rows)


def members(first_number: int, bitmap: bytes) -> Iterable[int]:
    bits = f"{int.from_bytes(bitmap, 'little'):b}"[::-1]
    return (first_number + offset for offset, bit in enumerate(bits) if bit == "1")
