"""Cells that hold several names: a choice of machines, the jobs to wait for, or a whole route."""

import re
from collections.abc import Container

from worker.importers import vocabulary

_BRACKETED = re.compile(r"\[([^\[\]]*)\]|\{([^{}]*)\}")
_SEPARATOR = re.compile(r"[,;|/、，；\n]")
_ARROW = re.compile(r"\w\s*(?:[-=]*>+|→|⇒|»)\s*\w")


def split(text: str) -> list[str]:
    """The names in "[1 2]", "M1, M2" or "M1 or M2"."""
    bracketed = _BRACKETED.fullmatch(text)
    inner = text
    if bracketed:
        inner = bracketed[1] or bracketed[2] or ""
    words_for_or = "|".join(word for words in vocabulary.word_lists()["or"].values() for word in words)
    inner = re.sub(rf"\s(?:{words_for_or})\s|或", ",", inner)
    pieces = _SEPARATOR.split(inner)
    if bracketed and len(pieces) == 1:
        pieces = re.findall(r"'[^']*'|\"[^\"]*\"|\S+", inner)
    names = [piece.strip().strip("'\"") for piece in pieces]
    return list(dict.fromkeys(filter(None, names)))


def machines_in(text: str, is_a_list: bool, standing_alone: Container[str]) -> list[str]:
    """The machines that a cell names.

    "Saw/Cut" may be one machine. So a cell is split only if it is in brackets, if its header says that it `is_a_list`,
    or if one of its pieces is among the folded names `standing_alone` in other cells.
    """
    pieces = split(text)
    if is_a_list or _BRACKETED.fullmatch(text) or any(piece.casefold() in standing_alone for piece in pieces):
        return pieces
    return [text] if text else []


def is_route(text: str) -> bool:
    """Whether a cell is like "SAW > MILL"."""
    return _ARROW.search(text[:200]) is not None
