"""The public Python calls. They take and return the models of `api_schemas`, and need no service."""

import logging
import uuid
from datetime import UTC, datetime

from api_schemas import Progress, Record, Request, Result
from api_schemas.record import COMPILING
from worker.checker import verify
from worker.planning.content import content_of
from worker.planning.evaluation import evaluate
from worker.planning.results import Solved
from worker.planning.single import solving
from worker.planning.single.curve import curve

__all__ = ["curve", "evaluate", "solve", "verify"]


class _CompilingNotice:
    """Watches a search only to say why the first one takes so long."""

    def __init__(self) -> None:
        self._is_given = False

    def __call__(self, progress: Progress) -> bool:
        if progress.stage == "compiling" and not self._is_given:
            self._is_given = True
            logging.getLogger(__name__).warning(COMPILING)
        return False


def solve(request: Request) -> Record:
    """Solve a request here and now. Without a plan, the record's `status` and `errors` say why.

    A shop is searched for up to its `time_limit`. The first search of an installation also compiles, which it logs.
    """
    record = Record(
        request_id=request.request_id or uuid.uuid4().hex,
        status="solved",
        problem=request.problem,
        job_count=len(request.jobs),
        source=request.source,
        labels=request.labels,
        submitted_at=datetime.now(UTC),
    )
    if request.kind == "shop":
        from worker.planning.shop import solving as shop_solving

        solution = shop_solving.solve(content_of(request), request.time_limit, _CompilingNotice())
    else:
        [solution] = solving.solve([content_of(request)])
    if isinstance(solution, Solved):
        table = solution.schedule
        record.result = Result.model_validate(
            {**solution.result, "schedule": list(table.rows()), **table.other_fields()}
        )
    else:
        record.status = solution.status
        record.errors = [error.model_copy() for error in solution.errors]
    record.finished_at = datetime.now(UTC)
    return record
