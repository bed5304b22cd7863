"""The events of a plant. The trail stores them as these models write them, so whatever was valid must stay so."""

from typing import Annotated, ClassVar, Literal

from pydantic import BeforeValidator, ConfigDict, Field, StrictBool

from api_schemas.calendar import DateOrTimestamp
from api_schemas.plants.limits import MAX_EVENT_ID_LENGTH, MAX_ORDER_JOBS
from api_schemas.shop import JobIds, Reference, ShopName, StationCount
from api_schemas.types import NO_NUL, LazyModel, Name, NonNegative, RawObject, Timestamp, numeric_id_as_text

EventId = Annotated[
    str,
    Field(strict=True, min_length=1, max_length=MAX_EVENT_ID_LENGTH, pattern=NO_NUL),
    BeforeValidator(numeric_id_as_text),
]
# The model comes from the ERP system, reports from the floor, and decisions from the planner.
EventKind = Literal["model", "report", "decision", "other"]
FromExport = Annotated[StrictBool, Field(description="An export says so. It yields to reports and decisions.")]


class Event(LazyModel):
    """What every event has."""

    model_config = ConfigDict(extra="forbid", serialize_by_alias=True)

    kind: ClassVar[EventKind] = "other"
    asks_for_search: ClassVar[bool] = False

    type: str
    at: Timestamp | None = Field(default=None, description="When it happened; by default now.")
    id: EventId | None = Field(default=None, description="Makes sending it again harmless. Generated when absent.")
    source: Name | None = Field(default=None, description="Who says so.")

    @property
    def subject(self) -> str | None:
        """The job, order or machine that it is about."""
        fields = vars(self)
        return fields.get("job") or fields.get("order") or fields.get("machine")


class _ModelEvent(Event):
    kind = "model"

    order: Reference


class _Report(Event):
    kind = "report"


class _Decision(Event):
    kind = "decision"
    asks_for_search = True


class OrderEvent(_ModelEvent):
    """A new order, or all of a changed one. Jobs that keep their ids keep their progress."""

    type: Literal["order"] = "order"
    jobs: list[RawObject] = Field(
        min_length=1,
        max_length=MAX_ORDER_JOBS,
        fail_fast=True,
        description="As a request's. Deadlines and earliest starts are dates or timestamps.",
    )
    promised: StrictBool = Field(default=False, description="Its deadline was given to the customer.")
    again: StrictBool = Field(default=False, description="An order of this name has ended, and this is a new one.")
    partly_done: JobIds = Field(default_factory=list, description="The jobs whose times are what is left of them.")
    from_export: FromExport = False


class OrderCancelled(_ModelEvent):
    """An order is no longer wanted."""

    type: Literal["order_cancelled"] = "order_cancelled"
    from_export: FromExport = False


class OrderClosed(_ModelEvent):
    """An order has left the ERP system's list, and nobody has said why. It resumes if it comes back."""

    type: Literal["order_closed"] = "order_closed"
    from_export: FromExport = False


class Renamed(_ModelEvent):
    """The ERP system has given a quoted order its own number. The promise goes with it."""

    type: Literal["renamed"] = "renamed"
    to: Reference


class _Hold(_Decision):
    order: Reference | None = None
    job: Reference | None = None
    from_export: FromExport = False


class Held(_Hold):
    """An order or a job is on hold. It has no date, nor has anything that waits for it."""

    type: Literal["held"] = "held"


class Released(_Hold):
    """An order or a job is no longer on hold. Releasing an order releases its jobs."""

    type: Literal["released"] = "released"


class Started(_Report):
    """A job is on a machine."""

    type: Literal["started"] = "started"
    job: Reference
    machine: ShopName | None = Field(default=None, description="By default the one that it is assigned to, or its own.")
    station: StationCount | None = Field(default=None, description="From 1. By default the first that is free.")
    from_export: FromExport = False


class Progressed(_Report):
    """So much of a job is left."""

    type: Literal["progress"] = "progress"
    job: Reference
    remaining: NonNegative = Field(le=1e9, description="Real working time, to which no efficiency applies.")


class StoppedEvent(_Report):
    """A job was taken off its machine. The rest may go to any of its machines, with a new set-up."""

    asks_for_search = True

    type: Literal["stopped"] = "stopped"
    job: Reference
    from_export: FromExport = False


class FinishedEvent(_Report):
    """A job is done, and so are the steps before it. Its wait counts from `at`."""

    type: Literal["finished"] = "finished"
    job: Reference
    from_export: FromExport = False


class MachineDown(_Report):
    """A machine cannot work."""

    asks_for_search = True

    type: Literal["machine_down"] = "machine_down"
    machine: ShopName
    until: DateOrTimestamp | None = Field(
        default=None, description="A date means its end. Without it, forecasts assume one more working day."
    )


class MachineUp(_Report):
    """A machine works again."""

    asks_for_search = True

    type: Literal["machine_up"] = "machine_up"
    machine: ShopName


class Rush(_Decision):
    """An order's lateness is to count far more than any other's."""

    type: Literal["rush"] = "rush"
    order: Reference
    deadline: DateOrTimestamp | None = Field(default=None, description="A new deadline too.")


class Due(_Decision):
    """An order has a new deadline."""

    type: Literal["due"] = "due"
    order: Reference
    deadline: DateOrTimestamp


class Assign(_Decision):
    """A job must go to this machine."""

    type: Literal["assign"] = "assign"
    job: Reference
    machine: ShopName


class PutBefore(_Decision):
    """A job goes on another job's machine, ahead of it."""

    type: Literal["put_before"] = "put_before"
    job: Reference
    before: Reference


class Overtime(_Decision):
    """A machine, or the whole plant, also works in this period."""

    type: Literal["overtime"] = "overtime"
    from_: DateOrTimestamp = Field(alias="from")
    to: DateOrTimestamp
    machine: ShopName | None = Field(default=None, description="Without one, all machines.")


class Undo(Event):
    """A decision or a report is taken back, as if it had never come."""

    asks_for_search = True

    type: Literal["undo"] = "undo"
    event: EventId = Field(description="That event's id.")


class Tick(Event):
    """Says only the time."""

    type: Literal["tick"] = "tick"


class SettingsChanged(Event):
    """The plant has new settings, which hold from then on."""

    asks_for_search = True

    type: Literal["settings"] = "settings"
    settings: RawObject


class Imported(Event):
    """An export was read. The events that it became follow this one."""

    asks_for_search = True

    type: Literal["imported"] = "imported"
    files: list[str]
    fields: RawObject  # a shop's fields that the files have tables of


class PlantClosed(Event):
    """The plant searches no more."""

    type: Literal["plant_closed"] = "plant_closed"


class PlantReopened(Event):
    """The plant searches again."""

    asks_for_search = True

    type: Literal["plant_reopened"] = "plant_reopened"


def _by_type(*models: type[Event]) -> dict[str, type[Event]]:
    return {model.model_fields["type"].default: model for model in models}


# Those that a door takes. The others come only from the routes for settings, imports and closing.
SENT_EVENTS = _by_type(
    *(OrderEvent, OrderCancelled, OrderClosed, Renamed, Held, Released),
    *(Started, Progressed, StoppedEvent, FinishedEvent, MachineDown, MachineUp),
    *(Rush, Due, Assign, PutBefore, Overtime, Undo, Tick),
)
ALL_EVENTS = SENT_EVENTS | _by_type(SettingsChanged, Imported, PlantClosed, PlantReopened)
REPORT_TYPES = tuple(name for name, model in SENT_EVENTS.items() if model.kind == "report")
UNDOABLE_TYPES = tuple(name for name, model in SENT_EVENTS.items() if model.kind in ("report", "decision"))


def event_fields(event: Event) -> RawObject:
    """An event as JSON, without the fields that have their defaults."""
    return {"type": event.type} | event.model_dump(mode="json", exclude_defaults=True)


def stored_event(fields: RawObject) -> Event:
    """Read what `event_fields` wrote."""
    return ALL_EVENTS[fields["type"]].model_validate(fields)
