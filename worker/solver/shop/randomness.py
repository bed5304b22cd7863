"""Random numbers for kernels, from Marsaglia's xorshift generator with Vigna's multiplier.

The generator's state is the field `random` in an array of one record.
"""

import numpy as np

from worker.solver.shop.data import Records
from worker.solver.shop.jit import kernel


def first_state(seed: int) -> np.uint64:
    """What the field `random` starts from."""
    return np.random.SeedSequence(seed).generate_state(1, np.uint64)[0] | np.uint64(1)


@kernel
def chance(state: Records) -> float:
    """A random number between 0 and 1."""
    bits = state[0].random
    bits ^= bits >> np.uint64(12)
    bits ^= bits << np.uint64(25)
    bits ^= bits >> np.uint64(27)
    state[0].random = bits
    return (float((bits * np.uint64(0x2545F4914F6CDD1D)) >> np.uint64(12)) + 0.5) / 2.0**52


@kernel
def one_of(state: Records, count: int) -> int:
    """A random whole number from 0 up to `count`."""
    return int(chance(state) * count)
