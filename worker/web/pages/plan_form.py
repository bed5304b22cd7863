"""The form for a new plan: all that the planner has entered. It is kept as a draft between one page and the next."""

from collections.abc import Sequence
from typing import Self, get_args

from pydantic import Field

from api_schemas.job_list import Recipe
from api_schemas.types import LazyModel
from worker.importers.cells import File
from worker.importers.tables.sources import MAX_FILES
from worker.web.pages import form_choices
from worker.web.pages.form_fields import Question, TypedSettings
from worker.web.pages.posted import Posted, new_form_id


class PlanForm(LazyModel):
    """The whole form. `base` names a request that is being changed, and `like` one whose settings a new file gets."""

    form_id: str = Field(default_factory=new_form_id)
    base: str | None = None
    like: str | None = None
    pasted_jobs: str = ""
    file_name: str | None = None  # The file itself is a draft of its own.
    further_files: list[str] = Field(default_factory=list)  # the names of those that were chosen with it
    reading: Recipe = Field(default_factory=Recipe)
    question: Question | None = None  # None until jobs have been read.
    settings: TypedSettings = Field(default_factory=TypedSettings)
    seen: str = ""  # a digest of the reading that the planner was last shown
    seen_deadlines: str = ""  # the header of the deadlines that the planner has been offered, if any
    wants_plan: bool = False  # Plan was pressed, and not Read.
    has_removed_files: bool = False  # That was the last step, so it is no fault that there are no jobs.

    @classmethod
    def from_posted(cls, posted: Posted) -> Self:
        """The form as it was sent. Raises `InvalidInput`.

        The jobs come from a new upload if there is one, else from pasted text, else from the file that was sent before.
        """
        form = cls(
            form_id=posted.form_id,
            base=posted.text("base") or None,
            like=posted.text("like") or None,
            pasted_jobs=posted.text("jobs").replace("\r\n", "\n").strip("\n"),
            file_name=posted.text("file_name") or None,
            further_files=posted.texts.get("further_file", [])[:MAX_FILES],
            reading=form_choices.read_choices(posted),
            question=next((each for each in get_args(Question) if each == posted.text("question")), None),
            settings=TypedSettings.from_posted(posted),
            seen=posted.text("seen"),
            seen_deadlines=posted.text("seen_deadlines"),
            wants_plan=posted.text("action") == "plan",
        )
        if posted.text("action") == "remove":
            form.remove_files()
        elif posted.uploads:
            form.take(posted.uploads)
        elif form.pasted_jobs.strip():
            form.file_name, form.further_files = None, []
        return form

    def take(self, uploads: Sequence[File]) -> None:
        """Let these files, which may be none, replace the form's jobs."""
        self.file_name = uploads[0].name if uploads else None
        self.further_files = [upload.name for upload in uploads[1:]]
        self.pasted_jobs = self.seen = ""

    def remove_files(self) -> None:
        """Forget the files, and how they were read unless that came from an earlier request. The settings stay."""
        self.take([])
        if not self.like:
            self.reading = Recipe()
        self.has_removed_files = True

    @property
    def key(self) -> str:
        """The key of the form's draft."""
        return f"form-{self.form_id}"

    @property
    def file_names(self) -> list[str]:
        """The names of all its files."""
        return [self.file_name, *self.further_files] if self.file_name else []

    def file_key(self, place: int) -> str:
        """The key of the draft that holds one of the form's files."""
        return f"file-{self.form_id}" + f"-{place}" * bool(place)

    def control_texts(self) -> dict[str, str]:
        """What each control shows, by its name."""
        return {
            "form_id": self.form_id,
            "base": self.base or "",
            "like": self.like or "",
            "jobs": self.pasted_jobs,
            "file_name": self.file_name or "",
            "question": self.question or "",
            "seen": self.seen,
            "seen_deadlines": self.seen_deadlines,
            **form_choices.control_texts(self.reading),
            **self.settings.control_texts(),
        }
