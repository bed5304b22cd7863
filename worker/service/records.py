"""Solutions on their way into the store, and stored requests on their way out as summaries and records."""

from dataclasses import dataclass
from datetime import datetime
from itertools import islice
from typing import NotRequired, TypedDict

import numpy as np
import orjson

from api_schemas import Record, ScheduledJob, ShopJob, Summary
from api_schemas.parsing import to_json
from api_schemas.types import Problem, Status
from db import formats
from db.values import Outcome, StoredRequest
from worker.planning.calendar import PauseFields
from worker.planning.results import ScheduleTable, Solved, Unsolved


class SummaryFields(TypedDict):
    """The fields of `api_schemas.Summary`. Serialising these is several times as fast as building the model."""

    request_id: str
    status: Status
    problem: Problem | None
    job_count: int | None
    source: str | None
    labels: dict[str, str]
    replay_of: str | None
    replan_of: NotRequired[str]
    adopted_from: NotRequired[str]
    file: NotRequired[str]
    submitted_at: datetime
    finished_at: datetime | None
    errors: list[object]
    progress: NotRequired[object]
    result: dict[str, object] | None


@dataclass(frozen=True, kw_only=True)
class RecordJson:
    """A serialised record. A large one takes a tenth of the memory of its model."""

    request_id: str
    status: Status
    json: bytes

    def parse(self) -> Record:
        """The record as a model."""
        return Record.model_validate_json(self.json)


def summary_fields(request: StoredRequest) -> SummaryFields:
    """A request's summary, ready for `to_json`."""
    info = request.info
    outcome = request.outcome
    result = orjson.loads(outcome.result or "null")
    if result:
        result.setdefault("warnings", [])
    fields: SummaryFields = {
        "request_id": info.request_id,
        "status": outcome.status,
        "problem": info.problem,
        "job_count": info.job_count,
        "source": info.source,
        "labels": request.labels,
        "replay_of": info.replay_of,
        "submitted_at": request.submitted_at,
        "finished_at": request.finished_at,
        "errors": orjson.loads(outcome.errors),
        "result": result,
    }
    if info.replan_of:
        fields["replan_of"] = info.replan_of
    if info.adopted_from:
        fields["adopted_from"] = info.adopted_from
    if info.file:
        fields["file"] = info.file
    if request.progress:
        fields["progress"] = orjson.loads(request.progress)
    return fields


def to_summary(request: StoredRequest) -> Summary:
    """A request's summary as a model."""
    return Summary.model_validate(summary_fields(request))


def to_record(request: StoredRequest) -> Record:
    """The record of a request that was read with its schedule."""
    fields = summary_fields(request)
    if fields["result"] and request.outcome.schedule:
        table = _unpack_schedule(request.outcome.schedule)
        fields["result"] |= {"schedule": list(table.rows()), **table.other_fields()}
    return Record.model_validate(fields)


def to_record_json(request: StoredRequest) -> RecordJson:
    """As `to_record`, but serialised with no models in between."""
    fields = summary_fields(request)
    if fields["result"] and request.outcome.schedule:
        table = _unpack_schedule(request.outcome.schedule)
        rows = table.rows()
        # In pieces, since the dicts of all rows would take several times the memory of their JSON.
        pieces = iter(lambda: list(islice(rows, 1_000)), [])
        fields["result"]["schedule"] = [orjson.Fragment(to_json(piece)[1:-1]) for piece in pieces]
        fields["result"] |= table.other_fields()
    return RecordJson(request_id=request.info.request_id, status=request.outcome.status, json=to_json(fields))


def quoted_as(request: StoredRequest) -> str | None:
    """If this is the search behind a quote and has found it, the id of the quote."""
    quote_id: str | None = orjson.loads(request.outcome.result or "{}").get("quoted_as")
    return quote_id


def may_mention(request: StoredRequest, search: str) -> bool:
    """Whether each word is part of some id, order or detail of a plan. It is far quicker than making its orders."""
    assert request.outcome.schedule is not None
    header = formats.unpack_schedule(request.outcome.schedule).header
    columns = header.get("columns", {})
    details = [text for each in columns.get("details", []) if each for text in each.values()]
    text = "\n".join([*header["id"], *filter(None, columns.get("order", [])), *details]).casefold()
    return all(word in text for word in search.casefold().split())


def find_job(request: StoredRequest, job_id: str) -> tuple[int, ScheduledJob]:
    """A job's place, from 1, and its row in the plan of a request that was read with its schedule."""
    table = schedule_table(request)
    index = table.job_ids.index(job_id)
    row = table.row(index)
    return index + 1, (ShopJob if "machine" in row else ScheduledJob).model_validate(row)


def schedule_table(request: StoredRequest) -> ScheduleTable:
    """The plan of a solved request that was read with its schedule."""
    assert request.outcome.schedule is not None
    return _unpack_schedule(request.outcome.schedule)


def to_outcome(solution: Solved | Unsolved) -> Outcome:
    """A solution in the form in which it is stored."""
    if isinstance(solution, Unsolved):
        return Outcome.without_plan(solution.status, solution.errors)
    return Outcome(
        status="solved",
        result=to_json(solution.result).decode(),
        schedule=_pack_schedule(solution.schedule),
        max_cost=solution.result["max_cost"],
        total_resource=solution.result["total_resource"],
    )


def _pack_schedule(table: ScheduleTable) -> bytes:
    header: formats.ScheduleHeader = {"id": table.job_ids}
    if table.start_at and table.time_unit:
        header["start_at"] = table.start_at.isoformat()
        header["time_unit"] = table.time_unit
    if table.pauses is not None:
        header["pauses"] = _pack_pauses(table.pauses)
    if table.machine_pauses:
        header["machine_pauses"] = {name: _pack_pauses(pauses) for name, pauses in table.machine_pauses.items()}
    if table.columns:
        header["columns"] = table.columns
    deadlines = timestamps = b""
    if table.deadlines is not None:
        header["has_deadlines"] = True
        deadlines = table.deadlines.astype("<f8").tobytes()
    if table.timestamps is not None:
        timestamps = table.timestamps.astype("<i8").tobytes()
    figures = table.figures.astype("<f8", copy=False).tobytes()
    return formats.pack_schedule(formats.PackedSchedule(header, figures, deadlines, timestamps))


def _unpack_schedule(packed: bytes) -> ScheduleTable:
    header, figures, deadlines, timestamps = formats.unpack_schedule(packed)
    job_count = len(header["id"])
    table = ScheduleTable(job_ids=header["id"], figures=np.frombuffer(figures, "<f8").reshape(job_count, -1))
    if deadlines:
        table.deadlines = np.frombuffer(deadlines, "<f8")
    if timestamps:
        table.timestamps = np.frombuffer(timestamps, "<i8").reshape(job_count, -1, 2)
    if "pauses" in header:
        table.pauses = _unpack_pauses(header["pauses"])
    if "machine_pauses" in header:
        table.machine_pauses = {name: _unpack_pauses(pauses) for name, pauses in header["machine_pauses"].items()}
    table.columns = header.get("columns")
    if "start_at" in header:
        table.start_at = datetime.fromisoformat(header["start_at"])
        table.time_unit = header["time_unit"]
    return table


def _pack_pauses(pauses: list[PauseFields]) -> list[tuple[str, str]]:
    return [(pause["from"], pause["to"]) for pause in pauses]


def _unpack_pauses(pauses: list[tuple[str, str]]) -> list[PauseFields]:
    return [{"from": start, "to": end} for start, end in pauses]
