"""Which rows are finished, cancelled, held or running, and what that means for the plan."""

import math
import sys
from collections import Counter
from collections.abc import Callable

from api_schemas.errors import some_of
from worker.importers.cells import Row
from worker.importers.errors import Advice, Gravity, Note, Remedy, note_on_jobs
from worker.importers.jobs.entries import Entry
from worker.importers.jobs.stated import Stated
from worker.importers.roles import Role
from worker.importers.shape.columns import Columns
from worker.importers.shape.routing import Routing
from worker.importers.values import dates
from worker.importers.values.statuses import CLOSED, State, flag_of, gravest, state_of
from worker.importers.vocabulary import mentions

_WORDS = {State.FINISHED: "finished", State.CANCELLED: "cancelled", State.HELD: "on hold"}
_MARKS = {Role.DONE: State.FINISHED, Role.CANCELLED: State.CANCELLED, Role.HELD: State.HELD}


class Progress:
    """The states of a list's rows."""

    def __init__(
        self, columns: Columns, rows: list[Row], routing: Routing | None, stated: Stated, keeps_closed_rows: bool
    ) -> None:
        self._keeps_closed_rows = keeps_closed_rows
        self._columns = columns
        self._today = stated.first_day
        self._unknown: dict[str, None] = {}
        self._states_by_cells: dict[tuple[tuple[int, str], ...], State] = {}
        self._routes = routing.routes(rows) if routing and columns.statuses else [[[row]] for row in rows]
        self._states = {row: self._state(row, columns.statuses) for row in rows}
        self._of_operations = [column for column in columns.statuses if self._is_the_operations(column)]
        self._behind_held = set() if stated.is_for_a_plant else self._find_rows_behind_held_ones()
        self._closed_states = [state for state in CLOSED if state is not State.HELD or not stated.is_for_a_plant]
        self.left_out: dict[Row, State] = {}
        if not keeps_closed_rows:
            self.left_out = {row: state for row, state in self._states.items() if state in self._closed_states}
            self.left_out |= {row: State.HELD for row in rows if row in self._behind_held}
        self.rows_to_plan = [row for row in rows if row not in self.left_out]

    def mark_running(self, entries: list[Entry]) -> None:
        """Set `is_held`; and `is_running`, by the status or by a column of flags."""
        open_entries = {entry.row: entry for entry in entries}
        for entry in entries:
            entry.is_held = self._states[entry.row] is State.HELD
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

    def notes(self, entries: list[Entry], name_of: Callable[[Row], str]) -> list[Note]:
        """Name the closed rows, the entries that have no time left, and the statuses that are not known."""
        overrun = [name_of(entry.row) for entry in entries if entry.is_overrun]
        finished = [name_of(entry.row) for entry in entries if entry.is_finished]
        notes = [
            *note_on_jobs("No time is left for {jobs} that ran over the plan", overrun, Gravity.CHECK),
            *note_on_jobs("No work is left of {jobs}", finished, Gravity.CHANGED),
        ]
        for state, words in _WORDS.items():
            ids = list(dict.fromkeys(name_of(row) for row, own in self._states.items() if own is state))
            if self._keeps_closed_rows:
                notes += note_on_jobs(
                    f"Planned {{jobs}} although {words}", ids, Gravity.CHECK, Advice(Remedy.FILTER_ROWS)
                )
            elif state in self._closed_states:
                notes += note_on_jobs(f"Left out {{jobs}} marked as {words}", ids, Gravity.CHANGED)
        if not self._keeps_closed_rows:
            ids = [name_of(row) for row in self._states if row in self._behind_held]
            notes += note_on_jobs("Left out {jobs} that must wait for one on hold", ids, Gravity.CHANGED)
        if self._unknown:
            text = f"Rows with a status that is not known were planned: {some_of(list(self._unknown))}"
            notes.append(Note(text, Advice(Remedy.FILTER_ROWS), Gravity.CHECK))
        return notes

    def _state(self, row: Row, status_columns: list[int]) -> State:
        key = tuple((column, row.text(column)) for column in status_columns)
        if key not in self._states_by_cells:
            self._states_by_cells[key] = gravest(self._state_of_cell(*cell) for cell in key) or State.OPEN
        return self._states_by_cells[key]

    def _state_of_cell(self, column: int, text: str) -> State | None:
        marked = _MARKS.get(self._columns.role(column))
        if marked:
            return marked if flag_of(text) or self._has_come(text) else State.OPEN
        if state_of(text) is None:
            self._unknown[text] = None
        return state_of(text)

    def _has_come(self, text: str) -> bool:
        """A date to come is a plan, and one such as 1900-01-01 stands for none."""
        days = dates.readings(text).values()
        return any(day.year > 1970 and day.toordinal() <= self._today.toordinal() for day in days)

    def _is_the_operations(self, column: int) -> bool:
        """An order's status is repeated in all its open rows, and does not say which of them is running."""
        header = self._columns.header(column)
        if self._columns.role(column) in _MARKS:
            return False
        if mentions(header, "order", "operation"):
            return mentions(header, "operation")
        open_rows = (
            [row for step in steps for row in step if self._states[row] not in CLOSED] for steps in self._routes
        )
        return any(len({row.text(column) for row in rows}) > 1 for rows in open_rows)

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
    for entry in sorted(
        (entry for entry in entries if entry.is_running and entry.takes_time), key=lambda entry: not entry.has_begun
    ):
        job = entry.job
        machine = stated.of_machine(job.get("machine"))
        usual = job.get("min_resource") or job.get("nominal_resource") or 1
        people = 0 if machine.get("unattended") else math.ceil(min(usual, sys.maxsize))  # Validation names an infinity.
        stations = machine["count"] if isinstance(machine.get("count"), int) else 1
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
