"""What one more event would do to a plant's forecast. Unlike a what-if, this stores nothing and asks for no search."""

from datetime import datetime

from api_schemas.plants.event_rules import checked_event
from api_schemas.plants.proposals import MovedOrder
from api_schemas.types import LazyModel, RawObject
from worker.planning.plant import comparing
from worker.planning.plant.forecast import Forecast
from worker.planning.plant.state import Timed
from worker.service.plants.views import View


class Effect(LazyModel):
    """The orders that gain and lose, as in a what-if."""

    now: datetime
    gains: list[MovedOrder]
    losses: list[MovedOrder]
    late_orders_before: int
    late_orders: int


def forecast_with(view: View, fields: RawObject) -> Forecast:
    """The forecast that the plant would give if this event came now. Raises `InvalidInput` if it is no event."""
    event = checked_event(fields, view.state.frame.zone)
    timed = Timed(view.now, view.head.version + 1, "tried", event)
    return Forecast(view.base.folded(view.state, [timed]), view.now, view.schedule())


def effect_of(view: View, tried: Forecast) -> Effect:
    """How another forecast differs from the plant's."""
    before, after = comparing.dates_of(view.forecast), comparing.dates_of(tried)
    return Effect.model_validate(comparing.moves(before, after, view.state.frame.zone))
