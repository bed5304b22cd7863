"""Whether a record holds."""

import math

import numpy as np

from api_schemas import Record, Request, Verification
from api_schemas.errors import make_error
from worker.checker.shop import verify as shop
from worker.checker.single import verify as single


@np.errstate(all="ignore")
def verify(request: Request, record: Record) -> Verification:
    """Check that a record's plan keeps the rules and has the right figures and bound, or that it rightly has none."""
    checker = shop if request.kind == "shop" else single
    if record.status == "infeasible" and record.result is None:
        findings = checker.check_refusal(request, record)
    elif record.status == "solved" and record.result:
        findings = checker.check_plan(request, record.result)
    else:
        message = "only a solved or infeasible record can be verified"
        return Verification(valid=False, faults=[make_error("no_plan", "status", message, record.status)])

    faults = findings.plan_faults + findings.proof_faults
    verification = Verification(valid=not faults, faults=faults, optimal=findings.claims_optimum and not faults)
    if findings.bound is not None and math.isfinite(findings.bound):
        verification.proven_bound = findings.bound
    if record.result:
        verification.keeps_rules = not findings.plan_faults
        if not faults:
            verification.gap = record.result.certificate.gap or 0.0
    return verification
