"""The inverted index by which history finds a job id, a label, a source, a problem or the what-ifs."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import datetime

from db.tables import SearchTermRow
from db.values import Submission

# A term is one of these prefixes and a value.
JOB = "job:"
LABEL = "label:"
SOURCE = "source:"
PROBLEM = "problem:"
WHAT_IF = "what-if"


def rows(submissions: Mapping[int, Submission], submitted_at: datetime) -> list[SearchTermRow]:
    """One row for each term that any of a batch's submissions has. They are given by their numbers."""
    if not submissions:
        return []
    first_number = min(submissions)
    bits_by_job: dict[str, int] = defaultdict(int)
    bits_by_term: dict[str, int] = defaultdict(int)
    for number, submission in submissions.items():
        bit = 1 << (number - first_number)
        for job_id in submission.job_ids:
            bits_by_job[job_id] |= bit
        for key, value in submission.labels.items():
            bits_by_term[f"{LABEL}{key}:{value}"] |= bit
        if submission.info.source:
            bits_by_term[SOURCE + submission.info.source] |= bit
        if submission.info.replay_of:
            bits_by_term[WHAT_IF] |= bit
        if submission.info.problem:
            bits_by_term[PROBLEM + submission.info.problem] |= bit
    # Job ids get their prefix last, as a batch has far fewer distinct ones than jobs.
    for job_id, bits in bits_by_job.items():
        bits_by_term[JOB + job_id] = bits
    return [
        SearchTermRow(
            term=term,
            submitted_at=submitted_at,
            first_number=first_number,
            members=bits.to_bytes((bits.bit_length() + 7) // 8, "little"),
        )
        for term, bits in bits_by_term.items()
    ]


def member_numbers(first_number: int, members: bytes) -> Iterator[int]:
    """The numbers of the requests in a row's bitmap."""
    lowest_bit_first = f"{int.from_bytes(members, 'little'):b}"[::-1]
    for offset, bit in enumerate(lowest_bit_first):
        if bit == "1":
            yield first_number + offset
