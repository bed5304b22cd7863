"""Signs that a shop's plan answers another question than the planner meant to ask."""

from bisect import bisect
from collections.abc import Iterable, Iterator
from difflib import get_close_matches

from api_schemas.errors import some_of
from api_schemas.record import StopReason, WarningCode
from api_schemas.types import DEFAULT_GOAL
from worker.planning.results import PlanTotals, WarningFields, warning
from worker.planning.shop.jobs import ShopJobs
from worker.solver.shop.stopping import CLOCK_FACTOR

_MOST_UNUSED = 10
# The nearest name is sought among so many before and after, in alphabetical order.
_NEIGHBOURS = 1_000
_CUT_SHORT = {
    "clock": (
        f"The search took {CLOCK_FACTOR} times its time limit on a slow or busy computer, and was stopped. "
        "The plan keeps every rule, but the same request may give another."
    ),
    "interrupt": "The search was interrupted. The plan keeps every rule, but a full search may find a better one.",
}


def shop_warnings(
    jobs: ShopJobs, totals: PlanTotals, least_total_cost: float, stopped_by: StopReason
) -> list[WarningFields]:
    """The warnings for a plan, each with what to do. `least_total_cost` is that of any plan that the search has met."""
    warnings = [*_unused_names(jobs), *_fractional_crews(jobs), *_high_total(jobs, totals, least_total_cost)]
    if stopped_by in _CUT_SHORT:
        warnings.append(warning("search_cut_short", _CUT_SHORT[stopped_by]))
    return warnings


def _unused_names(jobs: ShopJobs) -> Iterator[WarningFields]:
    content = jobs.content
    changeovers = content.changeovers or []
    machines = set(jobs.column("machine")) - {None}
    machines.update(other["machine"] for others in jobs.column("alternatives") for other in others or [])
    named = [*(content.machines or {}), *(entry.get("machine") for entry in changeovers)]
    yield from _unused("unused_machine", named, machines, "the machine {}, so its settings have")

    families = set(jobs.column("family")) - {None}
    at_start = {family for machine in (content.machines or {}).values() for family in machine.set_up_for or []}
    named = [name for entry in changeovers for name in (entry["from"], entry["to"]) if name not in at_start]
    yield from _unused("unused_family", named, families, "the family {}, so its changeovers have")

    pools = {name for needs in jobs.column("needs") for name in needs or {}}
    yield from _unused("unused_pool", content.pools or {}, pools, "the pool {}, so its settings have")


def _unused(code: WarningCode, named: Iterable[str | None], used: set[str], words: str) -> Iterator[WarningFields]:
    unused = [name for name in dict.fromkeys(named) if name is not None and name not in used]
    if not unused:
        return
    by_spelling = {name.casefold(): name for name in sorted(used)}
    spellings = sorted(by_spelling)
    for name in unused[:_MOST_UNUSED]:
        message = f"No job uses {words.format(some_of([name]))} no effect."
        place = bisect(spellings, name.casefold())
        candidates = spellings[max(place - _NEIGHBOURS, 0) : place + _NEIGHBOURS]
        for nearest in get_close_matches(name.casefold(), candidates, n=1, cutoff=0):
            message += f" The nearest name that a job uses is {some_of([by_spelling[nearest]])}."
        yield warning(code, message)
    if len(unused) > _MOST_UNUSED:
        yield warning(code, f"Nor does any job use {some_of(unused[_MOST_UNUSED:])}.")


def _high_total(jobs: ShopJobs, totals: PlanTotals, least_total_cost: float) -> Iterator[WarningFields]:
    """With a cost limit, the planner has asked to spend lateness on saving resource."""
    content = jobs.content
    if (content.start_from or {}).get("quote_as"):  # Its costs are the new orders' ends, and nobody's lateness.
        return
    if content.goal == DEFAULT_GOAL and content.cost_limit is None and least_total_cost < totals["total_cost"] / 2:
        message = (
            f"To keep the worst order's cost low, this plan's total cost is {totals['total_cost']:,.6g}. The search "
            f"also met a plan whose total is {least_total_cost:,.6g}. If all orders count, give --goal total_lateness."
        )
        yield warning("high_total_cost", message)


def _fractional_crews(jobs: ShopJobs) -> Iterator[WarningFields]:
    fractional = (jobs.numbers("nominal_resource", 1) % 1).nonzero()[0]
    if len(fractional):
        count = "1 job has" if len(fractional) == 1 else f"{len(fractional):,} jobs have"
        message = (
            f"{count} a nominal_resource that is not whole. A shop plans whole people, so it was rounded up, and the "
            "nominal time kept. If a job needs hardly anybody, mark its machine as unattended."
        )
        yield warning("fractional_crew", message, jobs.ids[fractional[0]])
