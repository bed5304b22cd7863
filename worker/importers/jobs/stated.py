"""What the user has said about the plan. It keeps its meaning, and so decides how a job list is read."""

from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, tzinfo
from typing import cast
from zoneinfo import ZoneInfo

from api_schemas.calendar import parse_date_or_timestamp
from api_schemas.job_list import Recipe
from api_schemas.rules import RATES
from api_schemas.shop import SHOP_JOB_DEFAULTS
from api_schemas.types import SECONDS_PER, SUM_GOALS, RawObject, TimeUnit

_LIMITS = (*RATES, "resource_budget", "cost_limit")
# A number in one of these is in the plan's unit of time.
_DEPEND_ON_THE_UNIT = (*RATES, "cost_limit")
_SHOP_OPTIONS = ("shop", "crew", "machines", "pools", "changeovers")
_SHOP_COLUMNS = (*SHOP_JOB_DEFAULTS, "operation", "priority", "parent")


@dataclass(frozen=True, kw_only=True)
class Stated:
    """The defaults are those of a table that is no job list, such as a planner's own plan."""

    time_unit: TimeUnit | None = None
    prefers_hours: bool = False  # to the header's unit. It is so when no figure of the request depends on the unit.
    has_shifts: bool = False
    zone: tzinfo | None = None
    first_day: date = date.min

    has_rates: bool = False
    has_limit: bool = True  # rates, a budget or a cost limit, which were meant for all the work as it is listed
    asks_for_shop: bool = False
    allows_shop: bool = False
    is_for_a_curve: bool = False  # That is for one machine, and needs a budget to vary.
    is_for_a_plant: bool = False  # Then ids must last, and the plant decides what held and running rows mean.
    machines: RawObject = field(default_factory=dict)
    pools: RawObject = field(default_factory=dict)
    crew: float | None = None

    def of_machine(self, name: str | None) -> RawObject:
        """What the request says of a machine."""
        return _object(self.machines.get(name or ""))


def stated_in(fields: RawObject, recipe: Recipe, is_for_a_curve: bool = False) -> Stated:
    """From a request's other fields, which may be invalid."""
    calendar = _object(fields.get("calendar"))
    time_unit = fields.get("time_unit")
    depends_on_unit = any(fields.get(name) for name in _DEPEND_ON_THE_UNIT) or isinstance(fields.get("deadline"), float)
    start = parse_date_or_timestamp(fields.get("start_at")) or datetime.now(UTC)
    has_rates = any(fields.get(name) is not None for name in RATES)
    has_limit = any(fields.get(name) is not None for name in _LIMITS)
    asks_for_shop = (
        any(fields.get(name) for name in _SHOP_OPTIONS)
        or fields.get("goal") in SUM_GOALS
        or ("time_limit" in fields and not has_rates)
        or any(any(recipe.columns.get(name, [])) for name in _SHOP_COLUMNS)
        or bool(recipe.route or recipe.tables.get("machines") or recipe.tables.get("changeovers"))
    )
    asks_for_exact = (
        has_limit
        or is_for_a_curve
        or bool(recipe.split_by or fields.get("position_exponent"))
        or fields.get("shop") is False
        or fields.get("whole_units") is False
        or any(_is_fraction(fields.get(name)) for name in ("min_resource", "max_resource"))
    )
    return Stated(
        time_unit=cast(TimeUnit, time_unit) if isinstance(time_unit, str) and time_unit in SECONDS_PER else None,
        prefers_hours=not depends_on_unit,
        has_shifts=bool(calendar.get("shifts")),
        zone=_zone(calendar.get("time_zone")),
        first_day=date.fromordinal(start.toordinal()),
        has_rates=has_rates,
        has_limit=has_limit,
        asks_for_shop=asks_for_shop,
        allows_shop=asks_for_shop or not asks_for_exact,
        is_for_a_curve=is_for_a_curve,
        machines=_object(fields.get("machines")),
        pools=_object(fields.get("pools")),
        crew=fields["crew"] if isinstance(fields.get("crew"), int | float) else None,
    )


def _object(value: object) -> RawObject:
    return value if isinstance(value, dict) else {}


def _is_fraction(value: object) -> bool:
    return isinstance(value, float) and not value.is_integer()


def _zone(name: object) -> tzinfo | None:
    """Validation names a wrong one."""
    with suppress(Exception):
        return ZoneInfo(str(name))
    return None
