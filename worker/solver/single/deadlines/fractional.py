"""Deadlines, with any amounts of resource.

At one price, every job that is not held at a limit takes the same multiple of its need in time. That
multiple is the stage's pace. Times are piecewise linear in it, so it is found exactly: first between which
two bends it lies, and then by pooling adjacent violators, as in isotonic regression.
"""

import math
from itertools import pairwise

import numpy as np

from worker.solver.arrays import Floats, Order
from worker.solver.single.arithmetic import fill_level
from worker.solver.single.deadlines.sequence import (
    Sequence,
    Splitter,
    Staged,
    Stages,
    run_lengths,
    run_starts,
    suffix_minima,
)
from worker.solver.single.rows import choose, pick, row_max, row_sum, rows_where

# A resource that is this close to a limit has missed it by rounding alone.
_AT_LIMIT = 1e-14


def least_resource(sequence: Sequence, tardiness: Floats) -> Staged:
    """P2: the least resource with which no job is later than `tardiness`, which must be within reach."""
    pace = _paces(sequence, tardiness)
    resource = _resource_at(sequence, pace)
    return Staged(resource, _stages(sequence, pace, resource), proven_at=tardiness)


def least_tardiness(sequence: Sequence, budget: Floats, floor: Floats) -> Staged:
    """P1: the least worst tardiness within the budget. No budget brings it below `floor`.

    More tardiness is more time before the first deadline. That slows the first stage alone, until it has the
    pace of the second and merges with it. So the plan for `floor` is cut back by one common pace.
    """
    pace = _paces(sequence, floor)
    resource = _resource_at(sequence, pace)
    fits = row_sum(resource) <= budget
    if not rows_where(~fits):
        return Staged(resource, _stages(sequence, pace, resource), proven_at=floor)
    level = fill_level(sequence.need, sequence.low, resource, budget)
    resource = choose(fits, resource, np.minimum(np.maximum(level * sequence.need, sequence.low), resource))
    pace = choose(fits, pace, np.maximum(pace, np.power(level, -sequence.k)))
    lateness = sequence.lateness(resource)
    proven_at = choose(fits, floor, np.fmax(floor, row_max(lateness) - sequence.proof_gap(lateness)))
    return Staged(resource, _stages(sequence, pace, resource), proven_at)


def _paces(sequence: Sequence, tardiness: Floats) -> Floats:
    """Each job's pace in the plan that uses the least resource. It is infinite after the last stage."""
    splitter = Splitter(sequence, sequence.deadline + tardiness)
    shortest = sequence.times(sequence.high)
    longest = sequence.times(sequence.low)
    leaves_maximum = shortest / sequence.need
    reaches_minimum = longest / sequence.need
    bends = _distinct_bends(leaves_maximum, reaches_minimum)

    # Each job's pace lies above bends[below], whose index is found bit by bit.
    below = np.zeros(shortest.shape, dtype=np.intp)
    last = row_sum(bends < np.inf) - 1
    for bit in reversed(range(int(last.max()).bit_length())):
        # An instance with fewer bends waits for its own highest bit.
        trial = np.minimum(below + (last >> bit > 0) * (1 << bit), last)
        times = np.minimum(np.maximum(pick(bends, trial) * sequence.need, shortest), longest)
        below = np.where(splitter.needs_more(times, below), below, trial)

    slowest = pick(bends, below + 1)
    fastest = pick(bends, below)
    held_time = np.where(leaves_maximum >= slowest, shortest, 0) + np.where(reaches_minimum <= fastest, longest, 0)
    free_need = np.where((leaves_maximum < slowest) & (reaches_minimum > fastest), sequence.need, 0)
    pace = _pooled_paces(splitter.room - held_time, free_need, below)
    np.minimum(np.maximum(pace, fastest, out=pace), slowest, out=pace)
    return pace


def _distinct_bends(leaves_maximum: Floats, reaches_minimum: Floats) -> Floats:
    """In each row, the paces at which a job meets a limit: rising from 0, and then infinity to the row's end."""
    edges = np.zeros((*leaves_maximum.shape[:-1], 2))
    edges[..., 1] = np.inf
    bends = np.concatenate([edges, leaves_maximum, reaches_minimum], axis=-1)
    bends.sort()
    bends[~run_starts(bends)] = np.inf
    bends.sort()
    return bends


def _pooled_paces(room: Floats, need: Floats, run_labels: Order) -> Floats:
    """Pool neighbours within each run until the paces rise. A pool's pace is its room over its need."""
    rooms = room.ravel().tolist()
    needs = need.ravel().tolist()
    starts = run_starts(run_labels).ravel().nonzero()[0].tolist()
    paces: list[float] = []
    firsts: list[int] = []  # A pool's room and need are kept in the place of its first job.
    for run_start, run_end in pairwise([*starts, room.size]):
        for position in range(run_start, run_end):
            first = position
            pool_room = rooms[first]
            pool_need = needs[first]
            while True:
                pace = pool_room / pool_need if pool_need else math.copysign(math.inf, pool_room)
                if first == run_start or paces[-1] < pace:
                    break
                paces.pop()
                first = firsts.pop()
                rooms[first] = pool_room = pool_room + rooms[first]
                needs[first] = pool_need = pool_need + needs[first]
            paces.append(pace)
            firsts.append(first)
    return np.array(paces).repeat(run_lengths(np.array(firsts), room.size)).reshape(room.shape)


def _resource_at(sequence: Sequence, pace: Floats) -> Floats:
    resource = sequence.need * np.power(pace, -1 / sequence.k)
    resource = np.where(resource >= sequence.high * (1 - _AT_LIMIT), sequence.high, resource)
    return np.where(resource <= sequence.low * (1 + _AT_LIMIT), sequence.low, resource)


def _stages(sequence: Sequence, pace: Floats, resource: Floats) -> Stages:
    starts = run_starts(pace)
    prices = sequence.k * np.power(pace, (sequence.k + 1) / sequence.k)
    # Where every job of a stage is at a limit, a range of prices fits. The highest leaves most digits to the proof.
    savings = np.where(resource > sequence.low, sequence.k * sequence.times(resource) / resource, np.inf)
    highest = suffix_minima(savings)
    prices = np.maximum.accumulate(np.where(starts, np.where(highest < np.inf, highest, prices), 0), axis=-1)
    is_end = (pace < np.inf) & (prices > 0)
    is_end[..., :-1] &= starts[..., 1:]
    return Stages(is_end=is_end, prices=prices)
