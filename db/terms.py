"""The search terms under which a request is found."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime

from api_schemas.submission import Submission
from db.dialects import Rows

JOB, LABEL, SOURCE, PROBLEM = "job:", "label:", "source:", "problem:"


def rows(at: datetime, numbered: list[tuple[int, Submission]]) -> Rows:
    if not numbered:
        return []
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
    return [
        (prefix + term, at, first, bits.to_bytes((bits.bit_length() + 7) // 8, "little"))
        for prefix, terms in [(JOB, jobs), ("", others)]
        for term, bits in terms.items()
    ]


def members(first_number: int, bitmap: bytes) -> Iterable[int]:
    bits = f"{int.from_bytes(bitmap, 'little'):b}"[::-1]
    return (first_number + offset for offset, bit in enumerate(bits) if bit == "1")
