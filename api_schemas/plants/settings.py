"""A plant's settings: a shop's own fields, taken from the request's declarations, and those that only a plant has."""

from copy import copy
from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field, create_model

from api_schemas.calendar import Calendar
from api_schemas.errors import InvalidInput, capped, invalid, make_error
from api_schemas.job_list import Recipe
from api_schemas.limits import MAX_LABELS, Limits
from api_schemas.parsing import validate, validate_request
from api_schemas.request import Parameters, without_aliases
from api_schemas.types import Goal, LazyModel, Positive, RawObject

ClockKind = Literal["wall", "events"]
Confidence = Annotated[float, Field(strict=True, ge=0.5, le=0.99)]

DEFAULT_GOAL: Goal = "balanced"
# A plant's searches are requests with this source, and with its name under this label.
SEARCH_SOURCE = "duesolve-plant"
PLANT_LABEL = "plant"
# The search of a what-if has its id under this label too.
WHAT_IF_LABEL = "plant_what_if"

# What a plant writes into its requests itself, and what is for one machine only.
_NOT_SETTINGS = (
    *("start_at", "source", "shop", "whole_units"),
    *("earliness_cost", "tardiness_cost", "due_date_cost", "window_cost", "position_exponent"),
)
_UNCHANGEABLE = ("time_unit", "clock")
_ANY_START = "2027-01-01T00:00:00Z"


class OwnSettings(LazyModel):
    """The settings that a plant reads itself. Any others are for its requests."""

    calendar: Calendar = Field(description="The time zone, the shifts, and closed days and hours.")
    time_unit: Literal["seconds", "minutes", "hours"] = Field(default="hours", description="It cannot change.")
    confidence: Confidence = Field(default=0.9, description="How sure a safe date is.")
    learn: bool = Field(default=True, strict=True, description="Whether forecasts use what reports have shown.")
    replan_every: Positive = Field(default=1.0, le=1e6, description="Hours between searches that nobody asked for.")
    recipe: Recipe | None = Field(default=None, description="How exports are read. It is kept if it is left out.")
    clock: ClockKind = Field(default="wall", description="With `events`, now is the latest `at`. It cannot change.")


class _Closed(OwnSettings):
    model_config = ConfigDict(extra="forbid")


_SHOP_FIELDS: dict[str, Any] = {
    name: (field.annotation, copy(field))
    for name, field in Parameters.model_fields.items()
    if name not in _NOT_SETTINGS and name not in OwnSettings.model_fields
}
_SHOP_FIELDS["goal"] = (Goal, Field(default=DEFAULT_GOAL, description="What its searches make least."))
PlantSettings = create_model(
    "PlantSettings",
    __base__=_Closed,
    __doc__="A shop's own fields without `jobs` and `start_at`, and those of a plant.",
    **_SHOP_FIELDS,
)


def checked_settings(data: object, earlier: RawObject | None, limits: Limits) -> RawObject:
    """Valid settings as JSON, with the defaults of a plant's own filled in.

    `earlier` are the settings that they are to replace, if the plant exists. Raises `InvalidInput`.
    """
    if not isinstance(data, dict):
        raise invalid("wrong_type", None, "the settings must be a JSON object", data)
    given = without_aliases(data)
    if earlier and "recipe" in earlier and "recipe" not in data:
        given["recipe"] = earlier["recipe"]
    given.setdefault("goal", DEFAULT_GOAL)
    _check_as_a_request(given, limits)
    own = validate(PlantSettings, given)
    defaults = own.model_dump(mode="json", include=OwnSettings.model_fields.keys() - {"calendar", "recipe"})
    settings = given | defaults
    for name in _UNCHANGEABLE:
        if earlier and settings[name] != earlier[name]:
            message = f"cannot change, and is {earlier[name]}; give that, or make a new plant"
            raise invalid("conflicting_fields", name, message, settings[name])
    return settings


def shop_fields(settings: RawObject) -> RawObject:
    """Those of a plant's settings that are fields of a request."""
    return {name: value for name, value in settings.items() if name in Parameters.model_fields}


def merged(settings: RawObject, changes: RawObject) -> RawObject:
    """Settings with changes, as in JSON Merge Patch (RFC 7396): objects are merged, and null removes a field."""
    result = dict(settings)
    for name, value in changes.items():
        if value is None:
            result.pop(name, None)
        elif isinstance(value, dict) and isinstance(result.get(name), dict):
            result[name] = merged(result[name], value)
        else:
            result[name] = value
    return result


def _check_as_a_request(given: RawObject, limits: Limits) -> None:
    """The request's own validation knows how the fields go together, and refuses oversized ones quickly."""
    refused = [name for name in ("jobs", *_NOT_SETTINGS) if name in given]
    if refused:
        message = "is no setting of a plant; leave it out. Jobs come as `order` events, and a plant plans from now"
        raise InvalidInput(capped(make_error("unknown_field", name, message) for name in refused))
    if "calendar" not in given:
        raise invalid("missing", "calendar", 'is required, with at least a time zone: {"time_zone": "Europe/Berlin"}')
    if isinstance(given.get("deadline"), int | float):
        raise invalid("wrong_type", "deadline", "a plant has no start, so give a date or a timestamp")
    trial = {"shop": True, "start_at": _ANY_START, "jobs": [{"nominal_time": 0, "deadline": 1}]}
    request = validate_request({"time_unit": "hours"} | shop_fields(given) | trial, limits)
    if len(request.labels) > MAX_LABELS - 2:
        raise invalid("too_long", "labels", f"must have at most {MAX_LABELS - 2} entries, as a plant adds two")
