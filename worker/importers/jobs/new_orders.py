"""A job list whose orders are to be added to a plan, for a quote."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from api_schemas import InvalidInput, Limits
from api_schemas.errors import some_of
from api_schemas.job_list import Recipe
from api_schemas.types import RawObject
from worker.importers.cells import File
from worker.importers.errors import Gravity, Note
from worker.importers.jobs.job_list import JobList, read_job_list
from worker.importers.jobs.requests import settings_like, source_of, stored_notes
from worker.importers.jobs.stated import stated_in


def as_quote(job_list: JobList) -> RawObject:
    """The body of a quote. Of the notes, it keeps those that the plan may be wrong."""
    grave = [note for note in job_list.notes if note.gravity is Gravity.CHECK]
    return {"jobs": job_list.jobs, "notes": stored_notes(grave)}


def read(
    data: bytes,
    plan: RawObject,
    with_options: Callable[[Recipe], Recipe],
    limits: Limits,
    further_files: Callable[[Recipe], list[File]] = lambda _: [],
) -> JobList:
    """Read it as the plan's own list was, if it has those columns, and otherwise afresh. Raises `InvalidInput`.

    `further_files` gives the files that a recipe's tables name. The machines and changeovers stay the plan's.
    """
    earlier = settings_like(plan)
    fields = {name: earlier.fields.get(name) for name in ("start_at", "calendar")} | {
        name: plan.get(name) for name in ("machines", "pools")
    }
    fields |= {"shop": True, "time_unit": plan.get("time_unit") or earlier.fields.get("time_unit") or "hours"}
    tables = {role: name for role, name in earlier.recipe.tables.items() if role in ("routings", "times")}

    def read_with(recipe: Recipe) -> JobList:
        job_list = read_job_list([File("", data), *further_files(recipe)], recipe, stated_in(fields, recipe), limits)
        return replace(job_list, notes=[*_notes_on_new_names(job_list, plan), *job_list.notes])

    with suppress(InvalidInput):
        alike = earlier.recipe.model_copy(update={"where": [], "split_by": None, "tables": tables})
        return read_with(with_options(alike))
    return read_with(with_options(Recipe()))


def _notes_on_new_names(job_list: JobList, plan: RawObject) -> list[Note]:
    """Of its tables of machines and changeovers, a plan holds only what its own jobs use."""
    if not source_of(plan).from_tables:
        return []

    def names_in(jobs: list[RawObject]) -> set[str]:
        places = [place for job in jobs for place in [job, *(job.get("alternatives") or [])]]
        return {str(place[field]) for place in places for field in ("machine", "family") if place.get(field)}

    new = sorted(names_in(job_list.jobs) - names_in(plan["jobs"]))
    text = f"The plan has no job with {some_of(new)}, so whatever its tables said of them is not used"
    return [Note(text, gravity=Gravity.CHECK)] if new else []
