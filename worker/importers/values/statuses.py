"""What a status cell says of its job. A job is left out only on a word that leaves no doubt."""

import re
from collections.abc import Iterable
from enum import Enum
from functools import lru_cache

from worker.importers import vocabulary
from worker.importers.vocabulary import mentions, says


class State(Enum):
    """Where several columns differ, the first of these counts."""

    CANCELLED = "cancelled"
    FINISHED = "finished"
    HELD = "held"
    RUNNING = "running"
    OPEN = "open"


CLOSED = (State.CANCELLED, State.FINISHED, State.HELD)

_STATES_BY_TOPIC = {
    "is_cancelled": State.CANCELLED,
    "is_held": State.HELD,
    "is_running": State.RUNNING,
}
_BESIDE_OPEN = ("is_finished", "beside_finished", "beside_open")
_BETWEEN_CLAUSES = re.compile(r" [-–] |[(,;:/（，：]")
_TICKS = ("✓", "✔", "√", "☑", "✅")


@lru_cache(maxsize=4096)
def state_of(text: str) -> State | None:
    """None if the words are unknown."""
    codes = set(text.split())
    for name, known in vocabulary.word_lists()["status_codes"].items():
        if codes.intersection(known):
            return State(name)
    if not text:
        return State.OPEN
    # "Set-up complete" and "partly done" are not finished, but "90 - Order closed" is.
    if says(re.sub(r"\d+", "", vocabulary.without(text, "beside_finished")), "is_finished"):
        return State.FINISHED
    # In "On hold - no material", the "no" belongs to the reason.
    states = [_state_of_clause(clause) for clause in _BETWEEN_CLAUSES.split(text[:200]) if _has_words(clause)]
    state = gravest(states)
    return None if state is State.OPEN and None in states else state


def gravest(states: Iterable[State | None]) -> State | None:
    """The one that counts. None if none is known."""
    found = set(states)
    return next((state for state in State if state in found), None)


def flag_of(text: str) -> bool | None:
    """Yes or no, in any of our languages. None for other words."""
    if text in _TICKS or says(text, "yes"):
        return True
    return False if says(text, "no") else None


def _state_of_clause(clause: str) -> State | None:
    """It is open only if every word is known. "Awaiting parts" may well mean that the job cannot start."""
    for topic, state in _STATES_BY_TOPIC.items():
        if mentions(clause, topic) and not mentions(clause, "not"):
            return state
    other_words = vocabulary.without(clause, "is_open", "not", *_STATES_BY_TOPIC, *_BESIDE_OPEN)
    return State.OPEN if mentions(clause, "not", "is_open") and not _has_words(other_words) else None


def _has_words(text: str) -> bool:
    return any(map(str.isalpha, text))
