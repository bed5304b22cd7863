"""The public Python calls. They take and return the models of `api_schemas`, and need no service."""

import uuid
from datetime import UTC, datetime

from api_schemas import Record, Request, Result
from worker.checker import verify
from worker.planning.content import content_of
from worker.planning.results import Solved
from worker.planning.single import solving
from worker.planning.single.curve import curve
from worker.planning.single.evaluation import evaluate

__all__ = ["curve", "evaluate", "solve", "verify"]


def solve(request: Request) -> Record:
    """Solve a request here and now. Without a plan, the record's `status` and `errors` say why."""
    record = Record(
        request_id=request.request_id or uuid.uuid4().hex,
        status="solved",
        problem=request.problem,
        job_count=len(request.jobs),
        source=request.source,
        labels=request.labels,
        submitted_at=datetime.now(UTC),
    )
    [solution] = solving.solve([content_of(request)])
    if isinstance(solution, Solved):
        table = solution.schedule
        record.result = Result.model_validate({**solution.result, "schedule": table.rows(), "pauses": table.pauses})
    else:
        record.status = solution.status
        record.errors = [error.model_copy() for error in solution.errors]
    record.finished_at = datetime.now(UTC)
    return record
