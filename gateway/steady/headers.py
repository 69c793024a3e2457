"""The lengths and headers that a steady sender's next datagrams should have, numbers and all."""

from collections.abc import Sequence
from functools import cache
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gateway.sources.rows import Row


class Sample(NamedTuple):
    """A row, with the last datagram seen for it."""

    row: Row
    data: bytes
    time: float
    pause: float  # usually, before it
    stride: int


class Headers:
    def __init__(self, samples: Sequence[Sample]) -> None:
        self.lengths = np.array([len(sample.data) for sample in samples], np.uint32)
        self._lengths = self.lengths.tobytes()
        self._width = width = max(sample.row.header_bytes for sample in samples)
        masks = b"".join(
            _mask(row.header_bytes, None if row.sequence and row.counter else row.number_at, width)
            for row, *_ in samples
        )
        mask = np.frombuffer(masks, np.uint8).reshape(-1, width)
        self._mask = None if mask.all() else mask
        headers = np.frombuffer(b"".join(sample.data[:width].ljust(width) for sample in samples), np.uint8)
        self._expected = bytearray((headers & mask.ravel()).data)
        self._numbers: list[tuple[slice, bytes]] = []  # for each run of rows that count alike: their places, and how
        first = 0
        for counting, run in groupby(map(_counting, samples)):
            last = first + len(list(run))
            if counting:
                self._numbers.append((slice(first * width + counting[0], last * width, width), counting[1]))
            first = last
        self.expect_next()

    def match(self, first: int, rows: NDArray[np.uint8], lengths: NDArray[np.uint32]) -> bool:
        """Whether these datagrams are what the rows from `first` on should be."""
        headers = rows[:, : self._width]
        if self._mask is not None:
            headers = headers & self._mask[first : first + len(rows)]
        alike = self._lengths.startswith(lengths.tobytes(), first * lengths.itemsize)
        return alike and self._expected.startswith(headers.tobytes(), first * self._width)

    def expect_next(self) -> None:
        for places, following in self._numbers:
            self._expected[places] = self._expected[places].translate(following)


def _mask(header_bytes: int, free_at: int | None, width: int) -> bytearray:
    mask = bytearray(b"\xff" * header_bytes).ljust(width, b"\0")
    if free_at is not None:
        mask[free_at] = 0
    return mask


def _counting(sample: Sample) -> tuple[int, bytes] | None:
    """Where a row's number is and what follows each number, if it is judged."""
    row = sample.row
    if row.number_at is None or not (row.sequence and row.counter):
        return None
    return row.number_at, _following(sample.stride, row.counter.modulus, row.counter.uses_zero)


@cache
def _following(stride: int, modulus: int, uses_zero: bool) -> bytes:
    """A first 0 is left to the general path, which learns from it."""
    moved = range(stride, stride + 256)
    return bytes(n % modulus if uses_zero or not stride else (n - 1) % (modulus - 1) + 1 for n in moved)
