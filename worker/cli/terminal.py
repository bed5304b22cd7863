"""Printing. All text for people passes through `visible`, so none of it can steer the terminal."""

import sys
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from contextlib import contextmanager

from pydantic import BaseModel
from rich import box
from rich.console import Console
from rich.measure import Measurement
from rich.status import Status
from rich.table import Table
from rich.text import Text

from worker.presentation.wording import visible

_stdout = Console(highlight=False, soft_wrap=True)
_stderr = Console(highlight=False, soft_wrap=True, stderr=True)


def say(text: str = "", style: str = "") -> None:
    """Print a line on standard output."""
    _stdout.print(_safe_text(text, style))


def note(text: str) -> None:
    """Print a line on standard error."""
    _stderr.print(_safe_text(text))


def print_errors(*lines: str) -> None:
    """Print each line on standard error, marked as an error."""
    for line in lines:
        _stderr.print(Text("error: ", "bold red") + _safe_text(line))


def print_json(document: BaseModel | bytes) -> None:
    """Print a model, or JSON that is already serialised, as one line."""
    if isinstance(document, BaseModel):
        document = document.model_dump_json().encode()
    sys.stdout.buffer.write(document)
    sys.stdout.buffer.write(b"\n")
    sys.stdout.buffer.flush()


@contextmanager
def progress(words: str) -> Iterator[Status]:
    """A spinner on standard error. It shows only on a terminal, and nothing else may print meanwhile."""
    with _stderr.status(words) as status:
        yield status


@contextmanager
def counting() -> Iterator[Callable[[str, int], None]]:
    """As `progress`, for work that reports its step and a count."""
    with progress("Starting") as status:
        yield lambda step, count: status.update(f"{step}: {count:,}")


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], numeric: Container[str] = ()) -> None:
    """Print a table. The columns whose headers are in `numeric` are aligned to the right."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for name in header:
        table.add_column(_safe_text(name), justify="right" if name in numeric else "left", no_wrap=True)
    for row in rows:
        table.add_row(*map(_safe_text, row))
    # A table that is too wide runs over, since a cut figure or id would mislead.
    unbounded = _stdout.options.update(width=10_000)
    Console(highlight=False, width=Measurement.get(_stdout, unbounded, table).maximum).print(table)


def _safe_text(text: str, style: str = "") -> Text:
    encoding = sys.stdout.encoding or "utf-8"
    return Text(visible(text).encode(encoding, "backslashreplace").decode(encoding), style)
