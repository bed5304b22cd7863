"""The one route behind every button that reports from the floor, decides, or takes either back."""

import re

from fastapi import Request, Response

from api_schemas import InvalidInput
from api_schemas.parsing import dump_json
from api_schemas.types import RawObject
from worker.service.errors import NotAllowed
from worker.service.plants import reporting
from worker.web.access import PageCaller
from worker.web.backend import TheBackend
from worker.web.pages.form_fields import read_number
from worker.web.pages.plants.common import go_to, plant_router, refused, sender_of
from worker.web.pages.posted import Posted, read_posted, request_id_for

router = plant_router()

_TEXT_FIELDS = ("type", "job", "order", "machine", "before", "event", "deadline", "until", "from", "to")
_OWN_PAGE = re.compile(r"(/[a-z-]+)?(\?[!-~]*)?")


@router.post("/events")
async def send_event(name: str, request: Request, backend: TheBackend, caller: PageCaller) -> Response:
    """Send a form's event, and go `back` to its page. A second click sends only a duplicate."""
    if not caller.can_report:
        caller.require_write()
    posted = await read_posted(request)
    page = posted.text("back") if _OWN_PAGE.fullmatch(posted.text("back")) else ""
    try:
        event = _event_in(posted)
        event_id = request_id_for(posted.form_id, dump_json(event))
        receipts = await backend.run_on_plant(
            reporting.report, name, [reporting.Sent(event, event_id)], sender_of(caller)
        )
        if receipts.items[0].errors:
            raise InvalidInput(receipts.items[0].errors)
    except NotAllowed:
        raise
    except InvalidInput as exc:
        return await refused(backend, name, page, posted, exc)
    if receipts.searching:
        backend.wake_searchers()
    return go_to(name, page, done=event_id)


def _event_in(posted: Posted) -> RawObject:
    event: RawObject = {field: posted.text(field) for field in _TEXT_FIELDS if posted.text(field)}
    if event.get("type") == "progress":
        event["remaining"] = read_number("time_left", posted.text("remaining").strip())
    return event
