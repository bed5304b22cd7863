"""The form for a new plan, as it is shown. `form_steps` works out what it shows."""

import hashlib
import re
from collections import defaultdict
from dataclasses import dataclass, field

from fastapi import Response

from api_schemas import Error
from api_schemas.field_specs import PARAMETER_FIELDS
from worker.importers.errors import FileError, Note, Remedy, gravest_and_rest, worded
from worker.importers.jobs.job_list import COLUMN_LABELS, JobList
from worker.importers.shape.tables import Table
from worker.presentation.error_text import in_labels
from worker.web.pages import form_choices, form_fields, machine_table
from worker.web.pages.plan_form import PlanForm
from worker.web.pages.rendering import Visitor, render

_CONTROLS = {*PARAMETER_FIELDS, *(f"calendar.{part}" for part in form_fields.TypedCalendar.model_fields), "question"}
_JSON_CONTROLS = [name for name, spec in PARAMETER_FIELDS.items() if spec.kind == "json" and name != "machines"]
_ONLY_OF_JSON = re.compile(r", without quotes|, with at least its time_zone,")
_CONTROL = re.compile(r"labels|machines|calendar\.\w+|\w+")
_MACHINE_CELL = re.compile(r"machines\.(.+)\.(count|shifts|closed|open)(?:\[.*)?", re.DOTALL)
_LOCAL_TIME = re.compile(r"(\d{4}-\d\d-\d\dT\d\d:\d\d)?")
_FILE_REMEDIES = (Remedy.PICK_SHEET, Remedy.PICK_ENCODING, Remedy.PICK_DECIMAL_MARK, Remedy.PICK_DATE_ORDER)


@dataclass(kw_only=True)
class FormView:
    """What the planner has entered, and what was made of it."""

    entered: PlanForm
    machine_names: list[str] = field(default_factory=list)
    table: Table | None = None
    job_list: JobList | None = None
    stored_jobs: int = 0  # how many are taken from the request being changed, if they cannot be edited
    file_errors: list[Error] = field(default_factory=list)
    field_errors: list[Error] = field(default_factory=list)
    is_held_back: bool = False  # Plan was pressed, but the planner has not yet seen how the jobs were read.
    has_new_deadlines: bool = False  # They have turned up since the last reading, and changed the question.

    @property
    def has_jobs(self) -> bool:
        """Whether the first step is done, so that the question and the settings are shown."""
        return bool(self.job_list or self.entered.question)

    @property
    def start_is_local(self) -> bool:
        """Whether a browser's own control for a date and time can hold the start."""
        return _LOCAL_TIME.fullmatch(self.entered.settings.parameters.get("start_at", "")) is not None

    @property
    def asks_about_the_file(self) -> bool:
        """Whether an error is settled by the sheet, the encoding, the decimal mark or the order in dates."""
        remedies = [error.advice.remedy for error in self.file_errors if isinstance(error, FileError)]
        return self.table is None or any(remedy in _FILE_REMEDIES for remedy in remedies)

    @property
    def shows_tables(self) -> bool:
        """Whether the controls for further tables and a query are in use, or would settle an error."""
        reading = self.entered.reading
        return bool(reading.tables or reading.query) or any(error.field == "table" for error in self.file_errors)

    @property
    def notes(self) -> tuple[list[Note], list[Note]]:
        """The notes on the job list to show at once, and the rest."""
        return gravest_and_rest(self.job_list.notes if self.job_list else [])

    def header_options(self, control: str) -> list[tuple[str, str]]:
        """A picker's choices. What it holds is among them, even if this file lacks it."""
        headers = self.table.header.texts()[:100] if self.table else []
        headers = [" ".join(header.split()) for header in headers]
        options = dict.fromkeys([*headers, form_choices.control_texts(self.entered.reading).get(control, "")])
        return [(header, header[:60]) for header in options if header not in ("", form_choices.NOT_USED)]

    def page(self, visitor: Visitor) -> Response:
        """The form, with each error at its control and in the form's own words."""
        errors = defaultdict(list)
        errors["jobs"] = [in_labels(error) for error in worded(self.file_errors, form_choices.advise)]
        for error in worded(self.field_errors, form_choices.advise):
            control = self._control_of(error)
            if control != "jobs" and error.field in (control, "calendar", "goal"):  # Its label is right above.
                error = error.model_copy(update={"field": None})
            errors[control].append(in_labels(error if control in _JSON_CONTROLS else _as_typed(error)))
        wrong_cells = [_MACHINE_CELL.fullmatch(error.field or "") for error in self.field_errors]
        values = self.entered.control_texts()
        return render(
            "new.html",
            visitor,
            422 if self.file_errors or self.field_errors else 200,
            form=self,
            values=defaultdict(str, values),
            errors=errors,
            choices=form_choices,
            column_labels=COLUMN_LABELS,
            filter_count=len(self.entered.reading.where) + 1,
            machine_rows=machine_table.with_rows_for(self.machine_names, self.entered.settings.machines),
            wrong_cells=[cell.groups() for cell in wrong_cells if cell],
            goals=form_fields.GOALS,
            undated_goals=form_fields.UNDATED_GOALS,
            revision=hashlib.sha256(self.entered.model_dump_json(exclude={"form_id"}).encode()).hexdigest()[:12],
        )

    def _control_of(self, error: Error) -> str:
        """The control at which an error is shown. One that has none is shown with the jobs."""
        found = _CONTROL.match(error.field or "")
        control = found[0] if found else ""
        if control == "calendar":
            return "calendar.time_zone" if error.code == "missing" else "calendar.shifts"
        if control == "goal" and self.entered.question == "soonest":
            return form_fields.UNDATED_GOAL
        return control if control in _CONTROLS else "jobs"


def _as_typed(error: Error) -> Error:
    """The error without what it says of JSON, which the planner has not written."""
    value = None if error.value == "an object" else error.value
    return error.model_copy(update={"message": _ONLY_OF_JSON.sub("", error.message), "value": value})
