"""The table in which a planner edits the machines' counts and hours."""

from collections.abc import Iterable
from typing import Self

from api_schemas import InvalidInput, calendar_text
from api_schemas.errors import invalid, storable
from api_schemas.order_rows import in_name_order
from api_schemas.types import LazyModel, RawObject
from worker.web.pages.posted import Posted

_CONTROLS = ("name", "count", "shifts", "closed", "open", "unattended")


class MachineRow(LazyModel):
    """One machine's settings, as they are typed."""

    name: str
    count: str = ""
    shifts: str = ""
    closed: str = ""
    open: str = ""
    unattended: bool = False

    @classmethod
    def of(cls, name: str, settings: object) -> Self:
        """The row for a machine's settings in a request, which may be an invalid one."""
        settings = settings if isinstance(settings, dict) else {}
        hours = {part: storable(text, 100_000) for part, text in calendar_text.write(settings).items()}
        return cls(
            name=storable(name, 200),
            count=storable(str(settings.get("count") or ""), 20).removesuffix(".0"),
            shifts=hours["shifts"],
            closed=hours["closed"],
            open=hours["open"],
            unattended=settings.get("unattended") is True,
        )

    def settings(self) -> RawObject:
        """The row as an entry of a request's `machines`. Raises `InvalidInput`."""
        try:
            settings = calendar_text.read("", self.shifts, self.closed, self.open)
        except InvalidInput as exc:
            exc.errors[0].field = f"machines.{self.name}.shifts"
            raise
        count = self.count.strip()
        if count and not (count.isascii() and count.isdecimal() and len(count) < 10):
            raise invalid("wrong_type", f"machines.{self.name}.count", "must be a whole number, such as 2", count)
        if count and int(count) != 1:
            settings["count"] = int(count)
        if self.unattended:
            settings["unattended"] = True
        return settings


def rows_of(request: RawObject) -> list[MachineRow]:
    """A row for each machine that a request has settings for."""
    machines = request.get("machines")
    return [MachineRow.of(*each) for each in machines.items()] if isinstance(machines, dict) else []


def with_rows_for(names: Iterable[str], rows: list[MachineRow]) -> list[MachineRow]:
    """These rows, and an empty one for each named machine that has none, in order of name."""
    known = {row.name for row in rows}
    all_rows = [*rows, *(MachineRow(name=name) for name in dict.fromkeys(names) if name not in known)]
    return sorted(all_rows, key=lambda row: in_name_order(row.name))


def posted_rows(posted: Posted) -> list[MachineRow]:
    """The table as it was sent."""
    rows = posted.rows(*(f"machine.{name}" for name in _CONTROLS))
    return [
        MachineRow(name=name, count=count, shifts=shifts, closed=closed, open=opened, unattended=bool(unattended))
        for name, count, shifts, closed, opened, unattended in rows
    ]


def machines_field(rows: list[MachineRow], earlier: RawObject) -> RawObject:
    """The table as a request's `machines`. `set_up_for` and `efficiency` have no column, and stay as in `earlier`.

    Raises `InvalidInput`.
    """
    earlier_machines = earlier["machines"] if isinstance(earlier.get("machines"), dict) else {}
    machines = {}
    for row in rows:
        settings = row.settings()
        before = earlier_machines.get(row.name)
        families = before.get("set_up_for") if isinstance(before, dict) else None
        if families:
            settings["set_up_for"] = families[: settings.get("count", 1)] if isinstance(families, list) else families
        if isinstance(before, dict) and before.get("efficiency") is not None:
            settings["efficiency"] = before["efficiency"]
        if settings:
            machines[row.name] = settings
    return machines
