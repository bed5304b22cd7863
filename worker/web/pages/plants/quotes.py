"""Quote a new order, and accept the quote."""

from fastapi import Request, Response

from api_schemas import InvalidInput
from api_schemas.errors import invalid
from api_schemas.parsing import dump_json
from api_schemas.plants.queries import ImportQuery
from api_schemas.types import RawObject
from worker.importers.errors import Advice
from worker.service.plants import attention, imports, quotes
from worker.service.store import Store
from worker.web.access import PageCaller
from worker.web.backend import TheBackend
from worker.web.pages.form_fields import read_number
from worker.web.pages.plants.common import go_to, plant_page, plant_router, refused, sender_of
from worker.web.pages.posted import Posted, read_posted, request_id_for

router = plant_router()


@router.get("/quote")
async def show_form(name: str, request: Request) -> Response:
    """The form for a new order."""
    return await plant_page(request, name, "quote", lambda store: {"machines": attention.open_names(store, name, 0)[1]})


@router.post("/quote")
async def make_quote(name: str, request: Request, backend: TheBackend, caller: PageCaller) -> Response:
    """Find the dates for the typed order, or for those in a file."""
    caller.require_write()
    posted = await read_posted(request)
    try:
        jobs = await backend.run(_listed_jobs, name, posted, heavy=True) if posted.uploads else _typed_jobs(posted)
        quote_id = request_id_for(posted.form_id, dump_json(jobs))
        await backend.run_on_plant(quotes.quote, name, {"jobs": jobs}, sender_of(caller), quote_id)
    except InvalidInput as exc:
        return await refused(backend, name, "/quote", posted, exc)
    return go_to(name, f"/quotes/{quote_id}")


@router.get("/quotes/{quote_id}")
async def show_quote(name: str, quote_id: str, request: Request) -> Response:
    """A quote's dates."""
    return await plant_page(request, name, "quoted", lambda store: {"quote": quotes.get(store, name, quote_id)})


@router.post("/quotes/{quote_id}")
async def accept(name: str, quote_id: str, request: Request, backend: TheBackend, caller: PageCaller) -> Response:
    """Promise a quote's orders, if their dates are still safe."""
    caller.require_write()
    posted = await read_posted(request)
    terms = {field: text for field in ("deadline", "order") if (text := posted.text(field).strip())}
    try:
        accepted = await backend.run_on_plant(quotes.accept, name, quote_id, terms, sender_of(caller))
    except InvalidInput as exc:
        return await refused(backend, name, f"/quotes/{quote_id}", posted, exc)
    backend.wake_searchers()
    return go_to(name, "/order", name=accepted.orders[0].name)


def _typed_jobs(posted: Posted) -> list[RawObject]:
    order = posted.text("order").strip()
    rows = enumerate(posted.rows("machine", "setup", "time", "wait"), 1)
    steps = [(number, row) for number, row in rows if any(map(str.strip, row))]
    if not order or not steps:
        raise invalid("missing", None, "Give the order a name and at least one step, or choose a file.")
    details = {name: text for name in ("Part", "Customer") if (text := posted.text(name.lower()).strip())}
    jobs: list[RawObject] = []
    for number, (machine, *texts) in steps:
        setup, run, wait = (read_number(f"step {number}", text.strip() or "0") for text in texts)
        if not (setup or run or wait):
            raise invalid("missing", f"step {number}", "has no time; give one, or choose no machine")
        if not machine and (setup or run) and posted.text("has_machines"):
            raise invalid("missing", f"step {number}", "has no machine; choose one")
        job = {"id": f"{order}-{10 * number}", "order": order, "machine": machine or None, "details": details}
        jobs.append(job | {"fixed_time": setup, "nominal_time": run, "wait": wait})
    jobs[0]["earliest_start"] = posted.text("earliest_start").strip() or None
    jobs[-1]["deadline"] = posted.text("deadline").strip() or None
    return jobs


def _listed_jobs(store: Store, name: str, posted: Posted) -> list[RawObject]:
    reading = imports.read(store, name, posted.uploads, ImportQuery(), _advise)
    return [job for order in reading.orders for job in order.jobs]


def _advise(_: Advice) -> str:
    return "give the file the columns of the plant's exports, or type the order in"
