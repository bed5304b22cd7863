"""Planners' questions about stored requests."""

from api_schemas import Comparison, Curve, CurveRange, Evaluation, OwnPlan, Verification
from api_schemas.parsing import load_json, validate
from db.database import Database
from worker.planning import comparison, curve, evaluation
from worker.service import integrity, stored


def verification_of(database: Database, request_id: str) -> Verification:
    return integrity.verify_stored(database, stored.number_of(database, request_id))


def evaluation_of(database: Database, request_id: str, plan: bytes) -> Evaluation:
    return evaluation.evaluate(stored.request_of(database, request_id), validate(OwnPlan, load_json(plan)))


def curve_of(database: Database, request_id: str, budgets: CurveRange) -> Curve:
    return curve.curve(stored.request_of(database, request_id), budgets)


def comparison_of(database: Database, before_id: str, after_id: str) -> Comparison:
    before, after = (
        (stored.request_of(database, request_id), stored.state_of(database, request_id).record())
        for request_id in (before_id, after_id)
    )
    return comparison.compare(before, after)
