"""What proves a shop's lower bound."""

from datetime import datetime
from typing import Literal

from pydantic import ConfigDict, Field

from api_schemas.types import LazyModel, Number, omitted_when_none


class Bottleneck(LazyModel):
    """Why no plan costs less than the bound. Its times are clock time from the start.

    In a cheaper plan, the jobs that must lie between `from` and `to` would need more time than the `machines` are open,
    or more than the `crew` or a `pool` can work. For a `route`, the job cannot be done before `to`, even with no other
    in its way. If it is `weighted`, the machines' time and the crew's are added up by their weights, and they would
    need more than that, whichever machines and resources they took.

    Under a goal that sums over the orders, it is a queue: `work` fills it from `from` to `to`, in whatever order.
    """

    model_config = ConfigDict(serialize_by_alias=True)

    kind: Literal["machines", "crew", "pool", "weighted", "route"]
    machines: list[str | None] = Field(default_factory=list, description="Null is the machine of jobs that name none.")
    pool: str | None = omitted_when_none("For a pool, its name.")
    weights: list[Number] | None = omitted_when_none("If it is weighted, what each of the machines' time counts for.")
    crew_weight: Number | None = omitted_when_none("If it is weighted, what a person's time counts for.")
    job_id: str | None = omitted_when_none("For a route, its late job.")
    from_: Number = Field(alias="from")
    to: Number
    from_at: datetime | None = omitted_when_none()
    to_at: datetime | None = omitted_when_none()
    work: Number | None = omitted_when_none(
        "What those jobs need at least: time on a station, or time by people or tools."
    )
