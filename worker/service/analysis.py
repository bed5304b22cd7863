"""What planners ask about a stored request. Nothing here changes the store."""

from api_schemas import Comparison, Curve, CurveRange, Evaluation, OwnPlan
from api_schemas.parsing import load_json, validate
from worker.planning import comparison, evaluation
from worker.planning.single.curve import curve as cost_curve
from worker.service import requests
from worker.service.records import to_summary
from worker.service.store import Store


def evaluate(store: Store, request_id: str, own_plan: bytes) -> Evaluation:
    """The cost of a planner's own plan, given as JSON, beside the best one."""
    request = requests.parsed(store, request_id)
    return evaluation.evaluate(
        request, validate(OwnPlan, load_json(own_plan, store.limits)), to_summary(requests.get(store, request_id))
    )


def curve(store: Store, request_id: str, budgets: CurveRange) -> Curve:
    """The least cost at each of a range of budgets."""
    return cost_curve(requests.parsed(store, request_id), budgets)


def compare(store: Store, before_id: str, after_id: str) -> Comparison:
    """What changed in the input and in the plan, from one request to another."""
    return comparison.compare(_version(store, before_id), _version(store, after_id))


def _version(store: Store, request_id: str) -> comparison.Version:
    return comparison.Version(request=requests.parsed(store, request_id), record=requests.record(store, request_id))
