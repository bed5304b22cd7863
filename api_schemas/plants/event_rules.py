"""From what was sent to a valid event.

Only what is wrong with an event by itself is refused here. What does not fit the plant, such as an unknown `after`, may
fit once other events have come, and so is named later as a conflict.
"""

from collections.abc import Iterator, Sequence
from datetime import date, datetime
from difflib import get_close_matches
from zoneinfo import ZoneInfo

from pydantic import StrictBool, TypeAdapter, ValidationError

from api_schemas.calendar import ClosedPeriod, occurrences, parse_date_or_timestamp
from api_schemas.errors import Error, InvalidInput, capped, invalid, make_error
from api_schemas.limits import NO_LIMITS
from api_schemas.parsing import to_json, validate, validate_request
from api_schemas.plants import events
from api_schemas.plants.events import SENT_EVENTS, Event
from api_schemas.plants.limits import EVENT_YEARS
from api_schemas.pydantic_errors import translate
from api_schemas.shop import JobIds, Reference
from api_schemas.time_rules import check_periods
from api_schemas.types import RawObject, numeric_id_as_text

# These relate a job to other jobs, which may be in other orders.
_RELATIONS: dict[str, TypeAdapter[object]] = {
    "after": TypeAdapter(JobIds),
    "ahead_of": TypeAdapter(Reference),
    "running": TypeAdapter(StrictBool),
    "pinned": TypeAdapter(StrictBool),
}
_DATE_FIELDS = ("deadline", "earliest_start")
# No date within EVENT_YEARS is further from this than a request allows.
_ANY_START = "2085-01-01T00:00:00Z"
_YEARS = f"must be in the years {EVENT_YEARS[0]} to {EVENT_YEARS[-1]}; check it"


def checked_event(data: object, zone: ZoneInfo) -> Event:
    """The event that some JSON states, with an id and an order on each of its jobs.

    A timestamp without an offset is in `zone`. Raises `InvalidInput` with every error found.
    """
    if not isinstance(data, dict):
        raise invalid("wrong_type", None, "an event must be a JSON object with a `type`", data)
    model = _model_of(data.get("type"))
    given = {name: value for name, value in data.items() if value is not None}
    event = validate(model, given)
    errors = capped(_broken_rules(event, zone))
    if errors:
        raise InvalidInput(errors)
    if isinstance(event, events.OrderEvent):
        event.jobs = checked_jobs(event.jobs, zone, event.order)
        if event.promised and not any("deadline" in job for job in event.jobs):
            raise invalid("missing", "promised", "needs the date that was promised; give the last job a deadline")
    return event


def checked_jobs(jobs: Sequence[RawObject], zone: ZoneInfo, order: str | None = None) -> list[RawObject]:
    """Jobs that a plant can take, each with `id` and `order` and without nulls. Raises `InvalidInput`.

    With `order`, all are that order's. Otherwise a job without one is an order by itself, named by its id.
    """
    completed = [_completed(job, place, order) for place, job in enumerate(jobs)]
    errors = capped(error for place, job in enumerate(completed) for error in _job_errors(job, place, order))
    if errors:
        raise InvalidInput(errors)
    alone = [{name: value for name, value in job.items() if name not in _RELATIONS} for job in completed]
    frame = {"shop": True, "start_at": _ANY_START, "time_unit": "hours", "calendar": {"time_zone": zone.key}}
    validate_request(frame | {"jobs": alone}, NO_LIMITS._replace(jobs=len(alone)))
    try:
        to_json(completed)
    except TypeError:
        raise invalid("out_of_range", "jobs", "hold a whole number of 19 digits or more; check their figures") from None
    return completed


def _model_of(name: object) -> type[Event]:
    if isinstance(name, str) and name in SENT_EVENTS:
        return SENT_EVENTS[name]
    if name is None:
        raise invalid("missing", "type", f"is required; it is one of {', '.join(SENT_EVENTS)}")
    similar = get_close_matches(str(name)[:100].lower(), SENT_EVENTS, n=1)
    advice = f"did you mean {similar[0]}?" if similar else f"use one of {', '.join(SENT_EVENTS)}"
    raise invalid("invalid_choice", "type", f"is not a type of event; {advice}", name)


def _broken_rules(event: Event, zone: ZoneInfo) -> Iterator[Error]:
    time_errors = [
        error
        for name, value in vars(event).items()
        if isinstance(value, date)
        for error in check_time(value, name.removesuffix("_"), zone)
    ]
    yield from time_errors
    match event:
        case events.Held() | events.Released() if (event.order is None) == (event.job is None):
            yield make_error("missing" if event.job is None else "conflicting_fields", "order", "give order or job")
        case events.PutBefore() if event.job == event.before:
            yield make_error("circle", "before", "is the job itself; name the job that it is to precede", event.before)
        case events.Renamed() if event.order == event.to:
            yield make_error("conflicting_fields", "to", "is the order's name already; give the new one", event.to)
        case events.Undo() if event.event == event.id:
            yield make_error("circle", "event", "is this event's own id; name the one to take back", event.event)
        case events.Overtime() if not time_errors:
            period = ClosedPeriod.model_validate({"from": event.from_, "to": event.to})
            yield from (error.model_copy(update={"field": "to"}) for error in check_periods([period], zone, ""))


def check_time(when: date, field: str, zone: ZoneInfo) -> Iterator[Error]:
    """Yield what is wrong with a date or a timestamp in a plant of this zone."""
    if when.year not in EVENT_YEARS:
        yield make_error("out_of_range", field, _YEARS, when.isoformat())
    elif isinstance(when, datetime) and when.tzinfo is None and occurrences(when, zone) != 1:
        message = f"is skipped or repeated in {zone}, where the clocks change then; add the offset that you mean"
        yield make_error("invalid_local_time", field, message, when.isoformat())


def _completed(job: RawObject, place: int, order: str | None) -> RawObject:
    job = {name: value for name, value in job.items() if value is not None}
    own_order = numeric_id_as_text(job.get("order", order or job.get("id")))
    if own_order is None:
        raise invalid("missing", f"jobs[{place}].order", "give the job an order or an id, by which it is known later")
    return job | {"id": numeric_id_as_text(job.get("id", f"{own_order}-{place + 1}")), "order": own_order}


def _job_errors(job: RawObject, place: int, order: str | None) -> Iterator[Error]:
    if order is not None and job["order"] != order:
        message = "differs from the event's order; leave it out, or send an event for each order"
        yield make_error("conflicting_fields", f"jobs[{place}].order", message, job["order"], job["id"])
    if "target" in job:
        message = "is set by the plant itself, for each search; leave it out"
        yield make_error("unknown_field", f"jobs[{place}].target", message, job_id=job["id"])
    for name in job.keys() & _DATE_FIELDS:
        when = parse_date_or_timestamp(job[name])
        if when is None:
            message = "a plant has no start, so give a date such as 2027-03-05, or a timestamp"
            yield make_error("wrong_type", f"jobs[{place}].{name}", message, job[name], job["id"])
        elif when.year not in EVENT_YEARS:
            yield make_error("out_of_range", f"jobs[{place}].{name}", _YEARS, job[name], job["id"])
    for name in job.keys() & _RELATIONS.keys():
        try:
            _RELATIONS[name].validate_python(job[name])
        except ValidationError as exc:
            for details in exc.errors(include_url=False):
                details["loc"] = ("jobs", place, name, *details["loc"])
                yield translate(details, job_id=job["id"])
