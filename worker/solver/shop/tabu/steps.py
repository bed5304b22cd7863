"""Tabu search for the worst lateness in a `graph`.

Each step takes a critical path, and cuts it into blocks of jobs that follow each other on one station. Only a new first
or last job can shorten a block, so the moves are those that make one (the neighbourhood N7 of Zhang, Li, Guan and Rao),
and those that take a job to another station. Each is judged by the longest path through the jobs that it moves, as
Balas and Vazacopoulos do. The best is made even if it is for the worse, and for some steps may not be undone.
"""

import math
from typing import NamedTuple

import numpy as np

from worker.solver.shop import rules
from worker.solver.shop.data import NONE, Indexes, Records, Shop, record_type
from worker.solver.shop.jit import array_tuple, entry_point, inlined, kernel
from worker.solver.shop.randomness import chance, one_of
from worker.solver.shop.tabu.graph import Graph, greater, may_follow, may_precede, move, nobody, time_after

STATE = record_type(
    random=np.uint64,
    step=np.int64,
    last_gain=np.int64,  # the step at which the least lateness was found
    least_lateness=np.float64,
    tenure=np.int64,
    work_weight=np.float64,
    work=np.int64,
    # The best move of this step so far:
    value=np.float64,
    ties=np.int64,
    job=np.int64,
    option=np.int64,
    before=np.int64,
)
# A job's place in the best plan.
PLACE = record_type(head=np.float64, position=np.int32, station=np.int32, option=np.int32)

TABU_LIST_SIZE = 1 << 15
# In a longer block or path, only about so many jobs are tried in each step.
_MOST_IN_BLOCK = 16
_MOST_IN_PATH = 48
# The value of a move that is tabu. If all are, any one is made.
_TABU = 1e300


@array_tuple
class Walk(NamedTuple):
    """One tabu search."""

    state: Records  # one
    tabu_until: Indexes  # by the hash of two nodes: the step until which the first may not be put ahead of the second
    path: Indexes  # from its end back
    due_jobs: Indexes
    best: Records  # by job


@entry_point
def walk_on(shop: Shop, graph: Graph, walk: Walk, work: int, patience: int) -> bool:
    """Make steps for this much work. Returns False after so many steps without gain, or if no move is left."""
    state = walk.state[0]
    until = state.work + work
    while state.work < until:
        last, lateness = _latest_job(graph, walk)
        if lateness < state.least_lateness:
            _save(graph, walk, lateness)
        if state.step - state.last_gain > patience:
            return False
        state.step += 1
        state.work += 30 + len(graph.sequence) // 4 + link_work(shop)
        state.value = math.inf
        _try_moves(shop, graph, walk, _trace_path(shop, graph, walk, last))
        if state.value == math.inf:
            return False
        _make_undoing_tabu(graph, walk)
        move(shop, graph, state.job, state.option, state.before)
    return True


@inlined
def link_work(shop: Shop) -> int:
    """What a step's work gains from jobs that have more than one predecessor."""
    return max(len(shop.predecessors) - len(shop.jobs), 0) // 2


@kernel
def _latest_job(graph: Graph, walk: Walk) -> tuple[int, float]:
    latest = NONE
    worst = -math.inf
    ties = 0
    for index in range(len(walk.due_jobs)):
        node = graph.nodes[walk.due_jobs[index]]
        lateness = node.end + node.own_tail
        if lateness >= worst:
            ties = ties + 1 if lateness == worst else 1
            worst = lateness
            if ties == 1 or one_of(walk.state, ties) == 0:
                latest = walk.due_jobs[index]
    return latest, worst


@kernel
def _save(graph: Graph, walk: Walk, lateness: float) -> None:
    state = walk.state[0]
    state.least_lateness = lateness
    state.last_gain = state.step
    state.work += len(walk.best) // 8
    for job in range(len(walk.best)):
        node = graph.nodes[job]
        place = walk.best[job]
        place.head = node.head
        place.position = node.position
        place.station = node.station
        place.option = node.option


@kernel
def _trace_path(shop: Shop, graph: Graph, walk: Walk, job: int) -> int:
    """Follow a critical path back from a job, and return its length. Where two meet, either is taken."""
    nodes = graph.nodes
    length = 0
    while job < len(graph.sequence):
        walk.path[length] = job
        length += 1
        node = nodes[job]
        if node.route_head < node.head or (nodes[node.before].end == node.head and chance(walk.state) < 0.5):
            job = node.before
            continue
        facts = shop.jobs[job]
        job = nobody(graph)
        for link in range(facts.first_predecessor, facts.end_predecessor):
            earlier = nodes[shop.predecessors[link]]
            if rules.done_at(earlier, earlier.end) == node.head:
                job = shop.predecessors[link]
    walk.state[0].work += length
    return length


@kernel
def _try_moves(shop: Shop, graph: Graph, walk: Walk, length: int) -> None:
    nodes = graph.nodes
    end = 0
    while end < length:
        last = end
        end += 1
        while end < length and nodes[walk.path[end - 1]].before == walk.path[end]:
            end += 1
        _try_block(shop, graph, walk, last, end - 1, end == length)
    if len(shop.options) > len(shop.jobs) or len(shop.families_at_start) > len(shop.machines):
        for index in range(length):
            job = walk.path[index]
            if nodes[job].station != NONE and (length <= _MOST_IN_PATH or chance(walk.state) * length < _MOST_IN_PATH):
                _try_other_stations(shop, graph, walk, job)


@kernel
def _try_block(shop: Shop, graph: Graph, walk: Walk, last_at: int, first_at: int, opens_path: bool) -> None:
    """At the path's two ends, a new first job must be ready sooner to be of any use, and a new last one due later."""
    nodes = graph.nodes
    first = walk.path[first_at]
    last = walk.path[last_at]
    size = first_at - last_at + 1
    for index in range(last_at, first_at + 1):
        job = walk.path[index]
        if size > _MOST_IN_BLOCK and chance(walk.state) * size > _MOST_IN_BLOCK:
            continue
        is_inner = job != first and job != last
        if job != first:
            if not opens_path or nodes[job].route_head < nodes[first].head:
                _try_earlier(shop, graph, walk, job, first)
            second = nodes[first].after
            if is_inner and job != second and (not opens_path or nodes[second].route_head < nodes[first].head):
                _try_later(shop, graph, walk, first, job)
        if job != last and (size > 2 or opens_path):
            if last_at > 0 or nodes[job].route_tail < nodes[last].tail:
                _try_later(shop, graph, walk, job, last)
            second = nodes[last].before
            if is_inner and job != second and (last_at > 0 or nodes[second].route_tail < nodes[last].tail):
                _try_earlier(shop, graph, walk, last, job)


@kernel
def _try_later(shop: Shop, graph: Graph, walk: Walk, job: int, target: int) -> None:
    """Judge putting a job behind a later one on its station."""
    if not may_follow(shop, graph, job, target):
        return
    nodes = graph.nodes
    before = nodes[job].before
    end = nodes[before].end
    lateness = -math.inf
    is_tabu = False
    other = job
    while other != target:
        other = nodes[other].after
        end, lateness = _append(graph, other, before, end, lateness)
        is_tabu |= _is_tabu(walk, other, job)
        before = other
        walk.state[0].work += 1
    end, lateness = _append(graph, job, target, end, lateness)
    lateness = greater(lateness, end + _rest_after(graph, job, nodes[target].after))
    _consider(walk, lateness, 0.0, is_tabu, job, nodes[job].option, target)


@kernel
def _try_earlier(shop: Shop, graph: Graph, walk: Walk, job: int, target: int) -> None:
    """Judge putting a job ahead of an earlier one on its station."""
    if not may_precede(shop, graph, job, target):
        return
    nodes = graph.nodes
    new_before = nodes[target].before
    end, lateness = _append(graph, job, new_before, nodes[new_before].end, -math.inf)
    is_tabu = False
    before = job
    other = target
    while other != job:
        end, lateness = _append(graph, other, before, end, lateness)
        is_tabu |= _is_tabu(walk, job, other)
        before = other
        other = nodes[other].after
        walk.state[0].work += 1
    lateness = greater(lateness, end + _rest_after(graph, before, nodes[job].after))
    _consider(walk, lateness, 0.0, is_tabu, job, nodes[job].option, new_before)


@kernel
def _try_other_stations(shop: Shop, graph: Graph, walk: Walk, job: int) -> None:
    """Judge the best place for a job on each other station that it may use."""
    nodes = graph.nodes
    node = nodes[job]
    left_behind = nodes[node.before].end + _rest_after(graph, node.before, node.after)
    for option in range(shop.jobs[job].first_option, shop.jobs[job].end_option):
        number = shop.options[option].machine
        run_time = graph.run_times[option]
        setup = shop.options[option].setup * graph.paces[number]
        extra_work = run_time - node.run_time
        at_best = greater(left_behind, node.route_head + run_time + node.route_tail)
        if at_best + walk.state[0].work_weight * extra_work > walk.state[0].value:
            continue
        for station in range(shop.machines[number].first_station, shop.machines[number].end_station):
            if station != node.station:
                start = len(graph.sequence) + station
                before, lateness = _best_place(shop, graph, walk, job, start, run_time, setup)
                if before != NONE:
                    is_tabu = _is_tabu(walk, start, job)
                    _consider(walk, greater(lateness, left_behind), extra_work, is_tabu, job, option, before)


@inlined
def _best_place(
    shop: Shop, graph: Graph, walk: Walk, job: int, before: int, run_time: float, setup: float
) -> tuple[int, float]:
    """From a station's start on, the node behind which a job has the shortest path through it; and that lateness."""
    nodes = graph.nodes
    node = nodes[job]
    passed = 0
    while nodes[before].after != nobody(graph) and nodes[nodes[before].after].end <= node.route_head:
        before = nodes[before].after
        passed += 1
    best = NONE
    least = math.inf
    while True:
        after = nodes[before].after
        time = run_time if rules.saves_setup(node.family, nodes[before].family) else run_time + setup
        rest = _rest_after(graph, job, after)
        lateness = greater(node.route_head, nodes[before].end) + time + greater(node.route_tail, rest)
        if lateness < least and may_follow(shop, graph, job, before) and may_precede(shop, graph, job, after):
            best = before
            least = lateness
        passed += 3
        if after == nobody(graph) or rest <= node.route_tail:
            break
        before = after
    walk.state[0].work += 3 + passed // 3
    return best, least


@inlined
def _append(graph: Graph, job: int, before: int, free_at: float, lateness: float) -> tuple[float, float]:
    """A job's end behind another, and the greater of this lateness and that along its route."""
    node = graph.nodes[job]
    end = greater(free_at, node.route_head) + time_after(node, graph.nodes[before])
    return end, greater(lateness, end + node.route_tail)


@inlined
def _rest_after(graph: Graph, before: int, job: int) -> float:
    return time_after(graph.nodes[job], graph.nodes[before]) + graph.nodes[job].tail


@inlined
def _consider(
    walk: Walk, lateness: float, extra_work: float, is_tabu: bool, job: int, option: int, before: int
) -> None:
    """By aspiration, a tabu move is allowed if it promises the best plan yet. Ties are broken at random."""
    state = walk.state[0]
    state.work += 3
    value = lateness + state.work_weight * extra_work
    if is_tabu and lateness >= state.least_lateness:
        value = _TABU
    if value > state.value:
        return
    state.ties = state.ties + 1 if value == state.value else 1
    if state.ties == 1 or one_of(walk.state, state.ties) == 0:
        state.value = value
        state.job = job
        state.option = option
        state.before = before


@kernel
def _make_undoing_tabu(graph: Graph, walk: Walk) -> None:
    """Keep the chosen job from going back to its station, or past the jobs that it is about to pass."""
    state = walk.state[0]
    nodes = graph.nodes
    job = state.job
    until = state.step + state.tenure + one_of(walk.state, state.tenure + 1)
    other = job
    if nodes[state.before].station != nodes[job].station:
        walk.tabu_until[_hash(len(graph.sequence) + nodes[job].station, job)] = until + state.tenure
    elif nodes[state.before].position > nodes[job].position:
        while other != state.before:
            other = nodes[other].after
            walk.tabu_until[_hash(job, other)] = until
    else:
        while nodes[other].before != state.before:
            other = nodes[other].before
            walk.tabu_until[_hash(other, job)] = until


@inlined
def _is_tabu(walk: Walk, first: int, second: int) -> bool:
    return walk.tabu_until[_hash(first, second)] >= walk.state[0].step


@inlined
def _hash(first: int, second: int) -> int:
    return (first * 40_503 + second) & (TABU_LIST_SIZE - 1)
