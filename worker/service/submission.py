"""The one path from any door into the store."""

import logging
from collections.abc import Sequence
from dataclasses import replace

from api_schemas import parse_request
from api_schemas.errors import make_error
from api_schemas.limits import NO_LIMITS
from db.errors import DatabaseUnavailable
from db.queue.accept import accept
from db.values import Receipt, Submission
from worker.planning.content import encode_content, same_content
from worker.runtime import logs
from worker.service.store import Store
from worker.service.validation import Message, validate_message

log = logging.getLogger(__name__)

_INTERNAL_ERROR = make_error(
    "internal_error", None, "we failed to read this message, and our log has the cause; send it again"
)


def submit(store: Store, messages: Sequence[Message]) -> list[Receipt]:
    """Validate a batch and commit it, valid or not. Returns a receipt for each message, in their order.

    The caller should then enqueue the work task. Failing that, the sweeper does.
    """
    try:
        receipts = _validate_and_accept(store, messages)
    except DatabaseUnavailable:
        raise
    except Exception:
        # A bug that one message brings out must not hold up the others, or be met again for ever.
        if len(messages) > 1:
            return [submit(store, [message])[0] for message in messages]
        receipts = _validate_and_accept(store, [replace(messages[0], error=_INTERNAL_ERROR, is_our_fault=True)])
        log.exception("could not take a message in", extra=logs.fields(request_ids=[receipts[0].request_id]))
    logs.log_grouped(log, [(receipt.disposition, receipt.request_id) for receipt in receipts])
    return receipts


def _validate_and_accept(store: Store, messages: Sequence[Message]) -> list[Receipt]:
    submissions = [validate_message(message, store.limits) for message in messages]
    return accept(store.database, submissions, _has_same_content)


def _has_same_content(stored_body: bytes, submission: Submission) -> bool:
    """Whether a resent request means the same as the stored one.

    The stored one is parsed again. A stored digest of its content would not do, since a later release may encode the
    same content differently.
    """
    assert submission.content is not None
    return same_content(encode_content(parse_request(stored_body, NO_LIMITS)), submission.content)
