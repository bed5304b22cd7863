"""What a planner asks first of a shop's plan: what is late, what limits the plant, and whether it could be better."""

from api_schemas import Load, Summary
from api_schemas.load import LateOrders, Queue
from api_schemas.record import PlanFigures
from worker.presentation.figures import Headline, format_work, moment
from worker.presentation.kinds.shop import NO_MACHINE, ShopText
from worker.presentation.order_text import OVERDUE
from worker.presentation.wording import format_gap, format_number, listed, shortened

# An order's own route counts as the bottleneck if it explains at least this share of the worst cost.
_TELLING_ROUTE = 0.8


def bottleneck(load: Load) -> Headline:
    """What the late orders wait for. With none late: what the bound proves to be in the way, or what is busiest."""
    result = load.plan.result
    assert result is not None
    busiest, utilisation = _busiest(load)
    aside = f"Busiest overall: {busiest}, at {utilisation:.0%}."
    if load.late_orders:
        name, detail = _what_is_waited_for(load.late_orders, result)
        return Headline("Bottleneck", name, detail if name == busiest else f"{detail} {aside}")
    proven = result.certificate.bottleneck
    if proven and proven.kind != "route":
        name = shortened(proven.pool, 30) if proven.pool else "The crew"
        if proven.kind == "machines" or (proven.kind == "weighted" and proven.crew_weight != 1):
            name = listed([shortened(machine or NO_MACHINE, 30) for machine in proven.machines], 3)
        period = f"from {moment(proven.from_at, proven.from_, is_end=False)} to {moment(proven.to_at, proven.to)}"
        detail = f"The work that must be done {period} takes all its time."
        if result.goal:
            detail = f"The orders that queue for it take all its time {period}."
        return Headline("Bottleneck", name, detail if name == busiest else f"{detail} {aside}")
    if proven and result.certificate.lower_bound >= _TELLING_ROUTE * result.max_cost:
        detail = f"Even with the plant to itself, it could not be done before {moment(proven.to_at, proven.to)}."
        return Headline("Bottleneck", f"The route to {shortened(proven.job_id or '', 30)}", f"{detail} {aside}")
    detail = f"The busiest: at work for {utilisation:.0%} of its open time until the plan ends."
    return Headline("Likely bottleneck", busiest, detail)


def better_plan(plan: Summary) -> Headline:
    """Whether a better plan can exist. A proof covers the first figure of the ranking only, and this says which."""
    result = plan.result
    assert result is not None
    certificate = result.certificate
    text = ShopText(result)
    label = "Can a better plan exist?"
    if plan.problem == "P2":
        figure = "total resource"
        bound = f"No plan uses less resource than {format_number(certificate.lower_bound)}."
    elif result.max_cost == 0 and not result.balanced_cost:
        aside = " One with less resource is not ruled out." if result.stopped_by != "proof" else ""
        return Headline(label, "Not in lateness", f"No order is late.{aside}")
    else:
        figure = text.first_figure_name.lower()
        sentence = text.cost_bound(certificate.lower_bound)
        bound = f"{sentence[0].upper()}{sentence[1:]}."
    if certificate.optimal:
        return Headline(label, f"Not in {figure}", f"{bound} That is proven, and this plan meets it.")
    return Headline(label, "Perhaps", f"{bound} This is the best found; the gap is {format_gap(certificate.gap or 0)}.")


def overdue_text(late: LateOrders) -> str:
    """A sentence on how many of the late orders no plan could have saved, or nothing."""
    if not late.overdue:
        return ""
    return f"{late.overdue:,} {'was' if late.overdue == 1 else 'were'} {OVERDUE}."


def _what_is_waited_for(late: LateOrders, plan: PlanFigures) -> tuple[str, str]:
    """A name for it, and sentences."""
    if not late.queues:
        causes = "their own work, closed hours, an earliest start or a wait off the machines"
        return "No queue", f"The late orders hardly wait for a machine, people or tools. Their time goes to {causes}."
    longest, *others = late.queues
    subject = "The late order waits"
    if late.count > 1:
        examined = f"{late.examined:,} {'worst' if late.examined < late.count else 'late'} orders"
        subject = f"{longest.orders:,} of the {examined} {'waits' if longest.orders == 1 else 'wait'}"
    detail = f"{subject} for it, {format_work(longest.length, plan)} in all."
    if others:
        detail += f" Next: {_queue_name(others[0])}, {format_work(others[0].length, plan)}."
    name = _queue_name(longest)
    return "The crew" if longest.kind == "crew" else name, detail


def _queue_name(queue: Queue) -> str:
    return "the crew" if queue.kind == "crew" else shortened(queue.name or NO_MACHINE, 30)


def _busiest(load: Load) -> tuple[str, float]:
    candidates = [(shortened(machine.machine or NO_MACHINE, 30), machine.utilisation) for machine in load.machines]
    if load.crew:
        candidates.append(("The crew", load.crew.utilisation))
    candidates += [(shortened(pool.pool, 30), pool.utilisation) for pool in load.pools]
    return max(candidates, key=lambda candidate: candidate[1])
