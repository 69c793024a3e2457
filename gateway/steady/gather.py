"""Copy the slots of many universes out of a burst's buffer in a few array steps."""

from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from gateway.protocols import SLOTS

Bytes = NDArray[np.uint8]
Places = NDArray[np.intp]

MOST_RUNS = 2  # in a universe, as where it spans two DDP packets; each costs a pass over all of them


class Gather:
    """A *run* is slots that lie in order in the buffer. Copying runs is several times quicker than picking bytes."""

    def __init__(self, flat: Bytes, runs: list[tuple[Places, Bytes | None]], index: Places | None = None) -> None:
        """Each of `runs` has, for every universe, where its slot 1 would lie and a mask of the slots that it fills."""
        self._flat, self._runs, self._index = flat, runs, index
        self._windows = flat if index is not None else sliding_window_view(flat, SLOTS)
        self._table: Bytes | None = None  # all the universes, if they lie evenly spaced
        if len(runs) == 1 and runs[0][1] is None and len(steps := set(np.diff(starts := runs[0][0]).tolist())) == 1:
            self._table = self._windows[starts[0] :: step][: len(starts)] if (step := steps.pop()) > 0 else None

    @classmethod
    def of_slots(cls, flat: Bytes, index: Places, zero: int) -> Self:
        """`index` has a row for each universe, with each slot's place in `flat`. One that stays dark has `zero`."""
        shifts, left = index - np.arange(SLOTS), index != zero
        runs: list[tuple[Places, Bytes | None]] = []
        while left.any() and len(runs) < MOST_RUNS:
            starts = np.take_along_axis(shifts, left.argmax(1)[:, None], 1) * left.any(1, keepdims=True)
            filled = left & (shifts == starts)
            runs.append((starts.ravel(), filled * np.uint8(255)))
            left &= ~filled
        inside = all(starts.min() >= 0 and starts.max() <= len(flat) - SLOTS for starts, _ in runs)
        return cls(flat, runs) if runs and inside and not left.any() else cls(flat, [], index)

    def slots(self, first: int, last: int) -> Bytes:
        """Of these universes, end to end in a new array."""
        if self._table is not None:
            return self._table[first:last].copy().ravel()
        if self._index is not None:
            return self._flat.take(self._index[first:last], None, None, "wrap").ravel()
        table = None
        for starts, mask in self._runs:
            run = self._windows[starts[first:last]]
            if mask is not None:
                run &= mask[first:last]
            table = run if table is None else np.bitwise_or(table, run, out=table)
        assert table is not None
        return table.ravel()
