"""The small forms that lead from a plan to the next, and the body of the follow-up that each stands for."""

from datetime import date, time, timedelta
from typing import Literal

from api_schemas import Limits
from api_schemas.errors import invalid
from api_schemas.parsing import validate
from api_schemas.types import LazyModel, RawObject
from worker.importers.jobs import new_orders
from worker.web.pages import machine_table
from worker.web.pages.form_fields import read_number
from worker.web.pages.posted import Posted

Change = Literal["overtime", "down", "stations", "crew", "pool", "goal", "people", "rush", "due"]

_MOST_DAYS_OF_OVERTIME = 100


class WhatIfForm(LazyModel):
    """One change, with those of the fields that it needs."""

    change: Change
    machine: str | None = None
    order: str | None = None
    pool: str | None = None
    goal: str | None = None
    count: int | None = None
    day: date | None = None
    last_day: date | None = None
    opens: time | None = None
    closes: time | None = None

    def body(self) -> RawObject:
        """Raises `InvalidInput` if a field that the change needs is empty."""
        match self.change:
            case "overtime":
                return {"overtime": [{"machine": self.machine, "period": period} for period in self._daily_periods()]}
            case "down":
                return {"down": [{"machine": self.machine, "period": self._one_period()}]}
            case "stations":
                return {"stations": {self._needed("machine"): self._needed("count")}}
            case "crew":
                return {"crew": self._needed("count")}
            case "pool":
                return {"pools": {self._needed("pool"): self._needed("count")}}
            case "goal":
                return {"goal": self._needed("goal")}
            case "people":
                return {"people": [{"machine": self.machine, "max_resource": self._needed("count")}]}
            case "rush":
                return {"rush": [self._needed("order")]}
            case "due":
                return {"due": {self._needed("order"): str(self._needed("day"))}}

    def _needed(self, name: str) -> object:
        value = getattr(self, name)
        if value is None:
            raise invalid("missing", name, "is empty; fill it in")
        return value

    def _days(self) -> tuple[date, date]:
        self._needed("day")
        assert self.day is not None
        if self.last_day and self.last_day < self.day:
            raise invalid("empty_range", "last_day", "is before the first day; correct it", str(self.last_day))
        return self.day, self.last_day or self.day

    def _one_period(self) -> RawObject:
        """One period from the first day to the last. Without hours, it covers those days whole."""
        first, last = self._days()
        if self.opens is None and self.closes is None:
            return {"from": str(first), "to": str(last)}
        return {"from": f"{first}T{self._needed('opens')}", "to": f"{last}T{self._needed('closes')}"}

    def _daily_periods(self) -> list[RawObject]:
        """The same hours on each day. They may pass midnight."""
        first, last = self._days()
        opens, closes = str(self._needed("opens")), str(self._needed("closes"))
        if (last - first).days >= _MOST_DAYS_OF_OVERTIME or last == date.max:
            raise invalid("out_of_range", "last_day", "is too far ahead; for so long, change the shifts", str(last))
        days = [first + timedelta(days=offset) for offset in range((last - first).days + 1)]
        return [{"from": f"{day}T{opens}", "to": f"{day + timedelta(days=closes <= opens)}T{closes}"} for day in days]


def what_if_body(posted: Posted) -> RawObject:
    """The body of a what-if, from the form for one change. Raises `InvalidInput`."""
    filled = {name: text for name in WhatIfForm.model_fields if (text := posted.text(name).strip())}
    return validate(WhatIfForm, filled).body()


def machines_body(posted: Posted, plan: RawObject) -> RawObject:
    """A what-if with the machines' table in place of the settings of the plan's request. Raises `InvalidInput`."""
    return {"machines": machine_table.machines_field(machine_table.posted_rows(posted), plan)}


def replanning_body(posted: Posted) -> RawObject:
    """The body of a replanning, from the Update form. Raises `InvalidInput`."""
    at = posted.text("at").strip()
    remaining = {}
    for job_id, time_left in posted.rows("job", "time_left"):
        if job_id.strip():
            remaining[job_id.strip()] = read_number("time_left", time_left.strip())
    return {
        "at": at if "-" in at[1:] or not at else read_number("at", at),
        "remaining": remaining,
        "freeze": read_freeze(posted),
    }


def read_freeze(posted: Posted) -> float:
    """The hours for which an update keeps the sequence. Raises `InvalidInput`."""
    return read_number("freeze", posted.text("freeze").strip() or "0")


def quote_body(posted: Posted, plan: RawObject, limits: Limits) -> RawObject:
    """The body of a quote, from the file if one was chosen, or else from the typed steps. Raises `InvalidInput`."""
    if posted.upload:
        return new_orders.as_quote(new_orders.read(posted.upload.content, plan, lambda choices: choices, limits))
    order = posted.text("order").strip()
    steps = [step for step in posted.rows("machine", "setup", "time", "wait") if any(map(str.strip, step[1:]))]
    if not order or not steps:
        raise invalid("missing", None, "Give the order a name and at least one step with a time, or choose a file.")
    details = {name: text for name in ("Part", "Customer") if (text := posted.text(name.lower()).strip())}
    jobs = []
    has_machines = any(isinstance(job, dict) and job.get("machine") for job in plan["jobs"])
    for number, (machine, *texts) in enumerate(steps, 1):
        setup, run, wait = (read_number(f"step {number}", text.strip() or "0") for text in texts)
        if has_machines and not machine and (setup or run):
            raise invalid("missing", f"step {number}", "has no machine; choose one")
        job = {"id": f"{order}-{10 * number}", "order": order, "machine": machine or None, "details": details}
        jobs.append(job | {"fixed_time": setup, "nominal_time": run, "wait": wait})
    jobs[0]["earliest_start"] = posted.text("earliest_start").strip() or None
    return {"jobs": jobs}
