"""Cells that hold several names: a choice of machines, the jobs to wait for, or a whole route."""

import re
from collections.abc import Container

from worker.importers import vocabulary

_BRACKETED = re.compile(r"\[([^\[\]]*)\]|\{([^{}]*)\}|\(([^()]*)\)")
_SEPARATOR = re.compile(r"[,;|/、，；\n]")
_DASH_BETWEEN_WORDS = re.compile(r"[^\W\d] ?[-–+] ?[^\W\d]")
_ARROW = re.compile(r"\w\s*(?:[-=]*>+|→|⇒|»)\s*\w")


def split(text: str) -> list[str]:
    """The names in "[1 2]", "M1, M2" or "M1 or M2"."""
    bracketed = _BRACKETED.fullmatch(text)
    inner = text
    if bracketed:
        inner = "".join(bracketed.groups(""))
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
    if its pieces differ only in their numbers, or if one is among the folded names `standing_alone` in other cells.
    """
    if not text.strip("-–—") or vocabulary.says(text, "nothing"):
        return []
    pieces = split(text)
    if len(pieces) == 1 and _are_a_series(pieces[0].split()) and (is_a_list or not text[0].isdigit()):
        return pieces[0].split()
    is_a_series = _are_a_series(pieces) and not re.fullmatch(r"[\d/]+", text)
    is_a_list = is_a_list or is_a_series or _BRACKETED.fullmatch(text) is not None
    # A line may break within one name.
    enough_pieces = all if "\n" in text else any
    return pieces if is_a_list or enough_pieces(piece.casefold() in standing_alone for piece in pieces) else [text]


def lists_steps(text: str) -> bool:
    """Whether a cell is like "Saw, Mill" or "Saw-Mill", which under a header such as Routing is a route."""
    return is_route(text) or len(split(text)) > 1 or _DASH_BETWEEN_WORDS.search(text[:200]) is not None


def _are_a_series(names: list[str]) -> bool:
    """Such as M1 and M2."""
    return len(set(names)) > 1 and len({re.sub(r"\d+", "#", name) for name in names}) == 1


def is_route(text: str) -> bool:
    """Whether a cell is like "SAW > MILL"."""
    return _ARROW.search(text[:200]) is not None
