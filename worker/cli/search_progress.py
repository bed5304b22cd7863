"""A search's progress on the terminal, and Ctrl-C as the wish for its best plan so far."""

import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich.status import Status

from api_schemas import Progress
from api_schemas.record import COMPILING
from worker.cli import terminal
from worker.presentation.wording import progress_text

_UPDATE_SECONDS = 0.1


class Line:
    """The spinner's line."""

    def __init__(self, status: Status, words: str) -> None:
        self._status = status
        self._words = words
        self._next_update = 0.0
        self._has_told_of_compiling = False

    def update(self, progress: Progress) -> None:
        """Show how far the search has come. The wait for compiling is also explained where there is no terminal."""
        if progress.stage == "compiling" and not self._has_told_of_compiling:
            self._has_told_of_compiling = True
            terminal.note(COMPILING)
        if time.monotonic() >= self._next_update:
            self._next_update = time.monotonic() + _UPDATE_SECONDS
            self._status.update(f"{self._words}: {progress_text(progress)}")


@contextmanager
def shown(words: str) -> Iterator[Line]:
    """As `terminal.progress`, with a line that can follow a search."""
    with terminal.progress(words) as status:
        yield Line(status, words)


class Interruption:
    """Within its `with` block, the first Ctrl-C during a search only asks that to wrap up."""

    def __init__(self) -> None:
        self.is_asked = False
        self._is_searching = False

    def __enter__(self) -> "Interruption":
        self._is_searching = False
        self._usual_handler = signal.getsignal(signal.SIGINT)
        if self._usual_handler is signal.default_int_handler:
            signal.signal(signal.SIGINT, self._handle)
        return self

    def __exit__(self, *_: object) -> None:
        signal.signal(signal.SIGINT, self._usual_handler)

    def should_wrap_up(self, progress: Progress) -> bool:
        """Whether Ctrl-C has asked the search to end. Raises `KeyboardInterrupt` if its first plan is still far off."""
        self._is_searching = True
        if self.is_asked and progress.stage == "compiling":
            raise KeyboardInterrupt
        return self.is_asked

    def _handle(self, *_: object) -> None:
        if self.is_asked or not self._is_searching:
            raise KeyboardInterrupt
        self.is_asked = True
