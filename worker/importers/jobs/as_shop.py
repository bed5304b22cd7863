"""Whether a list is a shop, and the last touches to its jobs if it is."""

from collections import Counter
from datetime import date

from api_schemas.shop import SHOP_JOB_DEFAULTS
from worker.importers.jobs.entries import Entry
from worker.importers.jobs.stated import Stated
from worker.importers.shape.columns import Columns
from worker.importers.values import numbers

SHOP_COLUMNS = (*SHOP_JOB_DEFAULTS, "priority")


def has_fractional_limits(columns: Columns) -> bool:
    """A shop's resources are whole, so such limits ask for the exact model."""
    limits = [columns.by_field[name] for name in ("min_resource", "max_resource") if name in columns.by_field]
    readings = [numbers.readings(text) for column in limits for text in set(columns.texts(column))]
    return any(found and all(value % 1 for value in found.values()) for found in readings)


def weigh_by_priority(entries: list[Entry]) -> None:
    """The least urgent priority counts once, the next twice, and so on. A job without one is least urgent."""
    levels = sorted({entry.job["priority"] for entry in entries if "priority" in entry.job}, reverse=True)
    weights = {level: float(weight) for weight, level in enumerate(levels, 1)}
    for entry in entries:
        if "priority" in entry.job:
            entry.job.setdefault("lateness_weight", weights[entry.job.pop("priority")])


def drop_idle_fields(entries: list[Entry], stated: Stated) -> None:
    """Leave out what changes no plan, so that a list for one machine stays with the exact model."""
    for entry in entries:
        job = entry.job
        start = job.get("earliest_start")
        if isinstance(start, str) and date.fromisoformat(start[:10]) < stated.first_day:
            del job["earliest_start"]
        for name, default in SHOP_JOB_DEFAULTS.items():
            if name in job and job[name] == default:
                del job[name]
    if not shows_a_shop(entries) and not stated.asks_for_shop:
        for entry in entries:
            for name in ("machine", "order", "after", "family"):
                entry.job.pop(name, None)


def shows_a_shop(entries: list[Entry]) -> bool:
    """Whether there are routes, several machines, a job with no time of its own, or another of a shop's fields."""
    jobs = [entry.job for entry in entries]
    is_shared = any(
        count > 1
        for name in ("order", "family")
        for count in Counter(job[name] for job in jobs if name in job).values()
    )
    plain_signs = SHOP_JOB_DEFAULTS.keys() - {"machine", "order", "family"}
    return (
        is_shared
        or len({job.get("machine") for job in jobs}) > 1
        or any(not plain_signs.isdisjoint(job) for job in jobs)
        or any(job.get("workload") == 0 or job.get("nominal_time") == 0 for job in jobs)
    )
