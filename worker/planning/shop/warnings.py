"""Signs that a shop's plan answers another question than the planner meant to ask."""

from collections.abc import Iterator
from difflib import get_close_matches

from api_schemas.errors import some_of
from api_schemas.record import StopReason
from worker.planning.results import WarningFields, warning
from worker.planning.shop.jobs import ShopJobs
from worker.solver.shop.stopping import CLOCK_FACTOR

_MOST_UNUSED_MACHINES = 10
_CUT_SHORT = {
    "clock": (
        f"The search took {CLOCK_FACTOR} times its time limit on a slow or busy computer, and was stopped. "
        "The plan keeps every rule, but the same request may give another."
    ),
    "interrupt": "The search was interrupted. The plan keeps every rule, but a full search may find a better one.",
}


def shop_warnings(jobs: ShopJobs, stopped_by: StopReason) -> list[WarningFields]:
    """The warnings for a plan, each with what to do."""
    warnings = [*_unused_machines(jobs), *_fractional_crews(jobs)]
    if stopped_by in _CUT_SHORT:
        warnings.append(warning("search_cut_short", _CUT_SHORT[stopped_by]))
    return warnings


def _unused_machines(jobs: ShopJobs) -> Iterator[WarningFields]:
    used = set(jobs.column("machine")) - {None}
    used.update(other["machine"] for others in jobs.column("alternatives") for other in others or [])
    by_spelling = {name.casefold(): name for name in sorted(used)}
    unused = [name for name in jobs.content.machines or {} if name not in used]
    for name in unused[:_MOST_UNUSED_MACHINES]:
        message = f"No job uses the machine {some_of([name])}, so its settings have no effect."
        for nearest in get_close_matches(name.casefold(), by_spelling, n=1, cutoff=0):
            message += f" The nearest name that a job uses is {some_of([by_spelling[nearest]])}."
        yield warning("unused_machine", message)
    if len(unused) > _MOST_UNUSED_MACHINES:
        yield warning("unused_machine", f"Nor does any job use {some_of(unused[_MOST_UNUSED_MACHINES:])}.")


def _fractional_crews(jobs: ShopJobs) -> Iterator[WarningFields]:
    fractional = (jobs.numbers("nominal_resource", 1) % 1).nonzero()[0]
    if len(fractional):
        count = "1 job has" if len(fractional) == 1 else f"{len(fractional):,} jobs have"
        message = (
            f"{count} a nominal_resource that is not whole. A shop plans whole people, so it was rounded up, and the "
            "nominal time kept. If a job needs hardly anybody, mark its machine as unattended."
        )
        yield warning("fractional_crew", message, jobs.ids[fractional[0]])
