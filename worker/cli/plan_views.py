"""Plans, and the answers about them, as the terminal shows them."""

from api_schemas import Changes, Curve, Evaluation, Record, ResultSummary, ScheduledJob, Verification
from worker.cli.terminal import print_table, say
from worker.presentation.wording import (
    NOTHING,
    format_count,
    format_number,
    format_time,
    format_value,
    shortened,
    timing,
)

ROWS_AT_EACH_END = 20
MAX_CHANGED_JOBS = 20


def print_record(record: Record) -> None:
    """A request's status, its errors and its plan."""
    title = f"{record.request_id}: {record.status}"
    if record.problem:
        title += f" ({record.problem}, {format_count(record.job_count or 0, 'job')})"
    say(title, "bold green" if record.result else "bold")
    for error in record.errors:
        say(f"  {error}")
    if record.result:
        _print_totals(record.result)
        objective = "costs less" if record.problem == "P1" else "uses less resource"
        say(f"  Proof           no plan {objective} than {format_number(record.result.certificate.lower_bound)}")
        _print_schedule(record.result.schedule)
    say()


def print_evaluation(evaluation: Evaluation) -> None:
    """A planner's own plan beside the optimum."""
    say("Your plan", "bold")
    _print_totals(evaluation)
    for violation in evaluation.violations:
        say(f"  Breaks a limit: {violation}", "red")
    if evaluation.optimum:
        say("The optimum", "bold")
        _print_totals(evaluation.optimum)
        cost = format_number(evaluation.cost_saving, 4)
        resource = format_number(evaluation.resource_saving, 4)
        say(f"  It saves {cost} in cost and {resource} in resource.")
    else:
        say("No plan meets this request's limits.")
    _print_schedule(evaluation.schedule)


def print_curve(curve: Curve) -> None:
    """The least cost at each budget, with a bar for it."""
    budget = format_number(curve.current.resource_budget)
    if curve.current.max_cost is None:
        say(f"No plan fits the budget of {budget}.", "bold")
    else:
        say(f"With {budget} of resource the least cost is {format_number(curve.current.max_cost)}.", "bold")
        say(f"One more unit saves {format_number(curve.next_unit_saves, 4)}.", "bold")
    highest = max(point.max_cost or 0 for point in curve.points) or 1
    rows = []
    for point in curve.points:
        bar = "no plan" if point.max_cost is None else "#" * round(40 * (point.max_cost / highest))
        rows.append([format_number(point.resource_budget), format_number(point.max_cost), bar])
    say()
    print_table(["Budget", "Max cost", ""], rows, numeric=["Budget", "Max cost"])


def print_verification(name: str, verification: Verification) -> None:
    """Whether a request verified, and if not, why."""
    if not verification.valid:
        say(f"{name}: NOT verified", "bold red")
        for error in verification.faults:
            say(f"  {error}")
    elif verification.proven_bound:
        say(f"{name}: verified; no plan does better than {format_number(verification.proven_bound)}", "bold green")
    else:
        say(f"{name}: verified", "bold green")


def print_changes(title: str, changes: Changes) -> None:
    """One half of a comparison."""
    rows = []
    for change in changes.fields:
        rows.append([NOTHING, change.field, format_value(change.before), format_value(change.after)])
    for job in changes.jobs[:MAX_CHANGED_JOBS]:
        for change in job.fields:
            rows.append([job.id, change.field, format_value(change.before), format_value(change.after)])
    if rows:
        say(title, "bold")
        print_table(["Job", "Field", "Before", "After"], rows, numeric=["Before", "After"])
    else:
        say(f"{title}: no change", "bold")
    if changes.jobs_changed > MAX_CHANGED_JOBS:
        say(f"These are the first {MAX_CHANGED_JOBS} of {changes.jobs_changed:,} jobs that differ.")
    say()


def _print_totals(plan: ResultSummary | Evaluation) -> None:
    name = "Due date  " if plan.window_end is None else "Due window"
    dates = " to ".join(format_number(date) for date in (plan.due_date, plan.window_end) if date is not None)
    if isinstance(plan, ResultSummary) and plan.due_at:
        timestamps = " to ".join(format_time(time) for time in (plan.due_at, plan.window_end_at) if time)
        dates += f"  ({timestamps})"
    say(f"  {name}      {dates}", "bold")
    say(f"  Max cost        {format_number(plan.max_cost)}", "bold")
    say(f"  Total resource  {format_number(plan.total_resource)}", "bold")
    say(f"  Makespan        {format_number(plan.makespan)}")


def _print_schedule(jobs: list[ScheduledJob]) -> None:
    numeric = ["Resource", "Start", "Time", "Completion", "Cost"]
    header = ["#", "Job", *numeric, "Timing"]
    if jobs[0].completion_at:
        header.append("Completion at")
    hidden = range(ROWS_AT_EACH_END, len(jobs) - ROWS_AT_EACH_END)
    if len(hidden) <= 10:
        hidden = range(0)
    rows = []
    for index, job in enumerate(jobs):
        if index not in hidden:
            rows.append(_schedule_row(index + 1, job))
        elif index == hidden.start:
            rows.append(["…"])
    say()
    print_table(header, rows, numeric=["#", *numeric])
    if hidden:
        say(f"{len(hidden):,} jobs are not shown; --json or --output plan.xlsx gives them all.")


def _schedule_row(position: int, job: ScheduledJob) -> list[str]:
    row = [f"{position:,}", shortened(job.id, 40)]
    row += [
        format_number(value, 6) for value in (job.resource, job.start, job.processing_time, job.completion, job.cost)
    ]
    row.append(timing(job))
    if job.completion_at:
        row.append(format_time(job.completion_at))
    return row
