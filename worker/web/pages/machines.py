"""The plans of all machines in one uploaded file."""

from itertools import islice

from fastapi import APIRouter, Depends, Request, Response

from api_schemas import Summary
from api_schemas.history import HistoryFilter
from api_schemas.parsing import validate
from api_schemas.types import OPEN_STATUSES
from worker.importers.jobs.machines import MAX_MACHINES
from worker.importers.jobs.requests import FILE_LABEL, MACHINE_LABEL, UPLOAD_LABEL
from worker.presentation import exports, plan_text
from worker.presentation.work_lists import MachinePlan, machines_workbook
from worker.service import history, requests
from worker.service.store import Store
from worker.web.access import page_caller
from worker.web.backend import TheBackend
from worker.web.pages.posted import GIVEN_UP
from worker.web.pages.rendering import render, visitor_of
from worker.web.problems import HttpError

router = APIRouter(prefix="/uploads/{upload}", dependencies=[Depends(page_caller)])


@router.get("")
async def show_overview(upload: str, request: Request, backend: TheBackend) -> Response:
    """One line for each machine."""
    by_machine = await _find(upload, backend)
    summaries = list(by_machine.values())
    return render(
        "machines.html",
        visitor_of(request),
        upload=upload,
        file_name=summaries[0].file or summaries[0].labels.get(FILE_LABEL),
        summaries=summaries,
        overview=plan_text.overview(list(by_machine.items())),
        still_open=next((summary for summary in summaries if summary.status in OPEN_STATUSES), None),
    )


@router.get("/plans.xlsx")
async def download_plans(upload: str, backend: TheBackend) -> Response:
    """One workbook, with a work list for each machine."""
    request_ids = {machine: summary.request_id for machine, summary in (await _find(upload, backend)).items()}
    content = await backend.run(_workbook, request_ids, heavy=True)
    headers = {"Content-Disposition": 'attachment; filename="plans.xlsx"'}
    return Response(content, media_type=exports.MEDIA_TYPES["xlsx"], headers=headers)


async def _find(upload: str, backend: TheBackend) -> dict[str, Summary]:
    by_machine = await backend.run(_summaries, validate(HistoryFilter, {"label": [f"{UPLOAD_LABEL}:{upload}"]}))
    if not by_machine:
        raise HttpError(404, "not_found", "no upload has this key; find its plans in the history")
    return by_machine


def _summaries(store: Store, filters: HistoryFilter) -> dict[str, Summary]:
    """The first request for each machine, in the file's order. Later ones are what-ifs, or a second try."""
    newest_first = list(islice(history.everything(store, filters), 10 * MAX_MACHINES))
    by_machine: dict[str, Summary] = {}
    for summary in reversed(newest_first):
        machine = summary.labels.get(MACHINE_LABEL, "")
        first = by_machine.setdefault(machine, summary)
        if first.status in GIVEN_UP and summary.replay_of == first.replay_of:
            by_machine[machine] = summary
    return by_machine


def _workbook(store: Store, request_ids: dict[str, str]) -> bytes:
    plans = [MachinePlan(machine, requests.record(store, request_id)) for machine, request_id in request_ids.items()]
    return machines_workbook(plans)
