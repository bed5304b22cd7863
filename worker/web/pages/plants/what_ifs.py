"""Try any number of changes together, see who gains and loses, and adopt them."""

from datetime import date
from typing import Literal

from fastapi import Request, Response

from api_schemas import InvalidInput, calendar_text
from api_schemas.errors import invalid
from api_schemas.parsing import dump_json, validate
from api_schemas.plants.settings import merged
from api_schemas.types import LazyModel, RawObject
from worker.service.plants import attention, what_ifs
from worker.service.store import Store
from worker.web.access import PageCaller
from worker.web.backend import TheBackend
from worker.web.pages.plants.common import Values, go_to, plant_page, plant_router, refused, sender_of
from worker.web.pages.posted import Posted, read_posted, request_id_for

router = plant_router()

# A browser offers so many orders as one types.
_MOST_SUGGESTIONS = 1_000


class Change(LazyModel):
    """One row of the form, with those of the fields that its kind needs."""

    kind: Literal["overtime", "down", "rush", "due", "hold", "stations", "shifts", "crew"]
    machine: str | None = None
    order: str | None = None
    start: str | None = None
    end: str | None = None
    deadline: date | None = None
    count: int | None = None
    shifts: str | None = None

    def event(self) -> RawObject | None:
        """The event that it is, unless it is a setting. Raises `InvalidInput` if a field that it needs is empty."""
        match self.kind:
            case "overtime":
                period = {"from": self._needed("start"), "to": self._needed("end")}
                return {"type": "overtime", "machine": self.machine} | period
            case "down":
                return {"type": "machine_down", "machine": self._needed("machine"), "until": self._needed("end")}
            case "rush":
                return {"type": "rush", "order": self._needed("order")}
            case "due":
                return {"type": "due", "order": self._needed("order"), "deadline": self._needed("deadline")}
            case "hold":
                return {"type": "held", "order": self._needed("order")}
        return None

    def settings(self) -> RawObject:
        """The settings that it changes. Raises `InvalidInput`."""
        match self.kind:
            case "stations":
                return {"machines": {self._needed("machine"): {"count": int(self._needed("count"))}}}
            case "crew":
                return {"crew": int(self._needed("count"))}
            case "shifts":
                hours = calendar_text.read("", self._needed("shifts"), "")
                return {"machines": {self.machine: hours}} if self.machine else {"calendar": hours}
        return {}

    def _needed(self, name: str) -> str:
        if getattr(self, name) is None:
            raise invalid("missing", name, "is empty; fill it in")
        return str(getattr(self, name))


@router.get("/what-if")
async def show_form(name: str, request: Request) -> Response:
    """The form, whose rows the query may fill in."""

    def values(store: Store) -> Values:
        orders, machines = attention.open_names(store, name, _MOST_SUGGESTIONS)
        return {"orders": orders, "machines": machines}

    return await plant_page(request, name, "what_if", values)


@router.post("/what-if")
async def try_out(name: str, request: Request, backend: TheBackend, caller: PageCaller) -> Response:
    """Try the form's changes."""
    caller.require_write()
    posted = await read_posted(request)
    await backend.check_backlog()
    try:
        orders, _ = await backend.run_on_plant(attention.open_names, name, None)
        body = _body(posted, set(orders))
        what_if_id = request_id_for(posted.form_id, dump_json(body))
        await backend.run_on_plant(what_ifs.try_out, name, body, sender_of(caller), what_if_id)
    except InvalidInput as exc:
        return await refused(backend, name, "/what-if", posted, exc)
    backend.wake_searchers()
    return go_to(name, f"/what-ifs/{what_if_id}")


@router.get("/what-ifs/{what_if_id}")
async def show_what_if(name: str, what_if_id: str, request: Request) -> Response:
    """The orders that gain and lose."""

    def values(store: Store) -> Values:
        return {"what_if": what_ifs.get(store, name, what_if_id), "asked": attention.tried(store, name, what_if_id)}

    return await plant_page(request, name, "tried", values)


@router.post("/what-ifs/{what_if_id}")
async def adopt(name: str, what_if_id: str, request: Request, backend: TheBackend, caller: PageCaller) -> Response:
    """Apply a what-if's changes to the plant as it is now."""
    caller.require_write()
    posted = await read_posted(request)
    try:
        await backend.run_on_plant(what_ifs.adopt, name, what_if_id, sender_of(caller))
    except InvalidInput as exc:
        return await refused(backend, name, f"/what-ifs/{what_if_id}", posted, exc)
    backend.wake_searchers()
    return go_to(name)


def _body(posted: Posted, open_orders: set[str]) -> RawObject:
    events = []
    settings: RawObject = {}
    for number, row in enumerate(posted.rows(*Change.model_fields), 1):
        filled = {field: text.strip() for field, text in zip(Change.model_fields, row, strict=True) if text.strip()}
        if "kind" not in filled:
            continue
        try:
            change = validate(Change, filled)
            event = change.event()
            if event and "order" in event and change.order not in open_orders:
                raise invalid("not_found", "order", "is no open order of this plant; check its name", change.order)
            settings = merged(settings, change.settings())
        except InvalidInput as exc:
            exc.errors[0].field = f"Change {number}, {exc.errors[0].field}"
            raise
        events += [event] if event else []
    if not events and not settings:
        raise invalid("missing", None, "Choose at least one change.")
    return {"events": events, "settings": settings}
