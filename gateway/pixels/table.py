"""Correction by look-up, for an output on which each channel depends on one 8-bit slot and nothing else.

The arithmetic is then done on 256 values, not on every channel.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Whole = NDArray[np.unsignedinteger[Any]]


class Tabled(NamedTuple):
    """Levels, as a place in a table for each channel."""

    codes: NDArray[Any]
    exact: NDArray[np.float64]
    rounded: Whole

    def levels(self) -> NDArray[np.float64]:
        return self.exact.take(self.codes, None, None, "wrap")

    def look_up(self, table: Whole) -> Whole:
        if table.nbytes == 256:  # several times faster than `take`, which first widens every code
            return np.frombuffer(bytearray(self.codes.data).translate(table.tobytes()), np.uint8)
        return table.take(self.codes, None, None, "wrap")

    def scaled(self, factor: float) -> Whole:
        """Dimmed, and rounded down."""
        return self.look_up((self.exact * factor).astype(self.rounded.dtype))


def plain(levels: NDArray[Any] | Tabled) -> NDArray[Any]:
    return levels.levels() if isinstance(levels, Tabled) else levels


def section(levels: NDArray[Any] | Tabled, channels: slice) -> NDArray[Any] | Tabled:
    return levels._replace(codes=levels.codes[channels]) if isinstance(levels, Tabled) else levels[channels]
