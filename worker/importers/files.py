"""Reads one or several files by a recipe. Every door that takes a job list comes through here."""

from collections.abc import Sequence

from api_schemas import Limits
from api_schemas.errors import invalid
from api_schemas.job_list import Recipe
from worker.importers.cells import File
from worker.importers.jobs.job_list import JobList, read_jobs, wanted_for_jobs
from worker.importers.jobs.stated import Stated
from worker.importers.shape.tables import read_table


def read_job_list(files: Sequence[File], recipe: Recipe, stated: Stated, limits: Limits) -> JobList:
    """The jobs in these files, with notes on all that was assumed or left out.

    Raises `InvalidInput` with the errors of all rows. Where a choice would settle one, it is a `FileError`.
    """
    if len(files) != 1:
        raise invalid("invalid_value", "file", "give exactly one file")
    wanted = wanted_for_jobs(recipe, stated)
    return read_jobs(read_table(files[0].content, wanted, recipe), wanted, recipe, stated, limits)
