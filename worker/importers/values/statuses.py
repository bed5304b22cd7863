"""What a status cell says of its job. A job is left out only on a word that leaves no doubt."""

import re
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


@lru_cache(maxsize=4096)
def state_of(text: str) -> State | None:
    """None if the words are unknown."""
    codes = set(text.split())
    for name, known in vocabulary.word_lists()["status_codes"].items():
        if codes.intersection(known):
            return State(name)
    if not text or mentions(text, "not"):
        return State.OPEN
    # "Set-up complete" and "partly done" are not finished, but "90 - Order closed" is.
    if says(re.sub(r"\d+", "", vocabulary.without(text, "beside_finished")), "is_finished"):
        return State.FINISHED
    topics = {
        "is_cancelled": State.CANCELLED,
        "is_held": State.HELD,
        "is_running": State.RUNNING,
        "is_open": State.OPEN,
    }
    return next((state for topic, state in topics.items() if mentions(text, topic)), None)


def flag_of(text: str) -> bool | None:
    """Yes or no, in any of our languages. None for other words."""
    if says(text, "yes"):
        return True
    return False if says(text, "no") else None
