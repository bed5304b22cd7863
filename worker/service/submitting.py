"""The one path from any door into the store."""

import logging
from collections.abc import Sequence

from api_schemas import Limits
from api_schemas.errors import error
from api_schemas.submission import Arrival, examine
from db.accept import Receipt, accept
from db.database import Database, DatabaseUnavailable, DatabaseUnusable
from worker import logs

log = logging.getLogger(__name__)

_OUR_FAULT = error("internal_error", None, "we failed to read this message; the service's log has the cause")


def submit(database: Database, arrivals: Sequence[Arrival], limits: Limits) -> list[Receipt]:
    """Validate and store a batch. The caller then rings the doorbell; failing that, the sweeper does."""
    try:
        receipts = accept(database, [examine(arrival, limits) for arrival in arrivals])
    except (DatabaseUnavailable, DatabaseUnusable):
        raise
    except Exception:
        # A bug that one message brings out must not hold up the others, or be met again for ever.
        if len(arrivals) > 1:
            return [receipt for arrival in arrivals for receipt in submit(database, [arrival], limits)]
        receipts = accept(database, [examine(arrival._replace(fault=_OUR_FAULT), limits) for arrival in arrivals])
        log.exception("could not take a message in", extra=logs.fields(request_ids=[receipts[0].request_id]))
    logs.by_outcome(log, ((receipt.verdict, receipt.request_id) for receipt in receipts))
    return receipts
