"""Patching by copies gives what picking each channel would, and is refused for any other line."""

import numpy as np
import pytest

from gateway.config import parse_plan
from gateway.pixels.packing import find_packing
from tests.support.running import output


def patch_of(**keys):
    return parse_plan(output(**keys), "test").outputs[0].patch


@pytest.mark.parametrize("pixels", [1, 100, 170, 171, 850])
@pytest.mark.parametrize(
    "keys",
    [{"order": "RGB"}, {"order": "GRB"}, {"order": "BRG"}, {"part": "sk6812-rgbw"}, {"universe_size": 300}],
    ids=str,
)
def test_pixels_in_a_row(pixels, keys):
    patch = patch_of(pixels=pixels, **keys)
    slots = np.random.default_rng(1).integers(256, size=(3, patch.size), dtype=np.uint8)
    assert find_packing(patch.index).channels(slots.ravel(), 3).tolist() == slots[:, patch.index].ravel().tolist()


@pytest.mark.parametrize("keys", [{"reverse": True}, {"channel": 4}, {"universe_size": 512}], ids=str)
def test_other_lines_have_no_packing(keys):
    assert find_packing(patch_of(pixels=400, **keys).index) is None


@pytest.mark.parametrize("seed", range(200))
def test_whatever_is_found_for_any_index_is_right(seed):
    chance = np.random.default_rng(seed)
    width, first = chance.integers(1, 6), chance.integers(20)
    filled = width * chance.integers(1, (512 - first) // width + 1)
    universe = first + np.arange(filled).reshape(-1, width)[:, chance.permutation(width)].ravel()
    index = np.concatenate([universe, universe + 512])[: chance.integers(1, 2 * filled + 1)]
    if spoilt := seed % 2:
        index[chance.integers(len(index))] = chance.integers(1024)
    slots = chance.integers(256, size=(2, 1024), dtype=np.uint8)
    packing = find_packing(index)
    assert packing or spoilt or len(index) % width
    assert not packing or packing.channels(slots.ravel(), 2).tolist() == slots[:, index].ravel().tolist()
