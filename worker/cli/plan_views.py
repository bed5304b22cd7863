"""Plans, and the answers about them, as the terminal shows them."""

from collections.abc import Callable, Sequence

from api_schemas import Change, Changes, Comparison, Curve, Evaluation, Record, Result, ResultSummary, Verification
from api_schemas.record import PlanFigures
from api_schemas.types import Problem
from worker.cli import order_views
from worker.cli.terminal import print_table, say
from worker.presentation import change_text, figures, plan_text
from worker.presentation.wording import (
    NOTHING,
    format_count,
    format_gap,
    format_number,
    format_value,
    progress_text,
    shortened,
)
from worker.presentation.work_lists import MachinePlan

ROWS_AT_EACH_END = 20
MAX_CHANGED_JOBS = 20


def print_record(record: Record) -> None:
    """A request's status, its warnings and errors, and its plan."""
    result = record.result
    title = f"{record.request_id}: {record.status}"
    if "machine" in record.labels:
        title += f" for {shortened(record.labels['machine'], 40)}"
    if record.problem:
        title += f" ({record.problem}, {format_count(record.job_count or 0, 'job')})"
    if result and result.warnings:
        say(f"{title}, with {format_count(len(result.warnings), 'warning')}", "bold yellow")
        for warning in result.warnings:
            say(f"  Warning: {warning}", "yellow")
    else:
        say(title, "bold green" if result and not plan_text.is_late(result) else "bold")
    if record.progress:
        say(f"  {progress_text(record.progress)}")
    for error in record.errors:
        say(f"  {error}")
    if result:
        _print_totals(result)
        _print_proof(record.problem or "P1", result)
        _print_beside_list(result)
        _print_schedule(result)
    say()


def print_overview(plans: Sequence[MachinePlan]) -> None:
    """One line for each machine."""
    table = plan_text.overview([(plan.machine, plan.record) for plan in plans]).as_text()
    say("Plans by machine", "bold")
    print_table(table.header, [[shortened(machine, 40), *rest] for machine, *rest in table.rows], table.numeric)
    say(f"{plan_text.INDEPENDENT_MACHINES}.")


def print_evaluation(evaluation: Evaluation, problem: Problem) -> None:
    """A planner's own plan beside the best one."""
    say("Your plan", "bold")
    _print_totals(evaluation)
    for violation in evaluation.violations:
        say(f"  Breaks a limit: {violation}", "red")
    best = evaluation.best_found or evaluation.optimum
    if best:
        say("The stored plan" if evaluation.best_found else "The optimum", "bold")
        _print_totals(best)
        if evaluation.best_found:
            _print_proof(problem, best)
        cost = _saving_text(evaluation.cost_saving, plan_text.text_of(evaluation).cost_name.lower())
        say(f"  It {cost}, and {_saving_text(evaluation.resource_saving, 'resource')}.")
    elif evaluation.kind == "shop":
        say("No search is made here. To compare with one, submit the request, and evaluate against its id.")
    else:
        say("No plan meets this request's limits.")
    _print_schedule(evaluation)


def print_curve(curve: Curve) -> None:
    """The least cost at each budget, with a bar for it."""
    cost_name = figures.cost_name(curve.cost_basis)
    budget = format_number(curve.current.resource_budget)
    if curve.current.max_cost is None:
        say(f"No plan fits the budget of {budget}.", "bold")
    else:
        say(f"With {budget} of resource the {cost_name.lower()} is {format_number(curve.current.max_cost)}.", "bold")
        say(f"One more unit saves {format_number(curve.next_unit_saves, 4)}.", "bold")
    highest = max(point.max_cost or 0 for point in curve.points) or 1
    rows = []
    for point in curve.points:
        bar = "no plan" if point.max_cost is None else "#" * round(40 * (point.max_cost / highest))
        rows.append([format_number(point.resource_budget), format_number(point.max_cost), bar])
    say()
    print_table(["Budget", cost_name, ""], rows, numeric=["Budget", cost_name])


def print_verification(name: str, verification: Verification) -> None:
    """Whether a request verified, and if not, why. That a plan keeps the rules and that it is best are said apart."""
    if not verification.valid:
        aside = ", although its plan keeps every rule" if verification.keeps_rules else ""
        say(f"{name}: NOT verified{aside}", "bold red")
        for error in verification.faults:
            say(f"  {error}")
        return
    findings = ["verified"]
    if verification.proven_bound:
        findings.append(f"no plan does better than {format_number(verification.proven_bound)}")
    say(f"{name}: {'; '.join(findings)}", "bold green")
    if verification.keeps_rules and verification.optimal:
        say("  The plan keeps every rule, and is proven optimal in the figure that counts first.")
    elif verification.keeps_rules:
        gap = format_gap(verification.gap or 0)
        say(f"  The plan keeps every rule. It is the best found, and a better one may exist: the gap is {gap}.")
    elif verification.optimal is False:
        say("  The search found no plan, but one may exist.")


def print_comparison(comparison: Comparison) -> None:
    """For shops, the orders that gain or lose. Then what changed in the input and in the plan."""
    before, after = comparison.before.result, comparison.after.result
    if comparison.orders and before and after:
        order_views.print_order_changes(comparison.orders, before, after)
    if caution := change_text.caution(comparison):
        say(f"{caution}\n", "yellow")
    _print_changes("Input", comparison.input, _as_given)
    if before and after:
        _print_changes("Plan", comparison.plan, lambda changes: plan_text.plan_changes(changes, before, after))
    else:
        _print_changes("Plan", comparison.plan, _as_given)
    for summary in (comparison.before, comparison.after):
        if plan_text.standing(summary):
            say(f"{summary.request_id}: {plan_text.status_text(summary)}")


def _as_given(changes: list[Change]) -> list[list[str]]:
    return [[change.field, format_value(change.before), format_value(change.after)] for change in changes]


def _print_changes(title: str, changes: Changes, as_rows: Callable[[list[Change]], list[list[str]]]) -> None:
    rows = [[NOTHING, *row[:3]] for row in as_rows(changes.fields)]
    for job in changes.jobs[:MAX_CHANGED_JOBS]:
        if job.change == "changed":
            rows += [[job.id, *row[:3]] for row in as_rows(job.fields)]
        else:
            rows.append([job.id, job.change, "", ""])
    if rows:
        say(title, "bold")
        print_table(["Job", "Field", "Before", "After"], rows, numeric=["Before", "After"])
    else:
        say(f"{title}: no change", "bold")
    if changes.jobs_changed > MAX_CHANGED_JOBS:
        say(f"These are the first {MAX_CHANGED_JOBS} of {changes.jobs_changed:,} jobs that differ.")
    say()


def _saving_text(saving: float | None, figure: str) -> str:
    if not saving:
        return f"is level in {figure}"
    return f"{'saves' if saving > 0 else 'takes an extra'} {format_number(abs(saving), 4)} in {figure}"


def _print_totals(plan: PlanFigures) -> None:
    for label, value, detail in plan_text.text_of(plan).headlines():
        if detail:
            value += f"  ({detail})"
        say(_labelled(label, value, plan), "bold")


def _print_proof(problem: Problem, result: ResultSummary) -> None:
    text = plan_text.text_of(result)
    standing = text.standing(problem, result.certificate)
    if standing:
        say(_labelled("Plan", standing, result), "bold")
    say(_labelled("Proof", text.proof(problem, result.certificate), result))


def _labelled(label: str, value: str, plan: PlanFigures) -> str:
    width = max(15, len(plan_text.text_of(plan).cost_name) + 1)
    return f"  {label:<{width}} {value}"


def _print_beside_list(result: ResultSummary) -> None:
    if result.as_listed:
        rows = plan_text.text_of(result).beside_list(result.as_listed)
        say()
        print_table(["", "As listed", "This plan", ""], rows, numeric=["As listed", "This plan"])


def _print_schedule(plan: Result | Evaluation) -> None:
    text = plan_text.text_of(plan)
    count = len(plan.schedule)
    hidden = count - 2 * ROWS_AT_EACH_END
    if hidden > 10:
        table = text.schedule_table(plan.schedule, range(ROWS_AT_EACH_END))
        rows = [
            *table.rows,
            ["…", ""],
            *text.schedule_table(plan.schedule, range(count - ROWS_AT_EACH_END, count)).rows,
        ]
    else:
        table = text.schedule_table(plan.schedule, range(count))
        rows = table.rows
    say()
    print_table(table.header, [[shortened(cell, 40) for cell in row] for row in rows], table.numeric)
    if hidden > 10:
        say(f"{hidden:,} jobs are not shown; --json or --output plan.xlsx gives them all.")
