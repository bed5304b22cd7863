"""A job list whose orders are to be added to a plan, for a quote."""

from collections.abc import Callable
from contextlib import suppress

from api_schemas import InvalidInput, Limits
from api_schemas.job_list import Recipe
from api_schemas.types import RawObject
from worker.importers.cells import File
from worker.importers.errors import Gravity
from worker.importers.jobs.job_list import JobList, read_job_list
from worker.importers.jobs.requests import settings_like, stored_notes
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
    fields = {name: earlier.fields.get(name) for name in ("start_at", "calendar")} | {"machines": plan.get("machines")}
    fields |= {"shop": True, "time_unit": plan.get("time_unit") or earlier.fields.get("time_unit") or "hours"}
    tables = {role: name for role, name in earlier.recipe.tables.items() if role in ("routings", "times")}

    def read_with(recipe: Recipe) -> JobList:
        return read_job_list([File("", data), *further_files(recipe)], recipe, stated_in(fields, recipe), limits)

    with suppress(InvalidInput):
        alike = earlier.recipe.model_copy(update={"where": [], "split_by": None, "tables": tables})
        return read_with(with_options(alike))
    return read_with(with_options(Recipe()))
