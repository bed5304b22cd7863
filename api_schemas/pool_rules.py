"""Rules for how jobs' needs fit the pools.

Whether there are people enough for the running jobs depends on their machines' hours, and so is found by placing them.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence

from api_schemas.errors import Error, make_error, some_of
from api_schemas.limits import MAX_POOLS
from api_schemas.shop import Pool
from api_schemas.types import RawObject

UNLISTED_POOL = Pool()


def broken_rules(pools: Mapping[str, Pool], holders: Sequence[tuple[int, RawObject]]) -> Iterator[Error]:
    """Yield an error for each rule that is broken. The holders are the jobs that have needs, with their places."""
    names = {name for _, job in holders for name in job["needs"]} | pools.keys()
    if len(names) > MAX_POOLS:
        message = f"name more than the limit of {MAX_POOLS:,} pools; leave out those that no two jobs share"
        yield make_error("too_long", "jobs", message, len(names))
        return
    held: Counter[str] = Counter()
    running_with = defaultdict(list)
    for index, job in holders:
        for name, amount in job["needs"].items():
            pool = pools.get(name, UNLISTED_POOL)
            field = f"jobs[{index}].needs.{name}"
            if amount > pool.count:
                advice = "raise its count in `pools`" if name in pools else "list it in `pools` with its count"
                message = f"is more than there is of {some_of([name])}, which is {pool.count:,}; {advice}, or need less"
                yield make_error("over_pool", field, message, amount, job["id"])
            elif job.get("running") and not pool.people:
                held[name] += amount
                running_with[name].append(job["id"])
                if held[name] > pool.count:
                    message = too_many_running(running_with[name], name, pool.count)
                    yield make_error("too_many_running", field, message, job_id=job["id"])


def too_many_running(job_ids: Sequence[str], name: str, count: int) -> str:
    """The message for running jobs that together hold more of a pool than there is."""
    return (
        f"{some_of(job_ids)} are running, and at once need more of {some_of([name])} than the {count:,} that there "
        f"{'is' if count == 1 else 'are'}; raise its count in `pools`, or make those that are waiting pinned instead"
    )
