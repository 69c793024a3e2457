"""Turn a frame into packed samples by table look-up."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gateway.parts import Part
from gateway.wire.timing import Coding

Bytes = NDArray[np.uint8]
Frame = NDArray[np.unsignedinteger[Any]]  # one value a wire channel, in wire order

_PIECE_BYTES = 16384  # `take` widens each to 8 bytes, so more at once would not stay in the cache


@lru_cache(maxsize=64)
def _table(samples: int, high0: int, high1: int, inverted: bool) -> NDArray[Any]:
    """For each byte value, its 8 bits as `samples` bytes and then idle ones, in one item.

    The item's size is a power of two, because numpy copies those several times faster.
    """
    bits = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1)
    levels = (np.arange(samples) < np.where(bits, high1, high0)[:, :, None]).reshape(256, -1)
    width = 1 << (samples - 1).bit_length()
    padded = np.pad(levels, ((0, 0), (0, 8 * (width - samples))))
    return np.packbits(padded != inverted, axis=1).view(f"u{width}" if width <= 8 else f"V{width}").ravel()


def is_bare(part: Part) -> bool:
    """Whether a frame is its own `wire_bytes`."""
    return part.bits == 8 and part.mixable


def wire_bytes(part: Part, frame: Frame) -> Frame:
    """Every byte that a one-wire part expects in one frame. For most parts that is the frame itself."""
    data = frame.astype(">u2").view(np.uint8) if part.bits == 16 else frame
    if part.max_first_byte < 255:
        data = data.copy()
        first = data[:: len(part.order) * part.bits // 8]
        np.minimum(first, part.max_first_byte, out=first)
    if part.preamble or part.trailer:
        return np.concatenate((np.array(part.preamble, np.uint8), data, np.array(part.trailer, np.uint8)))
    return data


class Encoder:
    """Writes one-wire frames into a buffer that it keeps for each line: `lead` idle bytes, data, idle up to `size`."""

    def __init__(
        self,
        part: Part,
        coding: Coding,
        channels: int,
        size: int,
        lead: int = 0,
        inverted: bool = False,
        lines: int = 1,
    ) -> None:
        self._part = part
        self._bare = is_bare(part)
        self._table = _table(coding.samples, coding.high0, coding.high1, inverted)
        memory = np.full((lines, size + self._table.itemsize), 0xFF if inverted else 0, np.uint8)
        self.buffers: Bytes = memory[:, :size]
        self.buffer: Bytes = self.buffers[0]
        # Items lie `samples` bytes apart. Stored in order, each overwrites the padding of the one before.
        shape, strides = (lines, part.frame_bytes(channels)), (memory.shape[1], coding.samples)
        items: NDArray[Any] = np.ndarray(shape, self._table.dtype, memory, lead, strides)
        step = max(1, _PIECE_BYTES // shape[1])
        self._pieces = [(slice(at, at + step), items[at : at + step]) for at in range(0, lines, step)]

    def encode(self, frame: Frame) -> Bytes:
        """One line's samples, eight to a byte and top bit first. The next call overwrites them."""
        self.encode_all((frame,))
        return self.buffer

    def encode_all(self, frames: Sequence[Frame]) -> None:
        """Fill `buffers` from a frame for each line."""
        data = frames if self._bare else [wire_bytes(self._part, frame) for frame in frames]
        rows = data[0][None] if len(data) == 1 else np.asarray(data)
        for lines, items in self._pieces:
            items[...] = self._table.take(rows[lines], None, None, "wrap")


def data_size(part: Part, coding: Coding, channels: int) -> int:
    """Bytes of samples that a frame takes, without its reset."""
    return part.frame_bytes(channels) * coding.samples


def reset_size(part: Part, coding: Coding) -> int:
    """Bytes of idle samples that cover the part's reset time."""
    return -(-coding.reset_samples(part) // 8)
