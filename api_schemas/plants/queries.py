"""What a plant is asked."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from api_schemas.history import Paged, QueryString, with_its_plus
from api_schemas.limits import MAX_PAGE_SIZE, MAX_WAIT_SECONDS
from api_schemas.orders import SearchText
from api_schemas.plants.answers import Disposition, OrderState
from api_schemas.types import JobId, Name, Timestamp

DeliveryPeriod = Literal["day", "week", "month"]


class PlantsQuery(Paged):
    """A page of the plants, by name."""


class MachinesQuery(Paged):
    """A page of the machines, by name."""

    limit: int = Field(default=MAX_PAGE_SIZE, ge=1, le=MAX_PAGE_SIZE, description="How many machines.")
    machine: Name | None = Field(default=None, description="Only this one.")


class WorkListsQuery(MachinesQuery):
    """A page of the machines' work lists."""

    jobs: int | None = Field(default=None, ge=1, description="Only so many jobs of each list.")


class OrdersQuery(Paged):
    """A page of the orders, by name."""

    state: OrderState | None = None
    search: SearchText | None = Field(default=None, description="Words from its name, its jobs' ids or their details.")


class OrderQuery(QueryString):
    """One order."""

    name: JobId


class DeliveryQuery(Paged):
    """A page of the periods in which an order ended, newest first."""

    period: DeliveryPeriod = "week"


class EventsQuery(Paged):
    """A page of the trail, the last to arrive first."""

    subject: JobId | None = Field(default=None, description="Only the events that name this job, order or machine.")
    type: Name | None = None
    disposition: Disposition | None = None


class ImportQuery(QueryString):
    """How an export is taken."""

    at: Annotated[Timestamp, BeforeValidator(with_its_plus)] | None = Field(
        default=None, description="When the export was made; by default now."
    )
    dry_run: bool = Field(default=False, description="Only say what would change.")
    force: bool = Field(default=False, description="Take it even if it closes most of the open orders.")
    wait: float = Field(default=0, ge=0, le=MAX_WAIT_SECONDS, description="Seconds to wait for the search.")
