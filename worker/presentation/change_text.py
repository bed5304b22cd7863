"""A comparison of two shop plans in words. Sooner and later are always said, and never left to a sign."""

from collections.abc import Sequence

from api_schemas import Comparison, OrderChange, OrderChanges
from api_schemas.record import PlanFigures
from worker.presentation import order_text
from worker.presentation.figures import Headline, Table, format_span
from worker.presentation.wording import NOTHING, format_count

_MOST_QUOTED = 20


def headlines(changes: OrderChanges, before: PlanFigures, after: PlanFigures) -> list[Headline]:
    """The counts. What is new or gone is left out where both plans have the same jobs."""
    moved = f"of {changes.jobs_kept:,}"
    if changes.jobs_on_another_machine:
        moved += f"; {changes.jobs_on_another_machine:,} to another machine"
    in_both = changes.orders_gained + changes.orders_lost + changes.orders_unchanged
    counts = [
        Headline("Orders that gain", f"{changes.orders_gained:,}", f"of {in_both:,}: sooner, or less late"),
        Headline("Orders that lose", f"{changes.orders_lost:,}", f"of {in_both:,}: later, or more late"),
        Headline("Jobs moved", f"{changes.jobs_moved:,}", moved),
    ]
    if after.late_orders is not None:
        were_late = before.late_jobs if before.late_orders is None else before.late_orders
        counts.append(Headline("Late orders", f"{after.late_orders:,}", f"before: {were_late or 0:,}"))
    if changes.jobs_new or changes.orders_new:
        counts.append(Headline("New", format_count(changes.orders_new, "order"), _jobs_in_all(changes.jobs_new)))
    if changes.jobs_gone or changes.orders_gone:
        orders = format_count(changes.orders_gone, "order")
        counts.append(Headline(gone_word(changes), orders, _jobs_in_all(changes.jobs_gone)))
    return counts


def caution(comparison: Comparison) -> str | None:
    """A search that goes on from an earlier plan can improve on it, whatever else was changed."""
    before, after = comparison.before.result, comparison.after.result
    is_linked = comparison.before.request_id in (comparison.after.replay_of, comparison.after.replan_of)
    if not (is_linked and before and after and comparison.orders and comparison.orders.jobs_moved):
        return None
    was_cut_off = before.stopped_by in ("time_limit", "clock", "interrupt") or (
        before.stopped_by == "kept" and before.certificate.gap
    )
    if not was_cut_off or after.stopped_by in (None, "kept"):
        return None
    return "The first plan could still be improved, so some of these changes may come from searching again."


def quote_sentences(changes: OrderChanges) -> list[str]:
    """When each new order of a quote can ship."""
    sentences = [
        f"Order {order.name} "
        + ("is on hold, and has no date." if order.is_held else f"can ship {order_text.ships_text(order)}.")
        for order in changes.new[:_MOST_QUOTED]
    ]
    return [*sentences, "That is the earliest date found at which no order turns late, and no late one gets later."]


def gone_word(changes: OrderChanges) -> str:
    """What became of the jobs that the second plan lacks."""
    if changes.gone_are_finished:
        return "Finished"
    return "No longer listed" if changes.starts_later else "Taken out"


def change_table(changes: Sequence[OrderChange], plan: PlanFigures) -> Table:
    """A row for each order, whose first cell is its name. `plan` is the second one."""
    details = order_text.detail_columns([change.after for change in changes])[:2]
    has_deadlines = any(change.after.deadline is not None or change.before.lateness for change in changes)
    rows = []
    for change in changes:
        after = change.after
        row = [after.name, *(after.details.get(name, "") for name in details)]
        shift = "released" if change.before.is_held else _shift_text(change.ships_later, plan)
        row += [order_text.ships_text(after), order_text.ON_HOLD if after.is_held else shift]
        if has_deadlines:
            row.append(_timing_text(change, plan))
        rows.append(row)
    header = ["Order", *details, "Ships", "Change", *(["Timing"] if has_deadlines else [])]
    return Table(header=header, rows=rows, numeric=[])


def _jobs_in_all(count: int) -> str:
    return f"{format_count(count, 'job')} in all"


def _shift_text(later: float, plan: PlanFigures) -> str:
    if not later:
        return "same time"
    return f"{format_span(abs(later), plan)} {'later' if later > 0 else 'sooner'}"


def _timing_text(change: OrderChange, plan: PlanFigures) -> str:
    if change.after.is_held or change.before.is_held:
        return order_text.timing_text(change.after, plan) or NOTHING
    lateness = change.after.lateness
    earlier = format_span(max(lateness - change.lateness_change, 0), plan)
    if lateness and change.before.lateness:
        return f"late by {format_span(lateness, plan)}, was {earlier}"
    if lateness:
        return f"late by {format_span(lateness, plan)}, was not late"
    if change.before.lateness:
        return f"no longer late, was {earlier}"
    return NOTHING if change.after.deadline is None else "still on time"
