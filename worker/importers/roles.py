"""What a column holds, going by its header alone. Whoever takes a column also checks its cells."""

import re
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple

from worker.importers import vocabulary
from worker.importers.vocabulary import mentions, mentions_as_written


class Role(Enum):
    """What a column holds."""

    OTHER = auto()
    UNRELATED = auto()  # It plainly speaks of something that no plan needs, as "Actual hours" does.

    ORDER = auto()
    PART = auto()
    COMPONENT = auto()
    DESCRIPTION = auto()
    OPERATION = auto()
    ASSEMBLY = auto()
    PREDECESSOR = auto()
    PARENT = auto()  # the order that waits for this one
    MACHINE = auto()

    TIME = auto()
    WORKLOAD = auto()  # person-hours
    PIECE_TIME = auto()
    SETUP = auto()
    WAIT = auto()
    PERHAPS_WAIT = auto()
    UNIT = auto()
    CREW = auto()

    QUANTITY = auto()
    RATE = auto()  # pieces in a unit of time
    CAVITIES = auto()
    BASE_QUANTITY = auto()

    DEADLINE = auto()
    EARLIEST_START = auto()
    PLANNED_START = auto()
    PLANNED_END = auto()

    FAMILY = auto()
    TOOL = auto()
    PRIORITY = auto()

    STATUS = auto()
    DONE = auto()  # a flag, a date or a count
    HELD = auto()  # a flag
    CANCELLED = auto()  # a flag
    DONE_QUANTITY = auto()
    DONE_SHARE = auto()


SIZE_ROLES = (Role.TIME, Role.WORKLOAD, Role.PIECE_TIME)
_FIGURE_ROLES = (*SIZE_ROLES, Role.SETUP, Role.CREW, Role.QUANTITY)


class _Rule(NamedTuple):
    """A header must hold a word of each topic in `needs`, and of none in `unless`. The topics are in `words.toml`."""

    role: Role
    needs: str
    unless: str = ""


# The first rule that a header meets gives it its role.
_RULES = [
    _Rule(Role.EARLIEST_START, "earliest_start", unless="actual status"),
    _Rule(Role.EARLIEST_START, "material arrival", unless="actual status quantity"),
    _Rule(Role.EARLIEST_START, "material deadline", unless="actual status"),
    _Rule(Role.EARLIEST_START, "material date", unless="actual unrelated order"),
    _Rule(Role.STATUS, "status", unless="not_the_works_status date"),
    _Rule(Role.DONE_SHARE, "done percent"),
    _Rule(Role.DONE_SHARE, "progress"),
    _Rule(Role.DONE_QUANTITY, "done quantity", unless="remaining component"),
    _Rule(Role.DONE_QUANTITY, "actual quantity", unless="unrelated component"),
    _Rule(Role.DONE, "actual end"),
    _Rule(Role.UNRELATED, "actual"),
    _Rule(Role.PLANNED_START, "start"),
    _Rule(Role.PRIORITY, "priority"),
    _Rule(Role.RATE, "rate"),
    _Rule(Role.CAVITIES, "cavities", unless="time"),
    _Rule(Role.BASE_QUANTITY, "base_quantity"),
    _Rule(Role.FAMILY, "setup group", unless="time"),
    _Rule(Role.WAIT, "wait days", unless="date"),
    _Rule(Role.PERHAPS_WAIT, "perhaps_wait"),
    _Rule(Role.MACHINE, "machine", unless="about_a_machine time quantity count crew date deadline status setup unit"),
    _Rule(Role.UNRELATED, "unrelated"),
    _Rule(Role.DEADLINE, "deadline"),
    _Rule(Role.UNRELATED, "lead_time"),
    _Rule(Role.PLANNED_END, "end"),
    _Rule(Role.UNRELATED, "unrelated_unless_due"),
    _Rule(Role.UNRELATED, "customer"),
    _Rule(Role.SETUP, "setup time", unless="crew"),
    _Rule(Role.UNRELATED, "setup quantity"),
    _Rule(Role.UNRELATED, "setup pieces", unless="per_piece"),
    _Rule(Role.UNRELATED, "setup count"),
    _Rule(Role.UNRELATED, "setup crew"),
    _Rule(Role.SETUP, "setup"),
    _Rule(Role.WORKLOAD, "workload"),
    _Rule(Role.PIECE_TIME, "per_piece"),
    _Rule(Role.QUANTITY, "batch_size quantity", unless="time"),
    _Rule(Role.PIECE_TIME, "per_cycle", unless="count"),
    _Rule(Role.UNIT, "unit"),
    _Rule(Role.TIME, "time"),
    _Rule(Role.CREW, "crew"),
    _Rule(Role.UNRELATED, "quantity component"),
    _Rule(Role.UNRELATED, "machine count"),
    _Rule(Role.QUANTITY, "quantity"),
    _Rule(Role.COMPONENT, "component"),
    _Rule(Role.DESCRIPTION, "description"),
    _Rule(Role.PREDECESSOR, "predecessor"),
    _Rule(Role.ASSEMBLY, "assembly"),
    _Rule(Role.OPERATION, "operation"),
    _Rule(Role.TOOL, "tool"),
    _Rule(Role.ORDER, "order", unless="date"),
    _Rule(Role.ORDER, "any_id"),
    _Rule(Role.PART, "part"),
]
# The topics whose words count only as a whole header: as in "Stage no.", and as in "Op complete".
_NAMES = {"stage": Role.OPERATION, "family": Role.FAMILY}
_MARKS = {
    "done": Role.DONE,
    "done_on": Role.DONE,
    "is_finished": Role.DONE,
    "is_held": Role.HELD,
    "is_cancelled": Role.CANCELLED,
}
_FIRST_WORDS = {
    "first_machine": Role.MACHINE,
    "first_operation": Role.OPERATION,
    "first_order": Role.ORDER,
    "first_part": Role.PART,
}
_MAY_NAME_JOBS = (
    *_FIRST_WORDS.values(),
    *(Role.ASSEMBLY, Role.TOOL, Role.PREDECESSOR, Role.PARENT, Role.EARLIEST_START, Role.OTHER),
)
# A unit of time makes a time of these, as in "Machine (h)" and "Run min".
_MAY_BE_TIMES = (Role.OTHER, Role.MACHINE, Role.OPERATION, Role.ORDER, Role.ASSEMBLY, Role.TOOL)


@lru_cache(maxsize=4096)
def role_of(header: str) -> Role:
    """What a header says that its column holds."""
    if vocabulary.unit_of_rate(header):
        return Role.RATE
    measure, _, unit = header.rpartition("/")
    if vocabulary.time_unit_named(unit) and mentions(measure, "time"):  # "Time/min" is a time in minutes.
        return role_of(measure)
    for topic, role in _NAMES.items():
        if vocabulary.is_name_of(header, topic):
            return role
    for topic, role in _MARKS.items():
        if _is_a_mark(header, topic):
            return role
    if mentions(header, "parent") and not vocabulary.without(header, "parent", "work_order", "order", "identifier"):
        return Role.PARENT
    role = next((rule.role for rule in _RULES if _meets(header, rule)), Role.OTHER)
    if role in _FIGURE_ROLES and vocabulary.ends_in(header, "identifier"):
        return Role.OTHER
    if role in _MAY_BE_TIMES and _has_unit_of_time(header):
        role = Role.TIME
    if mentions(header, "wait") and (role is Role.TIME or vocabulary.time_unit_in(header)):
        return Role.WAIT if role in (Role.TIME, Role.OTHER) else role
    return role


def role_in_released_ids(header: str) -> Role:
    """The part that a column has in the ids of a list that stays with the exact model. Those must never change."""
    if role_of(header) not in _MAY_NAME_JOBS:
        return Role.OTHER
    return next((role for topic, role in _FIRST_WORDS.items() if mentions_as_written(header, topic)), Role.OTHER)


def _is_a_mark(header: str, topic: str) -> bool:
    texts = [header, vocabulary.without(header, "beside_finished")]
    return any(vocabulary.says(text, topic) for text in texts) and not mentions(header, "quantity")


def _meets(header: str, rule: _Rule) -> bool:
    return all(mentions(header, topic) for topic in rule.needs.split()) and not mentions(header, *rule.unless.split())


def _has_unit_of_time(header: str) -> bool:
    """A single letter is no word: h may be a height, and (s) a plural. It counts in "Saw (h)" and "Run h" alone."""
    words = vocabulary.plain(header).split()
    unit = vocabulary.time_unit_in(header)
    is_spelled_out = not any(len(word) == 1 and word.isascii() and vocabulary.time_unit_named(word) for word in words)
    is_in_brackets = bool(vocabulary.in_brackets(header)) and not re.search(r"[a-z]\(s\)", header)
    is_plain = is_spelled_out or is_in_brackets or ("(s)" not in header and mentions(header, "whole_job"))
    has_unit = unit not in (None, "days") and "m" not in words and is_plain
    return 1 < len(words) < 5 and (has_unit or vocabulary.clock_layout_in(header) is not None)
