"""What follows from a plant's settings: its zone, its machines' hours, and how long its jobs are listed to take."""

from collections.abc import Sequence
from datetime import date, datetime
from functools import cached_property

import numpy as np

from api_schemas.calendar import Calendar, parse_date_or_timestamp
from api_schemas.plants.settings import OwnSettings, merged, shop_fields
from api_schemas.shop import Machine
from api_schemas.types import SECONDS_PER, RawObject, numeric_id_as_text
from worker.planning.instants import DAY, SECOND, in_zone, instant_of, start_of
from worker.planning.shop.model import Model
from worker.planning.shop.modes import alternative_on, usual_resource
from worker.planning.timetable import Exceptions, Timetable, WorkingHours, machine_hours, timetable_for, working_hours

Span = tuple[int, int]

# Jobs that name no machine share one. In a plant's state it has this name, which no other can have.
UNNAMED = ""
# Timetables cover whole blocks of this length, so that few are laid out.
_BLOCK = 28 * DAY
_LONGEST_TIME = 1e18


class Frame:
    """A plant's settings, laid over those that its exports gave.

    Attributes:
        own: The settings that the plant reads itself.
        shop: A model with no jobs, whose settings are the fields for the plant's requests.
        unit: The microseconds in one unit of time.
    """

    def __init__(self, settings: RawObject, exported_fields: RawObject) -> None:
        self.own = OwnSettings.model_validate(settings)
        self.shop = Model(merged(exported_fields, shop_fields(settings)) | {"shop": True}, [])
        self.zone = self.own.calendar.zone
        self.unit = SECONDS_PER[self.own.time_unit] * SECOND
        self._hours: dict[str, WorkingHours] = {}
        self._ends: dict[str, int] = {}

    def timestamp(self, instant: int) -> datetime:
        """An instant as the plant's clocks show it."""
        return in_zone(instant, self.zone)

    def end_of(self, when: date | str) -> int:
        """A timestamp, or the end of a date."""
        if isinstance(when, date):
            return instant_of(when, self.zone)
        instant = self._ends.get(when)
        if instant is None:
            parsed = parse_date_or_timestamp(when)
            assert parsed is not None
            instant = self._ends[when] = instant_of(parsed, self.zone)
        return instant

    def start_of(self, when: date) -> int:
        """A timestamp, or the start of a date."""
        return start_of(when, self.zone)

    def station_count(self, machine: str) -> int:
        """How many stations a machine has."""
        return int(self.shop.machine(machine).get("count") or 1)

    def stated_efficiency(self, machine: str) -> float:
        """A machine's efficiency by the settings."""
        return float(self.shop.machine(machine).get("efficiency") or 1)

    def first_families(self, machine: str) -> tuple[str | None, ...]:
        """What each of a machine's stations is set up for until a job is reported on it."""
        return tuple(Machine.model_validate(self.shop.machine(machine)).set_up_for or ())

    def run_time(self, job: RawObject, machine: str, resource: int | None = None) -> float:
        """A job's listed time on a machine, without its set-up. On a machine that it does not list, it is its own."""
        factor = alternative_on(job, machine).get("time_factor", 1)
        load = job.get("workload", self.shop.resource_range(job).nominal)
        try:
            share = (load / (resource or usual_resource(self.shop, job))) ** self.shop.settings.get("k", 1)
        except OverflowError:
            return _LONGEST_TIME
        return bounded(factor * bounded(job.get("nominal_time", 1) * share))

    def setup_time(self, job: RawObject, machine: str, earlier_family: str | None) -> float:
        """A job's listed set-up on a machine whose station was last used for a family."""
        family = job.get("family")
        for place in (machine, None):
            if (place, earlier_family, family) in self._changeovers:
                return bounded(self._changeovers[place, earlier_family, family])
        if family is not None and family == earlier_family:
            return 0.0
        return bounded((job | alternative_on(job, machine)).get("fixed_time", 0))

    def timetable(
        self,
        machine: str,
        span: Span,
        general_overtime: Sequence[Span] = (),
        own_overtime: Sequence[Span] = (),
        down: Sequence[Span] = (),
    ) -> Timetable:
        """A timetable that covers a span, with overtime and down time that rank as they do in a request."""
        hours = self._machine_hours(machine)
        if general_overtime or own_overtime or down:
            of_plant, of_machine = (*hours.exceptions, Exceptions())[:2]
            of_plant = of_plant._replace(open=of_plant.open + self._as_dates(general_overtime))
            of_machine = Exceptions(
                open=of_machine.open + self._as_dates(own_overtime), closed=of_machine.closed + self._as_dates(down)
            )
            hours = hours._replace(exceptions=(of_plant, of_machine))
        return timetable_for(hours, span[0] - span[0] % _BLOCK, span[1] - span[1] % _BLOCK + _BLOCK)

    def one_working_day_after(self, machine: str, instant: int) -> int:
        """The same time on the next day on which a machine works. If it is closed now, from when it next opens."""
        timetable = self.timetable(machine, (instant, instant + _BLOCK))
        closed = timetable.closed_edges(instant, instant + _BLOCK)
        start = closed[1] if closed[:1] == [instant] and closed[1] < instant + _BLOCK // 2 else instant
        days = start + DAY * np.arange(1, 14)
        is_working = timetable.worked_by(days + SECOND) > timetable.worked_by(days)
        return int(days[is_working.argmax()])

    @cached_property
    def _changeovers(self) -> dict[tuple[str | None, str | None, str | None], float]:
        def name(value: object) -> str | None:
            return None if value is None else str(numeric_id_as_text(value))

        entries = self.shop.settings.get("changeovers") or []
        return {(name(each.get("machine")), name(each["from"]), name(each["to"])): each["time"] for each in entries}

    @cached_property
    def _plant_hours(self) -> WorkingHours:
        return working_hours(Calendar.model_validate(self.shop.settings["calendar"]))

    def _machine_hours(self, machine: str) -> WorkingHours:
        if machine not in self._hours:
            self._hours[machine] = machine_hours(self._plant_hours, Machine.model_validate(self.shop.machine(machine)))
        return self._hours[machine]

    def _as_dates(self, spans: Sequence[Span]) -> tuple[tuple[date, date], ...]:
        return tuple((self.timestamp(start), self.timestamp(end)) for start, end in spans)


def bounded(time: float) -> float:
    """A time that can be summed and stored. One that is cut short here is beyond any calendar all the same."""
    return float(min(time, _LONGEST_TIME))


def machines_of(job: RawObject) -> list[str]:
    """The machines that a job lists, its own first."""
    return [job.get("machine", UNNAMED), *(each["machine"] for each in job.get("alternatives", ()))]
