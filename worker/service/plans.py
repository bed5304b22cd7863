"""What a stored plan says of its orders and its machines. Nothing here searches, or changes the store."""

from functools import cached_property

from api_schemas import Record, Result, Summary
from api_schemas.errors import invalid, make_error
from api_schemas.load import Floor, Load
from api_schemas.order_rows import OrderKey, key_of, orders_of
from api_schemas.orders import OrderExplanation, OrderFilter, OrderList, OrderQuery
from worker.planning.content import content_of
from worker.planning.insight import waits
from worker.planning.insight.load import load_of
from worker.planning.insight.timeline import Timeline
from worker.service import requests
from worker.service.errors import NotFound, WrongStatus
from worker.service.store import Store


class StoredPlan:
    """A solved request, read once for several questions. Raises `WrongStatus` for a record without a plan."""

    def __init__(self, store: Store, record: Record) -> None:
        if record.result is None:
            raise WrongStatus([make_error("wrong_status", None, f"this request is {record.status}, so it has no plan")])
        self._store = store
        self.record = record
        self.result: Result = record.result
        self.summary = Summary.model_validate(record, from_attributes=True)

    def orders(self, wanted: OrderFilter) -> OrderList:
        """The orders that match, the late ones first."""
        order_count = len(set(map(key_of, self.result.schedule)))
        return OrderList(plan=self.summary, items=orders_of(self.result, wanted), order_count=order_count)

    def explain(self, query: OrderQuery) -> OrderExplanation:
        """One order's route and waits. Raises `NotFound` if the plan has no such order."""
        key = self._find(query)
        return waits.explain(self._timeline, key, self.summary)

    def load(self) -> Load:
        """Load against capacity, by machine and week."""
        return load_of(self._timeline, self.summary)

    def floor(self) -> Floor:
        """The machines, their hours and the routes, for a plant board."""
        return self._timeline.floor()

    @cached_property
    def _timeline(self) -> Timeline:
        return Timeline(content_of(requests.parsed(self._store, self.record.request_id)), self.result)

    def _find(self, query: OrderQuery) -> OrderKey:
        if (query.name is None) == (query.job_id is None):
            raise invalid("missing", "name", "give either an order's name or a job_id")
        by_job = {job.id: key_of(job) for job in self.result.schedule}
        if query.name is not None and OrderKey(query.name, is_lone_job=False) in by_job.values():
            return OrderKey(query.name, is_lone_job=False)
        wanted = query.name or query.job_id
        if wanted not in by_job:
            field = "job_id" if query.name is None else "name"
            message = "is no order or job of this plan; search its orders for a part of it"
            raise NotFound([make_error("not_found", field, message, wanted)])
        return by_job[wanted]


def read(store: Store, request_id: str) -> StoredPlan:
    """The plan of a solved request."""
    return StoredPlan(store, requests.record(store, request_id))


def orders(store: Store, request_id: str, wanted: OrderFilter) -> OrderList:
    """A plan's orders that match, the late ones first."""
    return read(store, request_id).orders(wanted)


def explain_order(store: Store, request_id: str, query: OrderQuery) -> OrderExplanation:
    """One order's route, and what it waited for."""
    return read(store, request_id).explain(query)


def load(store: Store, request_id: str) -> Load:
    """A plan's load against capacity, by machine and week."""
    return read(store, request_id).load()
