"""A job on its way from its row to the request."""

import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from api_schemas.types import RawObject
from worker.importers.cells import Row
from worker.importers.values.statuses import State


@dataclass(slots=True, eq=False)
class Entry:
    """A job, and what its row says beside the job's fields."""

    job: RawObject
    row: Row
    machine: str = ""  # of a list that is split into a request for each
    has_begun: bool = False
    is_overrun: bool = False
    is_running: bool = False
    is_held: bool = False
    waits_for_a_hold: bool = False  # directly, for a job or an order that is left out
    id_suffix: str = ""  # tells apart the rows of one step, or a step that comes twice

    @property
    def id(self) -> str:
        """For a note. A job that has no id is named by its row."""
        return str(self.job.get("id", f"row {self.row.number}"))

    @property
    def is_finished(self) -> bool:
        """Whether its quantities or its remaining time say that all is done, and no more than that."""
        return self.has_begun and not self.takes_time and not self.is_overrun

    @property
    def takes_time(self) -> bool:
        """Whether it needs a machine at all."""
        return any(self.job.get(name) for name in ("workload", "nominal_time", "fixed_time"))


class ClosedJob(NamedTuple):
    """A row that is left out because it is finished, cancelled or held, or waits for one that is held."""

    id: str
    order: str  # its own id, if the list names no orders
    state: State


class Spellings(dict[str, str]):
    """Names that differ only in case are one, spelled as it was `stated`, or else as it came first."""

    def __init__(self, stated: Iterable[str] = ()) -> None:
        super().__init__({unicodedata.normalize("NFC", name).casefold(): name for name in stated})

    def of(self, name: str) -> str:
        """The spelling to use."""
        name = unicodedata.normalize("NFC", name)
        return self.setdefault(name.casefold(), name.replace("\n", " "))


def by_machine(entries: list[Entry]) -> dict[str, list[Entry]]:
    """The entries of each request that a list is split into, in order of first appearance."""
    grouped: dict[str, list[Entry]] = {}
    for entry in entries:
        grouped.setdefault(entry.machine, []).append(entry)
    return grouped


def machine_names(entries: list[Entry]) -> list[str]:
    """The machines that the jobs name, also as alternatives."""
    places = [place for entry in entries for place in [entry.job, *entry.job.get("alternatives", [])]]
    return list(dict.fromkeys(place["machine"] for place in places if "machine" in place))
