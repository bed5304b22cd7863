"""How figures and users' text are shown to people, alike in terminals, pages and charts."""

import re
from datetime import datetime

from api_schemas import AuditEvent, ResultSummary, ScheduledJob

# Control characters, those that reorder text, and the two that XML forbids.
_UNSHOWABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def figure(value: float | None, digits: int = 7) -> str:
    if value is None:
        return "–"
    return f"{value:,.0f}" if 10**digits <= abs(value) < 1e12 else f"{value:,.{digits}g}"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def shown(value: object) -> str:
    """A value of any kind that a request can hold."""
    return figure(value) if isinstance(value, float | None) else visible(str(value))


def moment(time: datetime | None) -> str:
    return time.isoformat(sep=" ", timespec="seconds").replace("+00:00", " UTC") if time else "–"


def visible(text: str) -> str:
    """Spell out the characters that would act instead of show."""
    return _UNSHOWABLE.sub(lambda found: ascii(found[0])[1:-1], text)


def shortened(text: str, length: int) -> str:
    """Cut from the middle, since long ids tend to differ at their ends."""
    return text if len(text) <= length else f"{text[: length // 2]}…{text[-(length - length // 2 - 1) :]}"


def timing(job: ScheduledJob) -> str:
    noise = job.completion * 1e-12
    return "late" if job.tardiness > noise else "early" if job.earliness > noise else "on time"


def sets_the_cost(job: ScheduledJob, result: ResultSummary) -> bool:
    return job.cost >= result.max_cost * (1 - 1e-9)


def event_details(event: AuditEvent) -> str:
    """An audit event's details in one line, with digests cut to what the eye can compare."""
    details = {name: value for name, value in event.details.items() if name not in ("request_id", "source", "labels")}
    if "errors" in details:
        details["errors"] = " ".join(dict.fromkeys(fault["code"] for fault in details["errors"]))
    return ", ".join(
        f"{name.replace('_', ' ')} {value[:12] if name.endswith('digest') else value}"
        for name, value in details.items()
    )
