"""The kernel's stamps for a batch of datagrams, as times on the monotonic clock.

Most of a steady burst's are never looked at, so each is worked out only when it is.
"""

import struct
import time
from collections.abc import Iterator, Sequence
from typing import Any, overload

OLDEST_SECONDS = 10.0  # a stamp that says more than this, or is in the future, was spoilt by a jump of the wall clock


class Stamps:
    """Reads control data that has `stride` bytes for each datagram, with a struct timespec at `stamp_at`."""

    def __init__(self, stamp_at: int, stride: int) -> None:
        self._record = struct.Struct(f"{stamp_at}xll{stride - stamp_at - struct.calcsize('ll')}x")

    def arrivals(self, controls: bytes) -> Sequence[float]:
        wall, now, record = time.time(), time.monotonic(), self._record
        shift = now - wall
        seconds, nanoseconds = record.unpack_from(controls)
        first = shift + seconds + nanoseconds * 1e-9
        seconds, nanoseconds = record.unpack_from(controls, -record.size)
        last = shift + seconds + nanoseconds * 1e-9
        times = _Arrivals(controls, record, shift, last)
        if now - OLDEST_SECONDS < first <= now and now - OLDEST_SECONDS < last <= now:
            return times
        newest = max(times)
        return [each + now - newest for each in times] if newest - min(times) < 1 else [now] * len(times)


def in_order(times: Sequence[float]) -> bool:
    stamps = times.stamps() if isinstance(times, _Arrivals) else list(times)
    return sorted(stamps) == stamps


class _Arrivals(Sequence[float]):
    __slots__ = ("_controls", "_last", "_record", "_shift")

    def __init__(self, controls: bytes, record: struct.Struct, shift: float, last: float) -> None:
        self._controls, self._record, self._shift, self._last = controls, record, shift, last

    def stamps(self) -> list[Any]:
        """They sort as the times do, and cost less."""
        return list(self._record.iter_unpack(self._controls))

    def __len__(self) -> int:
        return len(self._controls) // self._record.size

    @overload
    def __getitem__(self, at: int) -> float: ...

    @overload
    def __getitem__(self, at: slice) -> list[float]: ...

    def __getitem__(self, at: int | slice) -> float | list[float]:
        if at == -1:
            return self._last
        shift, record = self._shift, self._record
        if isinstance(at, int):
            seconds, nanoseconds = record.unpack_from(self._controls, at * record.size)
            return float(shift + seconds + nanoseconds * 1e-9)
        first, last, step = at.indices(len(self))
        assert step == 1
        stamps = record.iter_unpack(self._controls[first * record.size : last * record.size])
        return [shift + seconds + nanoseconds * 1e-9 for seconds, nanoseconds in stamps]

    def __iter__(self) -> Iterator[float]:
        return iter(self[:])
