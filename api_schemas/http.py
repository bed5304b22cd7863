"""Bodies that only the HTTP routes have."""

from pydantic import Field

from api_schemas.errors import Error
from api_schemas.history import Total
from api_schemas.record import AuditEvent, Summary
from api_schemas.types import LazyModel, omitted_when_none


class ProblemDocument(LazyModel):
    """An RFC 9457 problem document."""

    type: str = "about:blank"
    title: str
    status: int
    detail: str
    errors: list[Error]
    request_id: str | None = omitted_when_none("The id under which a refused request was stored.")


class BatchItem(Summary):
    http_status: int = Field(description="What this request alone would have got: 200, 202, 409 or 422.")


class BatchAnswer(LazyModel):
    items: list[BatchItem]


class AuditTrail(LazyModel):
    items: list[AuditEvent]


class Totals(LazyModel):
    items: list[Total]
