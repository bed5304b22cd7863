"""The plants' figures for `status` and the metrics."""

from datetime import UTC, datetime
from functools import lru_cache
from typing import NamedTuple

from api_schemas.plants.limits import MAX_PLANTS
from db.plants import heads
from worker.service.plants import overview, views
from worker.service.store import Store


class PlantFigures(NamedTuple):
    """How one plant is doing."""

    name: str
    accepted_events: int
    refused_events: int
    plan_age_seconds: float | None
    awaited_seconds: float  # for how long it has wanted a new plan
    is_lagging: bool
    failed_search: str | None  # the id of its last search, if that found no plan and it is not closed


def figures(store: Store) -> list[PlantFigures]:
    """Every plant's figures. They take no plant's state."""
    found = heads.page(store.database)
    now = datetime.now(UTC)
    return [
        PlantFigures(
            name=head.name,
            accepted_events=head.version - head.refused,
            refused_events=head.refused,
            plan_age_seconds=(now - summary.current_plan.finished_at).total_seconds() if summary.current_plan else None,
            awaited_seconds=(now - head.wanted_since).total_seconds() if head.wanted_since else 0,
            is_lagging=bool(overview.lag_seconds(store, head)),
            failed_search=None if head.is_closed else summary.search.failed_request_id,
        )
        for head, summary in zip(found, overview.summaries(store, found), strict=True)
    ]


def conflict_counts(store: Store) -> dict[str, int]:
    """How many conflicts each plant has that is not closed. Only those with new events are worked out again."""
    open_plants = [head for head in heads.page(store.database) if not head.is_closed]
    return {head.name: _conflict_count(store, head.name, head.checksum) for head in open_plants}


@lru_cache(maxsize=2 * MAX_PLANTS)
def _conflict_count(store: Store, name: str, last_checksum: int) -> int:
    return views.asking(store, name, lambda view: len(view.forecast.situation.conflicts))
