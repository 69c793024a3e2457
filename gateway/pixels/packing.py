"""Patch the usual kind of line by copying, which takes half as long as picking each channel by its index."""

import numpy as np
from numpy.typing import NDArray

from gateway.pixels.segment import Indices
from gateway.protocols import SLOTS

WIDEST_PIXEL = 6


class Packing:
    """Pixels in a row, with the same slots of each universe filled, and the colours of each in one order."""

    def __init__(self, first: int, filled: int, order: list[int], channels: int) -> None:
        self._filled, self._channels = np.s_[:, first : first + filled], channels
        width, moved = len(order), [(place, slot) for place, slot in enumerate(order) if place != slot]
        self._moves = [(np.s_[:, to::width], np.s_[:, first + slot : first + filled : width]) for to, slot in moved]

    def channels(self, slots: NDArray[np.uint8], lines: int) -> NDArray[np.uint8]:
        """Of so many lines end to end, from their universes end to end."""
        universes = slots.reshape(-1, SLOTS)
        values = universes[self._filled].copy()
        for target, source in self._moves:
            values[target] = universes[source]
        return values.reshape(lines, -1)[:, : self._channels].ravel()


def find_packing(index: Indices) -> Packing | None:
    """The packing that gives these slots of a line, if any does."""
    first, filled = int(index.min()), int(np.count_nonzero(index < SLOTS))
    universes, places = np.divmod(np.arange(len(index)), max(1, filled))
    for width in range(1, WIDEST_PIXEL + 1):
        order = index[:width] - first
        if sorted(order.tolist()) == list(range(width)) and filled % width == 0 and 0 < filled <= SLOTS - first:
            expected = universes * SLOTS + first + places - places % width + order[places % width]
            if np.array_equal(index, expected):
                return Packing(first, filled, order.tolist(), len(index))
    return None
