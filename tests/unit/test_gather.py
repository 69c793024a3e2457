"""Copying runs gives what picking each byte would."""

import numpy as np
import pytest

from gateway.steady.gather import Gather


@pytest.mark.parametrize("seed", range(60))
def test_any_runs_anywhere_in_the_buffer(seed):
    chance = np.random.default_rng(seed)
    flat = np.append(chance.integers(1, 256, 3000, np.uint8), np.zeros(600 * (seed % 2) + 1, np.uint8))
    index = np.full((4, 512), 3000)
    for row in index:
        for _ in range(chance.integers(seed % 4 + 1)):
            first, last = sorted(chance.integers(513, size=2))
            row[first:last] = np.arange(last - first) + chance.integers(3000 - (last - first))
    gather = Gather.of_slots(flat, index, 3000)
    for first, last in ((0, 4), (1, 3), (2, 2)):
        assert gather.slots(first, last).tolist() == flat[index[first:last]].ravel().tolist()
