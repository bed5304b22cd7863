"""The contract: what a request holds and what comes back. The names in `__all__` are public."""

from api_schemas.analysis import (
    Assignment,
    Change,
    Changes,
    Comparison,
    Curve,
    CurvePoint,
    CurveRange,
    Evaluation,
    JobChange,
    OrderChange,
    OrderChanges,
    OwnPlan,
    Verification,
)
from api_schemas.bottleneck import Bottleneck
from api_schemas.calendar import Calendar, ClosedPeriod, Shift
from api_schemas.errors import Error, InvalidInput
from api_schemas.history import FeedPage, HistoryPage, JobInPlan, JobPage, Total, Usage, UsagePage
from api_schemas.http import AuditTrail, BatchAnswer, BatchItem, ProblemDocument, Totals
from api_schemas.limits import Limits
from api_schemas.load import Load, LoadPeriod, MachineLoad, ResourceLoad
from api_schemas.operations import FailedVerification, ServiceStatus, VerificationPage, WebhookStatus
from api_schemas.orders import Order, OrderExplanation, OrderList, Wait
from api_schemas.parsing import parse_request
from api_schemas.record import (
    AsListed,
    AuditEvent,
    Certificate,
    Pause,
    PlanWarning,
    Progress,
    Record,
    Result,
    ResultSummary,
    ScheduledJob,
    ShopJob,
    Summary,
    WaitedFor,
)
from api_schemas.request import Job, Request
from api_schemas.shop import Alternative, Machine

__all__ = [
    "Alternative",
    "AsListed",
    "Assignment",
    "AuditEvent",
    "AuditTrail",
    "BatchAnswer",
    "BatchItem",
    "Bottleneck",
    "Calendar",
    "Certificate",
    "Change",
    "Changes",
    "ClosedPeriod",
    "Comparison",
    "Curve",
    "CurvePoint",
    "CurveRange",
    "Error",
    "Evaluation",
    "FailedVerification",
    "FeedPage",
    "HistoryPage",
    "InvalidInput",
    "Job",
    "JobChange",
    "JobInPlan",
    "JobPage",
    "Limits",
    "Load",
    "LoadPeriod",
    "Machine",
    "MachineLoad",
    "Order",
    "OrderChange",
    "OrderChanges",
    "OrderExplanation",
    "OrderList",
    "OwnPlan",
    "Pause",
    "PlanWarning",
    "ProblemDocument",
    "Progress",
    "Record",
    "Request",
    "ResourceLoad",
    "Result",
    "ResultSummary",
    "ScheduledJob",
    "ServiceStatus",
    "Shift",
    "ShopJob",
    "Summary",
    "Total",
    "Totals",
    "Usage",
    "UsagePage",
    "Verification",
    "VerificationPage",
    "Wait",
    "WaitedFor",
    "WebhookStatus",
    "parse_request",
]
