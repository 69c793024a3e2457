"""Lines that exist only in memory: the real encoder at a real line's pace, read back by the strip model."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gateway.outputs.driver import Device, DevicePlan, Driver, Host, Line, ReadBack, solve_lines
from gateway.schema import Table
from gateway.wire.clocked import ClockedEncoder, clocked_size, default_clock_hz
from gateway.wire.encode import Bytes, Encoder, Frame, data_size, reset_size
from gateway.wire.strip import Strip, read_clocked
from gateway.wire.timing import FEWEST_FIRST, Clock

CLOCK = Clock(54_000_000)  # a Pi 4's PWM on every machine, so that results compare
# A Pi can drive this many one-wire lines only with dpi, on which up to 24 take their frames together.
FEWEST_TOGETHER, MOST_TOGETHER = 8, 24


@dataclass(frozen=True, kw_only=True)
class VirtualPlan(DevicePlan):
    """Its lines are all alike."""

    size: int
    blocks = False

    def open(self) -> Device:
        return VirtualDevice(self)


class VirtualDevice(Device):
    def __init__(self, plan: VirtualPlan) -> None:
        self._plan = plan
        self._read_backs: dict[int, ReadBack] = {}
        self._line = line = plan.lines[0]
        self._encoder = (
            Encoder(line.part, plan.codings[0], line.channels, plan.size, 0, line.idles_high, len(plan.lines))
            if plan.codings
            else ClockedEncoder(line.part, line.pixels, line.global_brightness)
        )

    def write(self, frames: Sequence[Frame]) -> float:
        if isinstance(self._encoder, Encoder):
            self._encoder.encode_all(frames)
        else:
            self._encoder.encode(frames[0])
        self._read_backs.clear()
        return time.monotonic()

    def close(self) -> None:
        """There is nothing to release."""

    def read_back(self, place: int) -> ReadBack:
        if place not in self._read_backs:
            encoder = self._encoder
            data = encoder.buffers[place] if isinstance(encoder, Encoder) else encoder.buffer
            self._read_backs[place] = cache(partial(self._decode, data.copy()))
        return self._read_backs[place]

    def _decode(self, data: Bytes) -> NDArray[Any]:
        line = self._line
        if line.part.clocked:
            return read_clocked(line.part, line.pixels, data)
        strip = Strip(line.part, line.pixels, widths=line.widths)
        strip.feed(np.unpackbits(~data if line.invert else data), self._plan.codings[0].sample_ns)
        return strip.values


def plan(lines: Sequence[Line[Table]], host: Host) -> list[DevicePlan]:
    kinds: dict[object, list[Line[Table]]] = {}
    for line in lines:
        kinds.setdefault((id(line.part), line.pixels, line.widths, line.fastest, line.invert), []).append(line)
    devices = []
    for alike in kinds.values():
        size = MOST_TOGETHER if len(alike) >= FEWEST_TOGETHER and not alike[0].part.clocked else 1
        devices += [_plan_device(tuple(alike[at : at + size])) for at in range(0, len(alike), size)]
    return devices


def _plan_device(lines: tuple[Line[Table], ...]) -> DevicePlan:
    line, where = lines[0], ("",) * len(lines)
    if line.part.clocked:
        size, rate = clocked_size(line.part, line.pixels), default_clock_hz(line.part)
        seconds = 8 * size / rate + line.part.reset_us / 1e6
        return VirtualPlan(lines=lines, where=where, frame_seconds=seconds, clock_hz=rate, size=size)
    (coding,) = solve_lines(CLOCK, [line], FEWEST_FIRST)
    size = data_size(line.part, coding, line.channels) + reset_size(line.part, coding)
    seconds = 8 * size / coding.clock_hz
    return VirtualPlan(lines=lines, where=where, frame_seconds=seconds, codings=(coding,) * len(lines), size=size)


DRIVER = Driver(Table, plan, shared=True)
