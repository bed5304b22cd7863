"""Which rows are finished, cancelled, held or running, and what that means for the plan."""

import math
from collections import Counter
from collections.abc import Callable

from api_schemas.errors import some_of
from worker.importers.cells import Row
from worker.importers.errors import Advice, Gravity, Note, Remedy, note_on_jobs
from worker.importers.jobs.entries import Entry
from worker.importers.jobs.stated import Stated
from worker.importers.roles import Role, role_of
from worker.importers.shape.columns import Columns
from worker.importers.shape.routing import Routing
from worker.importers.values import dates
from worker.importers.values.statuses import CLOSED, State, flag_of, state_of
from worker.importers.vocabulary import mentions

_WORDS = {State.FINISHED: "finished", State.CANCELLED: "cancelled", State.HELD: "on hold"}


class Progress:
    """The states of a list's rows."""

    def __init__(self, columns: Columns, rows: list[Row], routing: Routing | None) -> None:
        self._columns = columns
        self._unknown: dict[str, None] = {}
        self._routes = routing.routes(rows) if routing else [[[row]] for row in rows]
        self._states = {row: self._state(row, columns.statuses) for row in rows}
        # An order's status is repeated in all its rows, and does not say which of them is running.
        of_orders = [column for column in columns.statuses if self._is_the_orders(column)]
        self._of_operations = [column for column in columns.statuses if column not in of_orders]
        self._behind_held = self._find_rows_behind_held_ones()

    def is_closed(self, row: Row) -> bool:
        """Whether a row is not to be worked on."""
        return self._states[row] in CLOSED or row in self._behind_held

    def mark_running(self, entries: list[Entry]) -> None:
        """Set `is_running`, by the status or by a column of flags."""
        open_entries = {entry.row: entry for entry in entries}
        for entry in entries:
            flag = entry.job.pop("running", False)
            if not isinstance(flag, bool):
                entry.job["running"] = flag  # for validation to name
            entry.is_running = flag is True or self._state(entry.row, self._of_operations) is State.RUNNING
        if self._of_operations:
            return
        for steps in self._routes:
            rows = [row for step in steps for row in step if row in open_entries]
            first = next((row for row in rows if open_entries[row].takes_time), None)
            if first and self._states[first] is State.RUNNING:
                open_entries[first].is_running = True

    def notes(self, rows: list[Row], name_of: Callable[[Row], str], are_kept: bool) -> list[Note]:
        """Name the closed rows, and the statuses that are not known."""
        notes = []
        for state, words in _WORDS.items():
            ids = list(dict.fromkeys(name_of(row) for row in rows if self._states[row] is state))
            if are_kept:
                notes += note_on_jobs(
                    f"Planned {{jobs}} although {words}", ids, Gravity.CHECK, Advice(Remedy.FILTER_ROWS)
                )
            else:
                notes += note_on_jobs(f"Left out {{jobs}} as {words}", ids, Gravity.CHANGED)
        if not are_kept:
            ids = [name_of(row) for row in rows if row in self._behind_held]
            notes += note_on_jobs("Left out {jobs} that must wait for one on hold", ids, Gravity.CHANGED)
        if self._unknown:
            text = f"Rows with a status that is not known were planned: {some_of(list(self._unknown))}"
            notes.append(Note(text, Advice(Remedy.FILTER_ROWS), Gravity.CHECK))
        return notes

    def _state(self, row: Row, status_columns: list[int]) -> State:
        found = {State.OPEN}
        for column in status_columns:
            text = row.text(column)
            if role_of(self._columns.header(column)) is Role.DONE:
                is_done = flag_of(text) or any(when.year > 1970 for when in dates.readings(text).values())
                found.add(State.FINISHED if is_done else State.OPEN)
            elif state := state_of(text):
                found.add(state)
            else:
                self._unknown[text] = None
        return next(state for state in State if state in found)

    def _is_the_orders(self, column: int) -> bool:
        header = self._columns.header(column)
        if role_of(header) is Role.DONE or mentions(header, "order"):
            return not mentions(header, "operation")
        return all(len({row.text(column) for step in steps for row in step}) == 1 for steps in self._routes)

    def _find_rows_behind_held_ones(self) -> set[Row]:
        behind: set[Row] = set()
        for steps in self._routes:
            is_held = False
            for step in steps:
                states = {self._states[row] for row in step}
                if is_held:
                    behind.update(row for row in step if self._states[row] is State.OPEN)
                is_held |= states == {State.HELD}
        return behind


def start_running_jobs(entries: list[Entry], stated: Stated) -> list[Note]:
    """Make them `running` while there are stations and people. Of the rest, pin those that wait for no other job."""
    taken: Counter[str | None] = Counter()
    people_left = stated.crew or math.inf
    first_of_order = {entry.job["order"]: entry for entry in reversed(entries) if "order" in entry.job}
    pinned = []
    waiting = []
    for entry in sorted((entry for entry in entries if entry.is_running), key=lambda entry: not entry.has_begun):
        job = entry.job
        machine = stated.of_machine(job.get("machine"))
        people = (
            0 if machine.get("unattended") else math.ceil(job.get("min_resource") or job.get("nominal_resource") or 1)
        )
        stations = machine["count"] if isinstance(machine.get("count"), int) else 1
        if not entry.takes_time:
            continue
        if taken[job.get("machine")] < stations and people <= people_left:
            job["running"] = True
            taken[job.get("machine")] += 1
            people_left -= people
            if entry.has_begun:
                job.pop("fixed_time", None)
        elif job.get("after") == [] or ("after" not in job and first_of_order.get(job.get("order"), entry) is entry):
            job["pinned"] = True
            pinned.append(entry.id)
        else:
            waiting.append(entry.id)
    advice = Advice(Remedy.COUNT_STATIONS)
    return [
        *note_on_jobs(
            "Pinned {jobs} marked as running, for lack of a station or people", pinned, Gravity.CHECK, advice
        ),
        *note_on_jobs(
            "Queued {jobs} marked as running, for lack of a station or people", waiting, Gravity.CHECK, advice
        ),
    ]
