"""What a shop's jobs wait for, and whether they can be put in any order at all. Jobs are named by their places."""

from collections import defaultdict
from collections.abc import Sequence
from heapq import heapify, heappop, heappush
from itertools import pairwise
from typing import Any, NamedTuple

from api_schemas.limits import MAX_LINKS

Links = list[list[int]]  # for each job, the jobs that come before it
MachineName = str | None


class Circle(Exception):
    """Each of these jobs waits for the next, and the last for the first."""

    def __init__(self, jobs: list[int]) -> None:
        super().__init__(jobs)
        self.jobs = jobs


class TooManyLinks(Exception):
    """Running jobs hand on more predecessors than the limit allows."""


class Routes(NamedTuple):
    """The columns of a shop's jobs that decide what waits for what."""

    ids: Sequence[str]
    orders: Sequence[str | None]
    after: Sequence[list[str] | None]
    running: Sequence[bool | None]

    def predecessors(self) -> Links:
        """Each job's predecessors. A running job has none: its followers wait for them instead. Raises `Circle`."""
        stated = self._as_stated()
        links: Links = [[] for _ in stated]
        total = 0
        for job in in_sequence(stated):
            if len(stated[job]) == 1 and not self.running[stated[job][0]]:  # as most jobs are
                links[job] = stated[job]
                total += 1
                continue
            inherited = [other for direct in stated[job] if self.running[direct] for other in links[direct]]
            links[job] = list(dict.fromkeys(stated[job] + inherited))
            total += len(stated[job]) + len(inherited)
            if total > MAX_LINKS:
                raise TooManyLinks
        return [[] if is_running else before for before, is_running in zip(links, self.running, strict=True)]

    def _as_stated(self) -> Links:
        place_of = {job_id: place for place, job_id in enumerate(self.ids)}
        last_of_order: dict[str, int] = {}
        links = []
        for place, (order, after) in enumerate(zip(self.orders, self.after, strict=True)):
            if after is not None:
                links.append([place_of[job_id] for job_id in after])
            elif order in last_of_order:
                links.append([last_of_order[order]])
            else:
                links.append([])
            if order is not None:
                last_of_order[order] = place
        return links


def start_links(ids: Sequence[str], ahead_of: Sequence[str | None], running: Sequence[bool | None]) -> Links:
    """For each job, those that it must not start before, by their `ahead_of`. None counts once either job runs."""
    links: Links = [[] for _ in ids]
    place_of = {job_id: place for place, job_id in enumerate(ids)} if any(ahead_of) else {}
    for place, later in enumerate(ahead_of):
        if later is not None and not running[place] and not running[place_of[later]]:
            links[place_of[later]].append(place)
    return links


def joined(first: Links, second: Links) -> Links:
    """Both kinds of link together."""
    return [ours + theirs if theirs else ours for ours, theirs in zip(first, second, strict=True)]


def machines_of(job: Any) -> list[MachineName]:
    """The machines that a job may use, its own first. A running or pinned job stays on that."""
    if job.get("running") or job.get("pinned") or not job.get("alternatives"):
        return [job.get("machine")]
    return list(dict.fromkeys([job.get("machine"), *(other["machine"] for other in job["alternatives"])]))


def pin_links(machines: Sequence[Sequence[MachineName]], pinned: Sequence[int], running: Sequence[Any]) -> Links:
    """For each job, the pinned jobs of which it must follow at least one: the last on each machine that it may use.

    A job that has a machine without pins follows none. A pinned job follows the one that is listed before it.
    """
    if not pinned:
        return [[] for _ in machines]
    pinned_on = defaultdict(list)
    for job in pinned:
        pinned_on[machines[job][0]].append(job)
    links: Links = []
    for own, is_running in zip(machines, running, strict=True):
        is_held = not is_running and all(machine in pinned_on for machine in own)
        links.append([pinned_on[machine][-1] for machine in own] if is_held else [])
    for jobs in pinned_on.values():
        links[jobs[0]] = []
        for earlier, later in pairwise(jobs):
            links[later] = [earlier]
    return links


def in_sequence(after_all: Links, after_any: Links | None = None) -> list[int]:
    """The jobs as near to their listed order as the links allow. Raises `Circle` if no order keeps them.

    This is Kahn's topological sort. A job comes after all of its jobs in `after_all`, and one of those in `after_any`.
    """
    after_any = after_any or [[]] * len(after_all)
    if all(earlier < job for links in (after_all, after_any) for job, own in enumerate(links) for earlier in own):
        return list(range(len(after_all)))
    followers: list[list[tuple[int, bool]]] = [[] for _ in after_all]
    for job, (every, one_of) in enumerate(zip(after_all, after_any, strict=True)):
        for earlier in every:
            followers[earlier].append((job, False))
        for earlier in one_of:
            followers[earlier].append((job, True))
    lacking = [len(every) for every in after_all]
    lacks_one = [bool(one_of) for one_of in after_any]
    ready = [job for job, count in enumerate(lacking) if not count and not lacks_one[job]]
    heapify(ready)
    sequence = []
    while ready:
        job = heappop(ready)
        sequence.append(job)
        for follower, is_one_of in followers[job]:
            if is_one_of and not lacks_one[follower]:
                continue
            if is_one_of:
                lacks_one[follower] = False
            else:
                lacking[follower] -= 1
            if not lacking[follower] and not lacks_one[follower]:
                heappush(ready, follower)
    if len(sequence) < len(after_all):
        raise Circle(_circle_among(set(range(len(after_all))) - set(sequence), after_all, after_any))
    return sequence


def _circle_among(stuck: set[int], after_all: Links, after_any: Links) -> list[int]:
    """A circle among the stuck jobs. Each waits for another, so a walk from any of them comes back on itself."""
    step_of: dict[int, int] = {}
    job = min(stuck)
    while job not in step_of:
        step_of[job] = len(step_of)
        job = next(earlier for earlier in after_all[job] + after_any[job] if earlier in stuck)
    return list(step_of)[step_of[job] :]
