import pytest

from api_schemas import Change, Error, PlanWarning, Progress
from api_schemas.record import PlanFigures
from tests.support.requests import solved, week
from worker.presentation import figures, plan_text
from worker.presentation.wording import label, progress_text

IN_HOURS = PlanFigures(max_cost=0, total_resource=1, due_date=1, makespan=1, time_unit="hours")


def overdue(machine):
    jobs = [{"id": machine, "nominal_time": 3, "max_resource": 1, "deadline": "2027-01-15"}]
    return solved(week(jobs=jobs, max_resource=None, problem="P1"))


@pytest.mark.parametrize(
    ("hours", "text"),
    [(0, "none"), (0.005, "18 s"), (0.9999, "1 h"), (9.5, "9 h 30 min"), (23.999, "1 d"), (54.2, "2 d 6 h")],
)
def test_clock_time_is_given_in_its_two_greatest_units(hours, text):
    assert figures.format_span(hours, IN_HOURS) == text


def test_one_machines_lateness_over_a_weekend_is_called_working_time():
    result = overdue("A").result
    assert figures.timing_text(result.schedule[0], result) == "late by 3 working hours"
    assert plan_text.text_of(result).outcome() == "1 job late, by up to 3 working hours"


def test_a_figure_that_is_worse_than_the_lists_is_called_so():
    result = solved(week()).result
    verdicts = {row.label: row.verdict for row in plan_text.text_of(result).beside_list(result.as_listed)}
    assert (verdicts["Late jobs"], verdicts["Total resource"]) == ("better", "worse")


def test_one_warning_stands_for_its_repeats():
    [remarks] = plan_text.warnings_of([(machine, overdue(machine)) for machine in ("SAW", "MILL", "OVEN")])
    assert (remarks[0].machine, plan_text.repeats_text(remarks)) == ("SAW", "Likewise for MILL and OVEN")


def test_a_comparison_gives_times_their_unit_and_fields_their_labels():
    changed = {"nominal_time": (2.0, 3.0), "deadline": (8.0, 16.0), "machines.M.1.count": (None, 2), "k": (1.0, 0.5)}
    changed["goal"] = ("worst_lateness", "late_orders")
    changes = [Change(field=field, before=before, after=after) for field, (before, after) in changed.items()]
    assert plan_text.input_changes(changes, IN_HOURS, IN_HOURS) == [
        ["Nominal time", "2 h", "3 h", "+50%"],
        ["Deadline", "8 h from the start", "16 h from the start", ""],
        ["Stations of M.1", "–", "2", ""],
        [label("k"), "1", "0.5", "-50%"],
        ["Goal", "worst lateness", "late orders", ""],
    ]
    weighted = IN_HOURS.model_copy(update={"weighted": True, "total_cost": 9.0, "cost_basis": "tardiness"})
    [row] = plan_text.plan_changes([Change(field="max_cost", before=4.0, after=2.0)], weighted, weighted)
    assert row == ["Worst weighted lateness", "4 weighted h", "2 weighted h", "-50%"]


@pytest.mark.parametrize(
    ("field", "words"),
    [
        ("machines.MILL.closed[0].to", "Down times of MILL, entry 1, end"),
        ("machines.a.count.b.shifts[1].days[0]", "Own shifts of a.count.b, entry 2, days, entry 1"),
        ("calendar.open[2].from", "Overtime, entry 3, start"),
        ("changeovers[0].to", "Changeovers, entry 1, to"),
        ("pools.mould 7.count", "Count of mould 7"),
        ("jobs[3].nominal_time", "Jobs, entry 4, nominal time"),
        ("changeovers.red to blue on P1", "Changeover red to blue on P1"),
        ("row 3, Std.hours", "row 3, Std.hours"),
        ("orders.csv", "orders.csv"),
    ],
)
def test_a_path_is_put_into_words_and_other_text_is_left(field, words):
    assert label(field) == words


def test_an_error_names_its_job_and_fields_as_the_form_does_but_leaves_what_is_quoted():
    message = "the job's min_resource is above max_resource, as in jobs[0]; see 'max_resource' and `crew`"
    error = Error(code="empty_range", field="jobs[4].min_resource", job_id="A", message=message)
    assert plan_text.error_line(error) == (
        "Job A, Min resource: the job's “Min resource” is above “Max resource”, as in entry 1 of the jobs; "
        "see 'max_resource' and “Crew”"
    )
    warning = PlanWarning(code="any", message="Give a larger resource_budget.", job_id="max_resource")
    assert plan_text.warning_line(warning) == "Give a larger “Resource budget”. (See job max_resource.)"


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"cost_basis": "tardiness"}, "worst lateness 2.5 hours, total 4 hours"),
        ({"cost_basis": "tardiness", "weighted": True}, "worst lateness 2.5 weighted hours, total 4 weighted hours"),
        ({"cost_basis": "makespan"}, "latest finish 2.5 hours, summed over the orders 4 hours"),
    ],
)
def test_progress_says_what_its_figures_are(fields, words):
    progress = Progress(stage="searching", max_cost=2.5, total_cost=4, time_unit="hours", **fields)
    assert progress_text(progress).endswith(f"best so far: {words}")
