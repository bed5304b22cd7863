"""The precedence graph of a shop's jobs, by id. Nothing here fails on a circle, or on an id that no job has."""

from collections import defaultdict
from collections.abc import Container, Iterable, Mapping, Sequence

from api_schemas.types import RawObject

Links = Mapping[str, Sequence[str]]  # for each job, those next to it in one direction


def stated_links(jobs: Iterable[RawObject]) -> Links:
    """Each job's direct predecessors: those in its `after`, or else the job listed before it in its order."""
    last_of_order: dict[str | None, list[str]] = {}
    links = {}
    for job in jobs:
        links[job["id"]] = job["after"] if "after" in job else last_of_order.get(job.get("order"), [])
        if "order" in job:
            last_of_order[job["order"]] = [job["id"]]
    return links


def listed_with(jobs: Sequence[RawObject], predecessors: Links) -> list[RawObject]:
    """The jobs, with `after` written wherever their list would otherwise state other predecessors than these."""
    stated = stated_links(jobs)
    return [
        job if stated[job["id"]] == predecessors[job["id"]] else job | {"after": list(predecessors[job["id"]])}
        for job in jobs
    ]


def reversed_links(links: Links) -> Links:
    """Each job's followers, given each job's predecessors. A job that has none is left out."""
    followers = defaultdict(list)
    for job_id, earlier_ids in links.items():
        for earlier in earlier_ids:
            followers[earlier].append(job_id)
    return dict(followers)


def reachable(first: Iterable[str], links: Links) -> set[str]:
    """These jobs, and all that their links lead to."""
    found = set(first)
    waiting = list(found)
    while waiting:
        for other in links.get(waiting.pop(), ()):
            if other not in found:
                found.add(other)
                waiting.append(other)
    return found


def without_jobs(predecessors: Links, gone: Container[str], bypassed: Container[str] = ()) -> Links:
    """The graph without the `gone` jobs, whose followers inherit their predecessors.

    The followers of a `bypassed` job inherit its predecessors too, but it stays, and waits for nothing itself.
    """
    links: dict[str, Sequence[str]] = {}
    for job_id, direct in predecessors.items():
        if job_id in gone:
            continue
        if not bypassed and (not direct or (len(direct) == 1 and direct[0] not in gone)):  # as most jobs are
            links[job_id] = direct
            continue
        found = dict.fromkeys(() if job_id in bypassed else direct)
        waiting = [each for each in found if each in gone or each in bypassed]
        while waiting:
            inherited = [each for each in predecessors.get(waiting.pop(), ()) if each not in found]
            found.update(dict.fromkeys(inherited))
            waiting += [each for each in inherited if each in gone or each in bypassed]
        links[job_id] = [each for each in found if each not in gone]
    return links
