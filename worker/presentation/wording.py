"""How figures and users' text are shown to people, alike in terminals, pages and charts."""

import re
from collections.abc import Sequence
from datetime import datetime

from api_schemas import AuditEvent, Machine, Progress
from api_schemas.field_specs import JOB_FIELDS, REQUEST_FIELDS
from api_schemas.record import COMPILING

NOTHING = "–"

# Control characters, those that reorder text, and the two that XML forbids.
_UNSHOWABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_TIMESTAMP = re.compile(r"(?<![^ .])(\d{4}-\d\d-\d\d)T(\d\d:\d\d)(?::00)?(?=[-+Z:,]|\.\.|$)")
_INPUT_LABELS = {name: spec.label for name, spec in (JOB_FIELDS | REQUEST_FIELDS).items()} | {
    "calendar.time_zone": "Time zone",
    "calendar.shifts": "Shifts",
    "calendar.closed": "Closed",
    "calendar.open": "Overtime",
    "due_at": "Due on",
    "window_end_at": "Window ends on",
    "completion_at": "Done on",
    "split_by": "Machine column",
    "jobs": "Jobs",
    "start_from": "Earlier plan",
    "carried": "Decisions",
    "job_list": "Job list",
}
_MACHINE_LABELS = {"count": "Stations", "shifts": "Own shifts", "closed": "Down times", "open": "Overtime"}
# Users' names may hold dots, so the paths that have one are matched whole.
_OWNED_FIELD = re.compile(
    rf"(machines|pools)\.(.+)\.({'|'.join([*Machine.model_fields, 'people'])})((?:\[\d+\][\w.[\]]*)?)", re.DOTALL
)
_NAMED_ENTRY = re.compile(r"(machines|pools|labels|needs|details|changeovers)\.(.+)", re.DOTALL)
_ENTRY_WORDS = {
    "machines": "Machine",
    "pools": "Tool or trade",
    "labels": "Label",
    "needs": "Needs",
    "details": "Detail",
    "changeovers": "Changeover",
}
_PATH = re.compile(r"(calendar\.[a-z_]+|[a-z_]+)((?:\[\d+\]|\.[a-z_]+).*)", re.DOTALL)
_PATH_STEP = re.compile(r"\[(\d+)\]|\.((?:needs|details)\..+|[^.[]+)", re.DOTALL)


def label(field: str) -> str:
    """A field's name for people: its declared label if it is a request's, and else its name or its path in words.

    So `machines.MILL.closed[0].to` is "Down times of MILL, entry 1, end". Text that is no path stays as it is.
    """
    if field in _INPUT_LABELS:
        return _INPUT_LABELS[field]
    if field.isidentifier():
        return field.replace("_", " ").capitalize()
    if owned := _OWNED_FIELD.fullmatch(field):
        group, owner, part, rest = owned.groups()
        name = _MACHINE_LABELS.get(part) if group == "machines" else None
        return f"{name or label(part)} of {owner}{_steps_in_words(part, rest)}"
    if entry := _NAMED_ENTRY.fullmatch(field):
        return f"{_ENTRY_WORDS[entry[1]]} {entry[2]}"
    path = _PATH.fullmatch(field)
    if path and path[1] in _INPUT_LABELS:
        return label(path[1]) + _steps_in_words(path[1], path[2])
    return field


def _steps_in_words(head: str, path: str) -> str:
    names = {} if head == "changeovers" else {"from": "start", "to": "end"}
    steps = [
        f"entry {int(index) + 1}" if index else names.get(name) or label(name)
        for index, name in _PATH_STEP.findall(path)
    ]
    return "".join(f", {step[0].lower()}{step[1:]}" for step in steps)


def format_number(value: float | None, digits: int = 7) -> str:
    """A number to so many significant digits, with thousands separators, or a dash for none."""
    if value is None:
        return NOTHING
    if 10**digits <= abs(value) < 1e12:
        return f"{value:,.0f}"
    return f"{value:,.{digits}g}"


def format_count(count: int, noun: str) -> str:
    """Such as "1 job" or "1,200 jobs"."""
    if count == 1:
        return f"1 {noun}"
    return f"{count:,} {noun}s"


def format_value(value: object, digits: int = 7) -> str:
    """A value of any kind that a request can hold."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float | None):
        return format_number(value, digits)
    return visible(_TIMESTAMP.sub(r"\1 \2", str(value)))


def format_change(before: object, after: object) -> str:
    """How a figure has changed: in per cent, or as a factor once it has doubled. Nothing if that says nothing."""
    if not (isinstance(before, float) and isinstance(after, float) and before > 0 and after >= 0):
        return ""
    ratio = after / before
    if ratio >= 2:
        return f"× {format_number(ratio, 3)}"
    return f"{100 * (ratio - 1):+.1f}%".replace(".0%", "%")


def format_time(time: datetime | None) -> str:
    """A timestamp to the second, with its offset, or a dash for none."""
    if time is None:
        return NOTHING
    return time.isoformat(sep=" ", timespec="seconds").replace("+00:00", " UTC")


def visible(text: str) -> str:
    """Spell out the characters that would act instead of show."""
    return _UNSHOWABLE.sub(lambda match: ascii(match[0])[1:-1], text)


def shortened(text: str, length: int) -> str:
    """Cut from the middle, since long ids tend to differ at their ends."""
    if len(text) <= length:
        return text
    head = length // 2
    tail = length - head - 1
    return f"{text[:head]}…{text[-tail:]}"


def listed(names: Sequence[str], most: int, count: int | None = None) -> str:
    """Such as "A, B and 3 more". `count` is how many there are, if the names are only the first."""
    shown = list(names[:most])
    rest = (count or len(names)) - len(shown)
    if rest:
        shown.append(f"{rest:,} more")
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def details_text(details: dict[str, str] | None) -> str:
    """A job's details in one line."""
    return "; ".join(f"{name}: {text}" for name, text in (details or {}).items())


def format_gap(gap: float) -> str:
    """In per cent. A gap too small to show is not shown as none."""
    return "under 0.1%" if 0 < gap < 0.001 else f"{gap:.1%}"


def progress_text(progress: Progress) -> str:
    """How far a search has come, in a few words."""
    if progress.stage != "searching":
        return progress.stage
    worst, total = (_cost_with_unit(cost, progress) for cost in (progress.max_cost, progress.total_cost))
    figures = f"worst lateness {worst}, total {total}"
    if progress.cost_basis == "makespan":
        figures = f"latest finish {worst}, summed over the orders {total}"
    return f"searching, {progress.share_done:.0%} of the time limit; best so far: {figures}"


def _cost_with_unit(cost: float | None, progress: Progress) -> str:
    words = [format_number(cost, 5), "weighted" if progress.weighted else None, progress.time_unit]
    return " ".join(filter(None, words))


def waiting_text(status: str, progress: Progress | None) -> str:
    """What a page says while its request is open."""
    if progress is None:
        doing = f"The request is stored and {status}."
    elif progress.stage == "compiling":
        doing = COMPILING
    else:
        doing = f"{progress_text(progress).capitalize()}."
    return f"{doing} This page changes when it is done."


def event_details(event: AuditEvent) -> str:
    """An audit event's details in one line, with digests cut to what the eye can compare."""
    parts = []
    for name, value in event.details.items():
        if name in ("request_id", "source", "labels"):
            continue
        if name == "errors":
            value = " ".join(dict.fromkeys(error["code"] for error in value))
        elif name.endswith("digest"):
            value = value[:12]
        parts.append(f"{name.replace('_', ' ')} {value}")
    return ", ".join(parts)
