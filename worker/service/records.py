"""Solutions on their way into the store, and stored requests on their way out as summaries and records."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import islice
from typing import TypedDict

import numpy as np
import orjson

from api_schemas import Limits, Record, ScheduledJob, Summary
from api_schemas.parsing import to_json
from api_schemas.types import Problem, Status
from db import formats
from db.values import Outcome, StoredRequest
from worker.planning.content import decode_content
from worker.planning.results import ScheduleTable, Solved, Unsolved
from worker.planning.single import solving
from worker.service.validation import Message, validate_message


class SummaryFields(TypedDict):
    """The fields of `api_schemas.Summary`. Serialising these is several times as fast as building the model."""

    request_id: str
    status: Status
    problem: Problem | None
    job_count: int | None
    source: str | None
    labels: dict[str, str]
    replay_of: str | None
    submitted_at: datetime
    finished_at: datetime | None
    errors: list[object]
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


def solve_contents(contents: Sequence[bytes]) -> list[Outcome]:
    """Solve a batch of encoded contents, and give each solution the form in which it is stored."""
    solutions = solving.solve([decode_content(content) for content in contents])
    return [_to_outcome(solution) for solution in solutions]


def solve_without_storing(bodies: Sequence[bytes], limits: Limits) -> list[RecordJson]:
    """Validate and solve a batch here and now, giving the records that the service would give."""
    submitted_at = datetime.now(UTC)
    submissions = [validate_message(Message(body=body, door="cli", actor=""), limits) for body in bodies]
    outcomes = iter(solve_contents([submission.content for submission in submissions if submission.content]))
    records = []
    for submission in submissions:
        outcome = next(outcomes) if submission.content else Outcome.without_plan("rejected", submission.errors)
        request = StoredRequest(
            number=0,
            info=submission.info,
            outcome=outcome,
            submitted_at=submitted_at,
            finished_at=datetime.now(UTC),
        )
        records.append(to_record_json(request))
    return records


def summary_fields(request: StoredRequest) -> SummaryFields:
    """A request's summary, ready for `to_json`."""
    info = request.info
    outcome = request.outcome
    result = orjson.loads(outcome.result or "null")
    if result:
        result.setdefault("warnings", [])
    return {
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


def to_summary(request: StoredRequest) -> Summary:
    """A request's summary as a model."""
    return Summary.model_validate(summary_fields(request))


def to_record(request: StoredRequest) -> Record:
    """The record of a request that was read with its schedule."""
    fields = summary_fields(request)
    if fields["result"] and request.outcome.schedule:
        table = _unpack_schedule(request.outcome.schedule)
        fields["result"] |= {"schedule": table.rows(), "pauses": table.pauses}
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
        if table.pauses is not None:
            fields["result"]["pauses"] = table.pauses
    return RecordJson(request_id=request.info.request_id, status=request.outcome.status, json=to_json(fields))


def find_job(request: StoredRequest, job_id: str) -> tuple[int, ScheduledJob]:
    """A job's place, from 1, and its row in the plan of a request that was read with its schedule."""
    assert request.outcome.schedule is not None
    table = _unpack_schedule(request.outcome.schedule)
    index = table.job_ids.index(job_id)
    return index + 1, ScheduledJob.model_validate(table.row(index))


def _to_outcome(solution: Solved | Unsolved) -> Outcome:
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
        header["pauses"] = [(pause["from"], pause["to"]) for pause in table.pauses]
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
        table.pauses = [{"from": start, "to": end} for start, end in header["pauses"]]
    if "start_at" in header:
        table.start_at = datetime.fromisoformat(header["start_at"])
        table.time_unit = header["time_unit"]
    return table
