"""What checking a record finds, for either kind of request."""

from typing import NamedTuple

from api_schemas import Error
from api_schemas.errors import make_error


class Findings(NamedTuple):
    """The faults of the plan itself, and apart from them those of what is claimed about all other plans."""

    plan_faults: list[Error]
    proof_faults: list[Error]
    bound: float | None = None  # what the certificate does prove
    claims_optimum: bool = True  # that no plan is better, or that there is none


WRONG_JOBS = Findings([make_error("wrong_jobs", "schedule", "does not hold each of the request's jobs once")], [])
