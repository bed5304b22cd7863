"""The one path from any door into the store."""

import logging
from collections.abc import Sequence

from api_schemas import Limits
from api_schemas.submission import Arrival, examine
from db.accept import Receipt, accept
from db.database import Database
from worker import logs

log = logging.getLogger(__name__)


def submit(database: Database, arrivals: Sequence[Arrival], limits: Limits) -> list[Receipt]:
    """Validate and store a batch. The caller then rings the doorbell; failing that, the sweeper does."""
    receipts = accept(database, [examine(arrival, limits) for arrival in arrivals])
    logs.by_outcome(log, ((receipt.verdict, receipt.request_id) for receipt in receipts))
    return receipts
