"""The kernel's stamps for a batch of datagrams, as times on the monotonic clock.

Most of a steady burst's are never looked at, so each is worked out only when it is.
"""

import ctypes
import time
from collections.abc import Iterator, Sequence
from typing import overload

OLDEST_SECONDS = 10.0  # a stamp that says more than this, or is in the future, was spoilt by a jump of the wall clock
_LONG = ctypes.sizeof(ctypes.c_long)


def arrivals(controls: bytes, stamp_at: int, stride: int) -> Sequence[float]:
    """`controls` has `stride` bytes for each datagram, with a struct timespec at `stamp_at`."""
    wall, now = time.time(), time.monotonic()
    longs, first, step = memoryview(controls).cast("l"), stamp_at // _LONG, stride // _LONG
    times = _Arrivals(longs[first::step], longs[first + 1 :: step], now - wall)
    if now - OLDEST_SECONDS < times[0] <= now and now - OLDEST_SECONDS < times[-1] <= now:
        return times
    newest = max(times)
    return [each + now - newest for each in times] if newest - min(times) < 1 else [now] * len(times)


class _Arrivals(Sequence[float]):
    __slots__ = ("_nanoseconds", "_seconds", "_shift")

    def __init__(self, seconds: Sequence[int], nanoseconds: Sequence[int], shift: float) -> None:
        self._seconds, self._nanoseconds, self._shift = seconds, nanoseconds, shift

    def __len__(self) -> int:
        return len(self._seconds)

    @overload
    def __getitem__(self, at: int) -> float: ...

    @overload
    def __getitem__(self, at: slice) -> list[float]: ...

    def __getitem__(self, at: int | slice) -> float | list[float]:
        shift = self._shift
        if isinstance(at, int):
            return shift + self._seconds[at] + self._nanoseconds[at] * 1e-9
        stamps = zip(self._seconds[at], self._nanoseconds[at], strict=True)
        return [shift + seconds + nanoseconds * 1e-9 for seconds, nanoseconds in stamps]

    def __iter__(self) -> Iterator[float]:
        return iter(self[:])
