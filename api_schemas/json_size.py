"""Refuse JSON that has too many values, before it is parsed.

Parsed, a value takes up to 40 times the memory of its text, so the limit on bytes is not enough.
"""

import json
import re

from api_schemas.errors import invalid
from api_schemas.limits import DEFAULT_LIMITS, Limits

# These are for each job that the limit allows.
_CONTAINERS_PER_JOB = 5  # Objects and lists cost most.
_VALUES_PER_JOB = 26  # With half as many jobs, a shop can give each of them all its fields and details.
_TOKENS_PER_VALUE = 4  # a key, a string, a comma and a closing bracket

_TOKEN = re.compile(r'"[^"\\]*+(?:\\.[^"\\]*+)*+"?|[\[\]{},]', re.DOTALL)


def check_size(data: bytes | str, limits: Limits) -> None:
    """Raise `InvalidInput` if a JSON document has too many values."""
    if not may_be_too_large(data, limits):
        return
    if isinstance(data, bytes):
        encoding = json.detect_encoding(data)
        # Brackets, commas and quotes are the same in Latin-1, which takes one byte for each character.
        data = data.decode("latin-1" if encoding.startswith("utf-8") else encoding, errors="replace")
    check_value_at(data, 0, limits)


def may_be_too_large(data: bytes | str, limits: Limits) -> bool:
    """A quick count, which takes brackets and commas inside strings for values too."""
    most = 2 * _CONTAINERS_PER_JOB * _most_jobs(limits)  # A container takes a bracket, and most take a comma.
    if len(data) <= most:
        return False
    if isinstance(data, bytes):
        return sum(map(data.count, b",[{")) > most
    return sum(map(data.count, ",[{")) > most


def check_value_at(text: str, start: int, limits: Limits) -> None:
    """As `check_size`, for the one object or array that follows a place in a text."""
    most_containers = _CONTAINERS_PER_JOB * _most_jobs(limits)
    most_values = _VALUES_PER_JOB * _most_jobs(limits)
    containers = values = depth = jobs = 0
    depth_of_jobs = None
    follows_jobs_key = False
    for token_count, token in enumerate(_TOKEN.finditer(text, start)):
        mark = text[token.start()]
        if mark in "[{":
            depth += 1
            containers += 1
            if follows_jobs_key and mark == "[":
                depth_of_jobs, jobs = depth, 1
        elif mark in "]}":
            if depth == depth_of_jobs:
                depth_of_jobs = None
            depth -= 1
        elif mark == "," and depth == depth_of_jobs:
            jobs += 1
        follows_jobs_key = text.startswith('"jobs"', token.start())
        values += mark in ",[{"

        if depth <= 0:
            return
        if jobs > limits.jobs:
            raise invalid("too_many_jobs", "jobs", f"over the limit of {limits.jobs:,} jobs; split the request")
        if containers > most_containers:
            raise invalid("too_long", None, f"is over the limit of {most_containers:,} objects and lists; send less")
        if values > most_values or token_count > most_values * _TOKENS_PER_VALUE:
            raise invalid("too_long", None, f"is over the limit of {most_values:,} values; send less")


def _most_jobs(limits: Limits) -> int:
    return max(limits.jobs, DEFAULT_LIMITS.jobs)
