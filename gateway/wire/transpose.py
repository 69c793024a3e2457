"""Turn the bytes of up to 24 lines into words that each hold one bit of every line."""

from collections.abc import Sequence
from operator import is_not

import numpy as np

from gateway.wire.encode import Frame, is_bare, wire_bytes
from gateway.wire.raster import Strand

# Seen as 8 × 8 bits, the bytes at one place in eight planes are mirrored by three exchanges. In each, one plane's
# bits in the mask change places with another's that lie so much higher.
_EXCHANGES = [
    (np.array(apart, "<u4"), np.array(mask, "<u4"))
    for apart, mask in ((4, 0x0F0F0F0F), (2, 0x33333333), (1, 0x55555555))
]


class Transposer:
    """Keeps `words`, in which word k holds bit k of every strand, each in its lane."""

    def __init__(self, strands: Sequence[Strand], length: int) -> None:
        size = max(strand.bits for strand in strands) // 8
        self.words = np.zeros(length, "<u4")
        # Plane n has the lanes n, n + 8 and n + 16, as the bytes of its words.
        planes = self._planes = np.zeros((8, size), "<u4")
        lanes = planes.view(np.uint8).reshape(8, size, 4).transpose(2, 0, 1)
        self._inputs = [(each.part, lanes[each.lane // 8, each.lane % 8, : each.bits // 8]) for each in strands]
        # If the strands fill the lanes in order, eight are stored at a time.
        in_order = all(strand.lane == at and is_bare(strand.part) for at, strand in enumerate(strands))
        starts = range(0, len(strands) * in_order, 8)
        self._octets = [(slice(at, at + 8), lanes[at // 8, : len(strands) - at]) for at in starts]
        # Each exchange is between the halves of an array, which numpy does fastest, and these are then riffled.
        # Touching new memory costs more than the arithmetic, so `words` serves as the spare array.
        spare, self._moving = self.words[: 8 * size].reshape(8, size), np.empty(4 * size, "<u4")
        self._halves = [tuple(each.reshape(2, -1)) for each in (planes, spare, planes)]
        riffles = [
            [(to.reshape(4, 2, size), source.reshape(2, 4, size).swapaxes(0, 1))]
            for to, source in ((spare, planes), (planes, spare))
        ]
        by_bit = [planes[4 * (bit % 2) + bit // 2] for bit in reversed(range(8))]  # the top bit is sent first
        self._copies = [*riffles, list(zip(spare.reshape(size, 8).T, by_bit, strict=True))]
        self._loaded: Sequence[Frame] | None = None
        self.load([np.zeros(strand.channels, np.uint8) for strand in strands])

    def load(self, frames: Sequence[Frame]) -> bool:
        """Return whether any frame is new."""
        is_array = isinstance(frames, np.ndarray)
        loaded, self._loaded = self._loaded, frames if is_array else list(frames)
        if frames is loaded or not (is_array or loaded is None or any(map(is_not, frames, loaded))):
            return False
        self._planes.fill(0)
        if is_array and self._octets:
            for rows, target in self._octets:
                target[...] = frames[rows]
        else:
            for frame, (part, column) in zip(frames, self._inputs, strict=True):
                column[...] = wire_bytes(part, frame)
        self._transpose()
        return True

    def forget(self) -> None:
        self._loaded = None

    def _transpose(self) -> None:
        moving = self._moving
        for (low, high), (shift, mask), copies in zip(self._halves, _EXCHANGES, self._copies, strict=True):
            np.right_shift(low, shift, moving)
            moving ^= high
            moving &= mask
            np.bitwise_xor(high, moving, high)
            moving <<= shift
            np.bitwise_xor(low, moving, low)
            for target, source in copies:
                target[...] = source
