"""A plan as a disjunctive graph: each job follows its predecessors, and the job before it on its station.

This is a simpler shop than the real one, with one clock and no pools, in which a change can be judged without placing.
A job's head is its earliest start. Its tail is the longest path from its end, less the due time at which that path
ends, so a job's end plus its tail is the greatest lateness that it has a part in.
"""

from typing import NamedTuple

import numpy as np

from worker.solver.arrays import Floats
from worker.solver.shop import rules
from worker.solver.shop.data import NONE, Indexes, Record, Records, Shop, record_type
from worker.solver.shop.jit import array_tuple, entry_point, inlined, kernel

NODE = record_type(
    head=np.float64,
    end=np.float64,
    tail=np.float64,
    time_and_tail=np.float64,
    route_head=np.float64,  # These two leave the job's station aside.
    route_tail=np.float64,
    time=np.float64,
    wait=np.float64,
    release=np.float64,
    own_tail=np.float64,  # minus the time at which it is due to end
    run_time=np.float64,
    setup=np.float64,
    before=np.int32,
    after=np.int32,
    predecessor=np.int32,  # its first, and likewise its first follower
    follower=np.int32,
    position=np.int32,
    station=np.int32,  # NONE for a job that is not to be moved
    option=np.int32,
    family=np.int32,
    has_more_links=np.bool_,
    is_marked=np.bool_,
)


@array_tuple
class Graph(NamedTuple):
    """After the jobs' nodes come one for the start of each station, and one that stands for no job."""

    nodes: Records
    sequence: Indexes  # in which each job comes after all that it follows
    run_times: Floats  # by option
    paces: Floats  # by machine: how long a unit of its work takes
    scratch: Indexes


@inlined
def nobody(graph: Graph) -> int:
    """The node that ends before all time, and has no tail."""
    return len(graph.nodes) - 1


@inlined
def time_after(node: Record, before: Record) -> float:
    """A job's time if it comes after this one on its station."""
    if rules.saves_setup(node.family, before.family):
        return node.run_time
    return node.run_time + node.setup


@entry_point
def link_all(shop: Shop, graph: Graph) -> None:
    """Put the jobs on their stations in the order of the sequence, and work out all heads and tails."""
    nodes = graph.nodes
    count = len(graph.sequence)
    for start in range(count, nobody(graph)):
        nodes[start].after = nobody(graph)
    for position in range(count - 1, -1, -1):
        job = graph.sequence[position]
        nodes[job].position = position
        nodes[job].before = nodes[job].after = nobody(graph)
        if nodes[job].station != NONE:
            _link(shop, graph, job, count + nodes[job].station)
    _update(shop, graph, 0, count - 1)


@kernel
def move(shop: Shop, graph: Graph, job: int, option: int, before: int) -> None:
    """Put a job behind another, or behind a station's start. That must close no circle."""
    nodes = graph.nodes
    node = nodes[job]
    old_after = node.after
    nodes[node.before].after = old_after
    first = last = node.position
    if old_after != nobody(graph):
        nodes[old_after].before = node.before
        nodes[old_after].time = time_after(nodes[old_after], nodes[node.before])
    node.option = option
    node.station = nodes[before].station
    _link(shop, graph, job, before)
    if nodes[before].position > node.position:
        last = nodes[before].position
        _shift_later(shop, graph, job, last)
    elif nodes[node.after].position < node.position:
        first = nodes[node.after].position
        _shift_earlier(shop, graph, job, first)
    for other in (old_after, node.after):
        if other != nobody(graph) and nodes[other].family != NONE:
            last = max(last, nodes[other].position)
    _update(shop, graph, first, last)


@inlined
def _link(shop: Shop, graph: Graph, job: int, before: int) -> None:
    nodes = graph.nodes
    node = nodes[job]
    node.run_time = graph.run_times[node.option]
    node.setup = shop.options[node.option].setup * graph.paces[shop.options[node.option].machine]
    node.time = time_after(node, nodes[before])
    node.before = before
    node.after = nodes[before].after
    nodes[before].after = job
    if node.after != nobody(graph):
        nodes[node.after].before = job
        nodes[node.after].time = time_after(nodes[node.after], node)


@kernel
def _shift_later(shop: Shop, graph: Graph, job: int, last: int) -> None:
    """Mend the sequence: move a job, with all that follows it up to this position, behind the others there."""
    nodes = graph.nodes
    moved = 0
    for position in range(nodes[job].position, last + 1):
        other = graph.sequence[position]
        node = nodes[other]
        is_marked = other == job or nodes[node.before].is_marked or nodes[node.predecessor].is_marked
        if node.has_more_links:
            for link in range(shop.jobs[other].first_predecessor, shop.jobs[other].end_predecessor):
                is_marked |= nodes[shop.predecessors[link]].is_marked
        if is_marked:
            node.is_marked = True
            graph.scratch[moved] = other
            moved += 1
        else:
            _put(graph, other, position - moved)
    for index in range(moved):
        _put(graph, graph.scratch[index], last - moved + 1 + index)


@kernel
def _shift_earlier(shop: Shop, graph: Graph, job: int, first: int) -> None:
    """The mirror image of `_shift_later`."""
    nodes = graph.nodes
    moved = 0
    for position in range(nodes[job].position, first - 1, -1):
        other = graph.sequence[position]
        node = nodes[other]
        is_marked = other == job or nodes[node.after].is_marked or nodes[node.follower].is_marked
        if node.has_more_links:
            for link in range(shop.jobs[other].first_follower, shop.jobs[other].end_follower):
                is_marked |= nodes[shop.followers[link]].is_marked
        if is_marked:
            node.is_marked = True
            graph.scratch[moved] = other
            moved += 1
        else:
            _put(graph, other, position + moved)
    for index in range(moved):
        _put(graph, graph.scratch[index], first + moved - 1 - index)


@inlined
def _put(graph: Graph, job: int, position: int) -> None:
    graph.sequence[position] = job
    graph.nodes[job].position = position
    graph.nodes[job].is_marked = False


@kernel
def _update(shop: Shop, graph: Graph, first: int, last: int) -> None:
    """Work out the heads from one position on, and the tails from another back."""
    nodes = graph.nodes
    sequence = graph.sequence
    for position in range(first, len(sequence)):
        job = sequence[position]
        node = nodes[job]
        head = greater(node.release, rules.done_at(nodes[node.predecessor], nodes[node.predecessor].end))
        if node.has_more_links:
            for link in range(shop.jobs[job].first_predecessor, shop.jobs[job].end_predecessor):
                earlier = nodes[shop.predecessors[link]]
                head = greater(head, rules.done_at(earlier, earlier.end))
        node.route_head = head
        head = greater(head, nodes[node.before].end)
        node.head = head
        node.end = head + node.time
    for position in range(last, -1, -1):
        job = sequence[position]
        node = nodes[job]
        tail = nodes[node.follower].time_and_tail
        if node.has_more_links:
            for link in range(shop.jobs[job].first_follower, shop.jobs[job].end_follower):
                tail = greater(tail, nodes[shop.followers[link]].time_and_tail)
        tail = greater(node.own_tail, tail + node.wait)
        node.route_tail = tail
        tail = greater(tail, nodes[node.after].time_and_tail)
        node.tail = tail
        node.time_and_tail = node.time + tail


@inlined
def greater(first: float, second: float) -> float:
    """As `max`, which is slower since it allows for values that are not numbers."""
    return first if first > second else second


@inlined
def may_follow(shop: Shop, graph: Graph, job: int, other: int) -> bool:
    """Whether a job can surely come after another, because no path leads there from any of its followers."""
    node = graph.nodes[job]
    if not node.has_more_links:
        return node.follower == nobody(graph) or _has_no_path(graph, node.follower, other)
    for link in range(shop.jobs[job].first_follower, shop.jobs[job].end_follower):
        if not _has_no_path(graph, shop.followers[link], other):
            return False
    return True


@inlined
def may_precede(shop: Shop, graph: Graph, job: int, other: int) -> bool:
    """The mirror image of `may_follow`."""
    node = graph.nodes[job]
    if not node.has_more_links:
        return node.predecessor == nobody(graph) or _has_no_path(graph, other, node.predecessor)
    for link in range(shop.jobs[job].first_predecessor, shop.jobs[job].end_predecessor):
        if not _has_no_path(graph, other, shop.predecessors[link]):
            return False
    return True


@inlined
def _has_no_path(graph: Graph, source: int, target: int) -> bool:
    start = graph.nodes[source]
    goal = graph.nodes[target]
    if source == target:
        return False
    return start.position > goal.position or start.end > goal.head or goal.time_and_tail > start.tail
