"""An error as a page shows it: with the labels that a planner knows, and not the names of a request's JSON."""

import re

from api_schemas import Error
from api_schemas.field_specs import JOB_FIELDS, REQUEST_FIELDS
from worker.presentation.wording import label

_FIELDS = [*JOB_FIELDS, *REQUEST_FIELDS, "time_zone"]
# A field in a message. A name without an underscore is an ordinary word too, unless it is in backticks.
_FIELD_NAME = re.compile(rf"`(\w+)`|\b({'|'.join(name for name in _FIELDS if '_' in name)})\b")
_LIST_ENTRY = re.compile(r"\b(jobs|changeovers)\[(\d+)\]")
_QUOTED = re.compile(r"((?<!\w)'[^']*'|“[^”]*”)")
_PLACE_IN_JOB = re.compile(r"jobs\[\d+\]\.?(.*)", re.DOTALL)
# How an error starts whose place is one of these.
_OPENINGS = {"file": "The file ", "encoding": "Encoding: ", "where": "Row filter: ", "query": "Query: "}
_OPENINGS |= dict.fromkeys(["column", "sheet", "table"], "")
# What is said for JSON or the command line, and what a page says instead.
_PHRASES = {
    "give --goal total_lateness": "choose “Make the sum of lateness least”",
    "must be after from": "must be after the period's start",
    "an object with from and to": "a period such as 2026-12-28T10:00..2026-12-28T12:00",
}


def in_labels(error: Error) -> Error:
    """The error with labels in place of fields' names and paths."""
    message = message_in_labels(error.message)
    field = error.field or ""
    if field in _OPENINGS:
        return error.model_copy(update={"message": _OPENINGS[field] + message, "field": None})
    in_job = _PLACE_IN_JOB.fullmatch(field)
    if in_job and error.job_id:  # Its id says more than its place in the list.
        place = ", ".join(filter(None, [f"Job {error.job_id}", label(in_job[1])]))
        return error.model_copy(update={"message": message, "field": place, "job_id": None})
    return error.model_copy(update={"message": message, "field": label(field) or None})


def message_in_labels(message: str) -> str:
    """An error's or a warning's message with labels for fields' names, except in quotes, which hold the user's text."""
    pieces = _QUOTED.split(message)
    pieces[::2] = map(_reworded, pieces[::2])
    return "".join(pieces)


def _reworded(text: str) -> str:
    for phrase, plain in _PHRASES.items():
        text = text.replace(phrase, plain)
    text = _LIST_ENTRY.sub(lambda entry: f"entry {int(entry[2]) + 1} of the {entry[1]}", text)
    return _FIELD_NAME.sub(lambda name: f"“{label(name[1] or name[2])}”", text)
