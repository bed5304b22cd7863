"""Text as markup that wraps only where that reads well. The text is escaped first, and so stays text."""

import re

from markupsafe import Markup, escape

from worker.presentation.wording import visible

_DAY_OR_AMOUNT = re.compile(r"\b[A-Z][a-z]{2} \d{4}-\d\d-\d\d|\b\d+ (?:d|h|min)\b")
# Such text may be broken inside a word, so that it cannot push other columns off the paper.
_LONG_TEXT = re.compile(r".{25}|\S{13}")


def prose(text: str) -> Markup:
    """Escape a text, and keep a date on one line and a number with its unit."""
    return Markup(_DAY_OR_AMOUNT.sub(r'<span class="unbroken">\g<0></span>', str(escape(visible(text)))))


def table_cell(text: str, is_numeric: bool = False) -> Markup:
    """A table's cell. Its text wraps as in `prose`, and "late by" is highlighted."""
    if is_numeric:
        return Markup('<td class="number">{}</td>').format(visible(text))
    content = prose(text)
    style = ""
    if text.startswith("late by "):
        style = "late"
    elif _LONG_TEXT.search(text):
        style = "long-text"
    return Markup(f'<td class="{style}">{content}</td>' if style else f"<td>{content}</td>")
