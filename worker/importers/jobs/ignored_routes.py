"""The warning for a list with routes that the user has kept with the exact model, which knows none."""

from itertools import pairwise

from api_schemas import Request
from worker.importers.errors import Advice, Gravity, Note, Remedy, note_on_jobs
from worker.importers.jobs.entries import Entry
from worker.importers.jobs.job_list import JobList
from worker.planning.content import content_of
from worker.planning.results import Solved
from worker.planning.single import solving


def notes_on_ignored_routes(job_list: JobList, requests: list[Request]) -> list[Note]:
    """Name the jobs that start before the step ahead of them ends, in the plans of these requests, one a machine.

    The exact method is quick and always gives the same plan, so the warning can be stored with the request.
    """
    if not job_list.ignored_routes:
        return []
    times: dict[Entry, tuple[float, float]] = {}
    solutions = solving.solve([content_of(request) for request in requests])
    for own_list, request, solution in zip(job_list.by_machine().values(), requests, solutions, strict=True):
        if isinstance(solution, Solved):
            entries = {job["id"]: entry for job, entry in zip(request.jobs, own_list.entries, strict=True)}
            times |= {entries[row["id"]]: (row["start"], row["completion"]) for row in solution.schedule.rows()}
    early = [
        entry.id
        for route in job_list.ignored_routes
        for before, step in pairwise(route)
        for entry in step
        if entry in times and any(times[entry][0] < times[other][1] * (1 - 1e-9) for other in before if other in times)
    ]
    sentence = "This plan cannot be run, as it starts {jobs} before the step ahead in the route has ended"
    return note_on_jobs(sentence, early, Gravity.CHECK, Advice(Remedy.PLAN_AS_SHOP))
