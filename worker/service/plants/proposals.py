"""What quotes and what-ifs share."""

import uuid

from api_schemas.errors import make_error
from api_schemas.plants.answers import Receipt, Receipts
from api_schemas.types import RawObject, is_id
from db.plants import proposals
from db.plants.proposals import Key, Proposal
from db.plants.tables import Head
from worker.service.errors import NotFound, WrongStatus
from worker.service.store import Store


def new_id() -> str:
    """An id for a proposal whose sender gave no key."""
    return uuid.uuid4().hex[:20]


def find(store: Store, key: Key) -> Proposal:
    """A proposal. Raises `NotFound` if there is none."""
    found = proposals.find(store.database, key) if is_id(key.proposal_id) else None
    if found is None:
        message = f"the plant has no {key.kind} with this id; ask for a new one"
        raise NotFound([make_error("not_found", f"{key.kind.replace('-', '_')}_id", message, key.proposal_id)])
    return found


def is_repeated(store: Store, key: Key, asked: RawObject) -> bool:
    """Whether a proposal with this key was asked for before. Raises `WrongStatus` if it was with another body."""
    earlier = proposals.find(store.database, key)
    if earlier and earlier.content["asked"] != asked:
        message = f"is taken by another {key.kind}; send this one under a new key"
        raise WrongStatus([make_error("conflict", "Idempotency-Key", message, key.proposal_id)])
    return earlier is not None


def event_id(key: Key, place: int) -> str:
    """The id of one of the events by which a proposal is taken up."""
    return f"{key.kind}:{key.proposal_id}:{place}"


def as_duplicates(head: Head, event_ids: list[str]) -> Receipts:
    """The answer to taking a proposal up again."""
    items = [Receipt(id=each, disposition="duplicate", errors=[]) for each in event_ids]
    return Receipts(items=items, version=head.version, searching=False)
