"""The public Python calls. They take and return the models of `api_schemas`, and need no service."""

import uuid
from datetime import UTC, datetime

from api_schemas import Record, Request
from api_schemas.content import content_of
from api_schemas.outcome import State
from api_schemas.submission import head_of
from worker.checker import verify
from worker.planning.curve import curve
from worker.planning.evaluation import evaluate
from worker.planning.solving import solve_contents

__all__ = ["curve", "evaluate", "solve", "verify"]


def solve(request: Request) -> Record:
    """Solve a request here and now. Without a plan, the record's `status` and `errors` say why."""
    head, started = head_of(request, request.request_id or uuid.uuid4().hex), datetime.now(UTC)
    [outcome] = solve_contents([content_of(request)])
    return Record.model_validate(State(head, outcome, started, datetime.now(UTC)).record())
