"""A plant's answers in the terminal. Times are as the plant's clocks show them."""

from collections import Counter
from collections.abc import Callable, Sequence
from datetime import datetime, time, timedelta
from typing import Any, TypeVar

from pydantic import BaseModel

from api_schemas.plants import answers, proposals
from api_schemas.types import RawObject
from worker.cli import terminal
from worker.presentation.wording import NOTHING, details_text, format_count, format_number, listed, shortened

Shown = TypeVar("Shown", bound=BaseModel)

_MOST_NAMED = 8
_MOST_MOVES = 20


def show(answer: Shown, as_json: bool, print_words: Callable[[Shown], None]) -> None:
    """Print an answer as one line of JSON, or for people."""
    if as_json:
        terminal.print_json(answer)
    else:
        print_words(answer)


def show_items(page: Any, as_json: bool, print_words: Callable[[Any], None]) -> None:
    """Print a list as a line of JSON for each item, or for people. Its notes go to standard error."""
    if as_json:
        for item in page.items:
            terminal.print_json(item)
    elif page.items:
        print_words(page)
    else:
        terminal.say("None.")
    _print_notes(getattr(page, "notes", []))


def print_plants(page: answers.Plants) -> None:
    """The plants, one a line."""
    rows = [[each.name, f"{each.version:,}", _time(each.now), _search_words(each)] for each in page.items]
    terminal.print_table(["Plant", "Events", "Now", "Plan"], rows, numeric={"Events"})


def print_plant(plant: answers.Plant) -> None:
    """A plant as a whole."""
    work = f"{format_count(plant.open_orders, 'open order')} with {format_count(plant.open_jobs, 'job')}"
    terminal.say(f"{plant.name} at {_time(plant.now)}: {work}, after {format_count(plant.version, 'event')}.", "bold")
    terminal.say(f"Plan: {_search_words(plant)}.")
    for error in plant.search.errors:
        terminal.say(f"  {error}")
    _print_section("Decisions", [_event_words(each) for each in plant.decisions], len(plant.decisions))
    _print_section("Conflicts", [each.message for each in plant.conflicts], plant.conflict_count)
    _print_section("Unmatched events", [_event_words(each) for each in plant.unmatched], plant.unmatched_count)
    _print_notes(plant.notes)


def print_receipts(receipts: answers.Receipts) -> None:
    """How many events came to what, and what is wrong with those that were refused."""
    for place, receipt in enumerate(receipts.items, 1):
        terminal.print_errors(*(f"event {place}: {error}" for error in receipt.errors))
    counts = Counter(receipt.disposition for receipt in receipts.items)
    words = ", ".join(f"{count:,} {disposition}" for disposition, count in counts.items())
    lone_id = f", with the id {receipts.items[0].id}" if counts == {"accepted": 1} else ""
    terminal.say(f"Events: {words}{lone_id}." if counts else "Nothing to add.")


def print_import(summary: answers.ImportSummary) -> None:
    """What an export changed."""
    changes = {field: names for field, names in summary if isinstance(names, list) and names and field != "notes"}
    heading = "would change" if summary.dry_run else "changed"
    terminal.say(f"The export of {_time(summary.at)} {heading}{':' if changes else ' nothing.'}")
    for field, names in changes.items():
        terminal.say(f"  {field.replace('_', ' ').capitalize()}, {len(names):,}: {listed(names, _MOST_NAMED)}")
    _print_notes(summary.notes)


def print_next_jobs(page: answers.NextJobs) -> None:
    """What to start now."""
    terminal.say(f"To start at {_time(page.now)}:", "bold")
    rows = [
        [_name(each.machine), str(each.station), _name(each.job_id), details_text(each.details)] for each in page.items
    ]
    _print_table(["Machine", "Station", "Job", "Details"], rows)


def print_work_lists(page: answers.WorkLists) -> None:
    """The machines' lists, one after another."""
    rows = [
        [
            _name(each.machine),
            job.id,
            job.state,
            _time(job.start_at),
            _time(job.completion_at),
            details_text(job.details),
        ]
        for each in page.items
        for job in each.jobs
    ]
    _print_table(["Machine", "Job", "State", "Start", "End", "Details"], rows)


def print_orders(page: answers.PlantOrders) -> None:
    """The orders and their dates."""
    _print_order_rows(page.items)


def print_order(story: answers.OrderStory) -> None:
    """One order in full."""
    _print_order_rows([story])
    terminal.say()
    rows = [
        [
            step.id,
            step.state,
            _name(step.machine),
            _time(step.started_at or step.start_at),
            _time(step.finished_at or step.completion_at),
            format_number(step.listed_time, 3),
            format_number(step.actual_time, 3),
        ]
        for step in story.route
    ]
    terminal.print_table(["Job", "State", "Machine", "Start", "End", "Listed", "Actual"], rows, {"Listed", "Actual"})
    _print_section("Now", story.waits_for, len(story.waits_for))
    if story.moves:
        terminal.say()
        moves = [
            [_time(each.at), _due(each.deadline_at), _time(each.ships_at), _time(each.safe_at)] for each in story.moves
        ]
        terminal.print_table(["As planned on", "Due", "Ships", "Safe"], moves)
    _print_notes(story.notes)


def print_machines(page: answers.PlantMachines) -> None:
    """The machines, and what has been learned of them."""
    rows = [
        [
            _name(each.machine),
            f"down until {_time(each.down_until)}" if each.down_until else each.state,
            listed(each.running, 3),
            f"{each.open_jobs:,}",
            f"{each.listed_hours:,.1f}",
            f"{each.actual_hours:,.1f}",
            f"{each.learned_efficiency:.2f}",
            f"{each.scatter:.0%}",
            f"{each.learned_from:,}",
        ]
        for each in page.items
    ]
    figures = ["Open jobs", "Listed h", "Actual h", "Efficiency", "Scatter", "From jobs"]
    terminal.print_table(["Machine", "State", "Running", *figures], rows, numeric=figures)


def print_deliveries(page: answers.Deliveries) -> None:
    """The deliveries by period."""
    figures = ["Shipped", "On time", "Promised", "Kept", "Closed", "Closed on time"]
    rows = [[str(value) for _, value in each] for each in page.items]
    terminal.print_table(["From", *figures], rows, numeric=figures)


def print_trail(page: answers.Trail) -> None:
    """The events, with who sent them."""
    rows = []
    for each in page.items:
        words = each.event if isinstance(each.event, str) else _fields_words(each.event)
        if each.errors:
            words = str(each.errors[0])
        outcome = "undone" if each.undone else each.disposition
        rows.append([str(each.number), _time(each.at), _name(each.id), f"{each.door} {each.actor}", outcome, words])
    terminal.print_table(["No.", "At", "Id", "From", "Outcome", "Event"], rows, numeric={"No."})


def print_quote(quote: proposals.PlantQuote) -> None:
    """A quote's dates."""
    terminal.say(f"Quote {quote.quote_id}, of {_time(quote.now)}{', accepted' if quote.accepted else ''}:", "bold")
    rows = [
        [each.name, _time(each.earliest_at), _time(each.safe_at), _due(each.deadline_at), _chance(each.on_time_chance)]
        for each in quote.orders
    ]
    _print_table(["Order", "Earliest", f"Safe at {quote.confidence:.0%}", "Wish", "Chance"], rows)
    _print_notes(quote.notes)


def print_promises(accepted: proposals.AcceptedQuote) -> None:
    """The dates that were promised."""
    for promise in accepted.orders:
        terminal.say(f"{promise.name} is promised for {_due(promise.deadline_at)}.")


def print_what_if(what_if: proposals.PlantWhatIf) -> None:
    """Who gains and who loses."""
    late = f"{what_if.late_orders:,} late orders, against {what_if.late_orders_before:,} without it"
    terminal.say(f"What-if {what_if.what_if_id}{', adopted' if what_if.adopted else ''}: {late}.", "bold")
    for heading, moved in (("Gains", what_if.gains), ("Loses", what_if.losses)):
        rows = [
            [each.name, _due(each.deadline_at), _time(each.ships_at_before), _time(each.ships_at), "late" * each.late]
            for each in moved[:_MOST_MOVES]
        ]
        if rows:
            terminal.say()
            _print_table([heading, "Due", "Before", "With it", ""], rows)
        if len(moved) > _MOST_MOVES:
            terminal.say(f"and {len(moved) - _MOST_MOVES:,} more")
    if not what_if.gains and not what_if.losses:
        terminal.say("No order moves.")
    _print_section("New conflicts", [each.message for each in what_if.conflicts], len(what_if.conflicts))
    if what_if.state == "searching":
        terminal.note("Its search has not ended. These dates are those of the plant's present sequence.")


def _print_order_rows(orders: Sequence[answers.PlantOrder]) -> None:
    rows = [
        [
            each.name,
            each.state + ", promised" * each.promised + ", rush" * each.rush,
            _due(each.deadline_at),
            _time(each.ships_at or each.shipped_at),
            _time(each.safe_at),
            _chance(each.on_time_chance),
        ]
        for each in orders
    ]
    _print_table(["Order", "State", "Due", "Ships", "Safe", "Chance"], rows)


def _print_table(header: list[str], rows: list[list[str]]) -> None:
    """A table without the columns that say nothing."""
    kept = [place for place in range(len(header)) if not rows or any(row[place] for row in rows)]
    terminal.print_table(
        [header[place] for place in kept], ([row[place] for place in kept] for row in rows), {"Chance"}
    )


def _print_section(heading: str, lines: list[str], count: int) -> None:
    if lines:
        terminal.say(f"{heading}:", "bold")
    for line in lines:
        terminal.say(f"  {line}")
    if count > len(lines):
        terminal.say(f"  and {count - len(lines):,} more")


def _print_notes(notes: list[str]) -> None:
    for note in notes:
        terminal.note(note)


def _search_words(plant: answers.PlantSummary) -> str:
    words = f"from event {plant.current_plan.version:,}" if plant.current_plan else "none yet"
    if plant.closed:
        return f"{words}; closed"
    if plant.search.failed_request_id:
        words += "; the last search failed"
    return words if plant.search.state == "idle" else f"{words}; a search is {plant.search.state}"


def _event_words(fields: RawObject) -> str:
    return f"{_fields_words(fields)} (id {fields['id']})"


def _fields_words(fields: RawObject) -> str:
    others = {name: value for name, value in fields.items() if name not in ("type", "id", "at")}
    if "jobs" in others:
        others["jobs"] = len(others["jobs"])
    return shortened(" ".join([fields["type"], *(f"{name}={value}" for name, value in others.items())]), 120)


def _time(moment: datetime | None) -> str:
    return NOTHING if moment is None else f"{moment:%a %Y-%m-%d %H:%M}"


def _due(moment: datetime | None) -> str:
    """A deadline at midnight is the end of the day before, which is how it was given."""
    if moment is not None and moment.time() == time.min:
        return f"{moment - timedelta(days=1):%a %Y-%m-%d}"
    return _time(moment)


def _chance(chance: float | None) -> str:
    return NOTHING if chance is None else f"{chance:.0%}"


def _name(name: str | None) -> str:
    return name or NOTHING
