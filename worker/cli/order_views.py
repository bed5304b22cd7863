"""Orders and load, as the terminal shows them."""

from api_schemas import Load, OrderChanges, OrderExplanation, OrderList, OrdersInPlan
from api_schemas.record import PlanFigures
from worker.cli.terminal import print_table, say
from worker.presentation import answers, change_text, load_text, order_text
from worker.presentation.figures import Table, format_work, moment
from worker.presentation.kinds.shop import place_name
from worker.presentation.wording import details_text, format_count, listed, shortened

MAX_CHANGED_ORDERS = 20


def print_orders(orders: OrderList) -> None:
    """A line for each order."""
    assert orders.plan.result is not None
    late_count = sum(order.lateness > 0 for order in orders.items)
    held_count = sum(order.is_held for order in orders.items)
    states = f"{late_count:,} late" + f", {held_count:,} on hold" * bool(held_count)
    say(f"{len(orders.items):,} of {format_count(orders.order_count, 'order')}; {states}", "bold")
    if orders.items:
        _print(order_text.order_table(orders.items, orders.plan.result, order_text.end_header(orders.plan)))


def print_found_orders(found: OrdersInPlan) -> None:
    """A plan, and its orders that a search has found."""
    plan = found.plan
    assert plan.result is not None
    kind = "what-if" if plan.replay_of else "plan"
    say(
        f"{plan.request_id}, a {kind} of {plan.submitted_at:%Y-%m-%d}: {format_count(found.order_count, 'order')}",
        "bold",
    )
    _print(order_text.order_table(found.orders, plan.result, order_text.end_header(plan)))
    if order_text.lone_machine(plan):
        say(order_text.NO_SHIP_DATE)
    say()


def print_order(explanation: OrderExplanation) -> None:
    """When an order ships, where its time goes, and its route."""
    order = explanation.order
    plan = explanation.plan.result
    assert plan is not None
    story = order_text.OrderStory(explanation)
    say(f"Order {order.name}", "bold red" if order.lateness else "bold")
    for line in filter(None, [details_text(order.details), story.outcome(), story.main_reason()]):
        say(f"  {line}")
    say()
    shares = [[share.label, story.amount(share)] for share in story.shares()]
    print_table(["Where the time goes", "Time"], shares, numeric=["Time"])
    say()
    for job, is_on_path, reasons in story.steps():
        period = f"{moment(job.start_at, job.start, is_end=False)} to {moment(job.completion_at, job.completion)}"
        place = f" on {place_name(job)}" if plan.kind == "shop" else ""
        say(f"{job.id}{place}: {period}, {format_work(job.processing_time, plan)}", "bold")
        for reason in reasons if is_on_path else [order_text.OFF_THE_PATH]:
            say(f"  {reason}")


def print_load(load: Load) -> None:
    """The bottleneck, and a line for each machine."""
    if load.plan.result and load.plan.result.kind == "shop":
        label, name, detail = answers.bottleneck(load)
        say(f"{label}: {name}. {detail}", "bold")
    if load.late_orders and load.late_orders.overdue:
        say(f"Late: {format_count(load.late_orders.count, 'order')}. {answers.overdue_text(load.late_orders)}")
    _print(load_text.load_table(load))


def print_order_changes(changes: OrderChanges, before: PlanFigures, plan: PlanFigures) -> None:
    """The orders that gain or lose in the second plan, and those that are new or gone."""
    for label, value, detail in change_text.headlines(changes, before, plan):
        say(f"{label:<17} {value}" + f"  ({detail})" * bool(detail), "bold")
    say()
    for title, found, count in [
        ("Orders that gain", changes.gained, changes.orders_gained),
        ("Orders that lose", changes.lost, changes.orders_lost),
    ]:
        if found:
            say(title + f": the first {MAX_CHANGED_ORDERS}" * (count > MAX_CHANGED_ORDERS), "bold")
            _print(change_text.change_table(found[:MAX_CHANGED_ORDERS], plan))
            say()
    if changes.new:
        say("New orders" + f": the first {MAX_CHANGED_ORDERS}" * (changes.orders_new > MAX_CHANGED_ORDERS), "bold")
        _print(order_text.order_table(changes.new[:MAX_CHANGED_ORDERS], plan))
        say()
    if changes.gone:
        names = listed([order.name for order in changes.gone], MAX_CHANGED_ORDERS, changes.orders_gone)
        say(f"{change_text.gone_word(changes)}: {names}")
        say()


def _print(table: Table) -> None:
    print_table(table.header, [[shortened(cell, 40) for cell in row] for row in table.rows], table.numeric)
