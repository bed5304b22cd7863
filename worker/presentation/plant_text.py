"""A live plant's dates, chances and events in words."""

from collections.abc import Iterable
from datetime import datetime, timedelta, tzinfo

from api_schemas import calendar_text
from api_schemas.calendar import parse_date_or_timestamp
from api_schemas.plants.answers import PlantMachine
from api_schemas.types import RawObject
from worker.presentation.figures import format_clock, format_deadline
from worker.presentation.wording import NOTHING, format_number, label, visible

_EVENT_WORDS = {
    "started": "{job} is started",
    "finished": "{job} is done",
    "stopped": "{job} is taken off its machine",
    "progress": "{job} has {remaining} {unit} left",
    "machine_down": "{machine} is down",
    "machine_up": "{machine} works again",
    "held": "Hold {subject}",
    "released": "Release {subject}",
    "rush": "Rush order {order}",
    "due": "Order {order} is due",
    "assign": "Put {job} on {machine}",
    "put_before": "Put {job} ahead of {before}",
    "overtime": "Overtime for {machine}, {from} to {to}",
    "undo": "It is taken back",
}


def when(timestamp: datetime | None) -> str:
    """The time at which something ends, to the minute, or a dash."""
    return format_clock(timestamp, is_end=True) if timestamp else NOTHING


def start(timestamp: datetime | None) -> str:
    """As `when`, for a time at which something starts."""
    return format_clock(timestamp) if timestamp else NOTHING


def due(timestamp: datetime | None) -> str:
    """As `when`, but the end of a day is just that day."""
    return format_deadline(timestamp, None)


def chance(share: float | None) -> str:
    """In whole per cent. No simulation shows that there is no chance at all."""
    if share is None:
        return NOTHING
    return "under 1%" if share < 0.01 else f"{share:.0%}"


def span(length: timedelta) -> str:
    """Clock time in its two largest units, such as "2 d 6 h"."""
    hours, minutes = divmod(max(round(abs(length.total_seconds()) / 60), 1), 60)
    days, hours = divmod(hours, 24)
    parts = [(days, "d"), (hours, "h")] if days else [(hours, "h"), (minutes, "min")]
    return " ".join(f"{count:,} {unit}" for count, unit in parts if count)


def is_after(date: datetime | None, deadline: datetime | None) -> bool:
    """Whether both are known, and the date misses the deadline."""
    return bool(date and deadline and date > deadline)


def lateness(date: datetime | None, deadline: datetime | None) -> str:
    """Such as "late by 2 d 6 h", or nothing."""
    return f"late by {span(date - deadline)}" if date and deadline and date > deadline else ""


def shift(before: datetime | None, after: datetime | None) -> str:
    """How a date has moved."""
    if before is None or after is None:
        return "gets a date" if after else "has no date"
    return f"{span(after - before)} {'sooner' if after < before else 'later'}"


def machine_state(machine: PlantMachine) -> str:
    """Such as "running A-10", or "down until Tue 2027-03-02"."""
    if machine.state == "down":
        return (
            "down, nobody has said how long" if machine.down_until_assumed else f"down until {due(machine.down_until)}"
        )
    return visible(" ".join([machine.state, ", ".join(machine.running)]).strip())


def shared(details: Iterable[dict[str, str] | None]) -> dict[str, str]:
    """What the details of an order's jobs have in common, such as its part and its customer."""
    first, *others = [each for each in details if each] or [{}]
    return {name: text for name, text in first.items() if all(each.get(name) == text for each in others)}


def event_words(fields: RawObject, zone: tzinfo, unit: str) -> str:
    """What an event says, given the plant's zone and its unit of time."""
    given = {name: value for name, value in fields.items() if value is not None}
    subject = given.get("job") or f"order {given.get('order')}"
    if given["type"] not in _EVENT_WORDS:
        return visible(f"{given['type'].replace('_', ' ').capitalize()}: {subject}")
    dates = {name: _date_words(given[name], zone) for name in ("from", "to", "until", "deadline") if name in given}
    rest = {"subject": subject, "unit": unit, "remaining": format_number(given.get("remaining"))}
    words = _EVENT_WORDS[given["type"]].format_map({"machine": "the whole plant"} | given | dates | rest)
    if "until" in dates:
        words += f" until {dates['until']}"
    if "deadline" in dates:
        words += f"{', due' * (given['type'] == 'rush')} {dates['deadline']}"
    return visible(words)


def setting_words(settings: RawObject) -> list[str]:
    """What changes of settings say, one for each."""
    places = [("the whole plant", settings.get("calendar")), *(settings.get("machines") or {}).items()]
    words = [f"A crew of {settings['crew']}"] if settings.get("crew") else []
    for place, changes in places:
        for name, value in (changes or {}).items():
            text = calendar_text.write({name: value}).get(name, value)
            words.append(f"{'Stations' if name == 'count' else label(name)} of {place}: {text}")
    words += [f"{label(name)}: {settings[name]}" for name in settings if name not in ("crew", "calendar", "machines")]
    return list(map(visible, words))


def _date_words(text: str, zone: tzinfo) -> str:
    parsed = parse_date_or_timestamp(text)
    if isinstance(parsed, datetime):
        return start(parsed.astimezone(zone) if parsed.tzinfo else parsed)
    return f"{parsed:%a %Y-%m-%d}" if parsed else text
