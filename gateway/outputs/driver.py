"""What a driver is: it plans devices from lines, and a planned device opens and takes frames."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from gateway.outputs.board import Board
from gateway.outputs.boot import Finding
from gateway.parts import Part
from gateway.schema import Table
from gateway.wire.clocked import FULL_BRIGHTNESS
from gateway.wire.encode import Frame
from gateway.wire.timing import Clock, Coding, Demand, TimingError, solve

Keys = TypeVar("Keys", bound=Table, covariant=True)
ReadBack = Callable[[], NDArray[Any]]  # gives the values that the chips hold, in wire order


@dataclass(frozen=True)
class Line(Generic[Keys]):
    """What one output asks of its driver."""

    name: str = field(compare=False)
    part: Part
    pixels: int  # chips on the wire, nulls included
    keys: Keys  # the driver's own config keys
    fastest: bool = False
    invert: bool = False  # an inverting level shifter follows the pin
    global_brightness: int = FULL_BRIGHTNESS
    first_universe: int = field(default=1, compare=False)  # of its input
    widths: bytes = b""  # the channels of each chip, if they are not all as wide as the part

    @cached_property
    def channels(self) -> int:
        return sum(self.widths) or self.pixels * len(self.part.order)

    @property
    def frame_bytes(self) -> int:
        """Bytes that one frame puts on a one-wire line."""
        return self.part.frame_bytes(self.channels)

    @property
    def idles_high(self) -> bool:
        """Whether the signal at the pin is upside down."""
        return self.part.inverted != self.invert

    def black(self) -> Frame:
        return np.zeros(self.channels, np.uint16 if self.part.bits == 16 else np.uint8)


@dataclass(frozen=True)
class Host:
    """What planning may know of the machine and of the rest of the config."""

    board: Board
    name: str = "pixelgate"
    drivers: frozenset[str] = frozenset()
    dma_channels: frozenset[int] = frozenset()  # that outputs name, so that a default can avoid them


class LineError(Exception):
    """A line that the driver cannot serve, with the config key to change."""

    def __init__(self, line: Line[Any], key: str, message: str) -> None:
        super().__init__(message)
        self.line, self.key = line, key


@dataclass(frozen=True)
class MeasuredTiming:
    """How long a device's transfers really take."""

    ratio: float  # measured over planned
    fault: str = ""  # if that is too far from 1: the likely cause and its remedy, in sentences


class Device(ABC):
    """An open device. One thread makes all the calls, and they may block.

    A failure is a GatewayError that names the remedy, or an OSError.
    """

    free_at = 0.0  # on the monotonic clock
    source_port: int | None = None  # of the packets that it sends, so that the input can refuse them
    timing: MeasuredTiming | None = None  # replaced whole, since other threads read it
    frame_seconds: float | None = None  # if the open device runs at another pace than its plan

    def look_ahead(self, waiting: Callable[[], Sequence[Frame] | None]) -> None:  # noqa: B027
        """Called before `wait`. It may sleep until the line is nearly free, and encode the frames `waiting` by then."""

    def wait(self) -> None:
        """Return once the last frame and its reset are out."""
        if (remaining := self.free_at - time.monotonic()) > 0:
            time.sleep(remaining)

    @abstractmethod
    def write(self, frames: Sequence[Frame]) -> float:
        """Send one frame on each line, and return the monotonic time at which the transfer began.

        Frames are never changed in place, so a frame that `is` the last one needs no new encoding.
        Where several lines are equally long, `frames` may be one array with a row for each.
        """

    def rest(self, places: frozenset[int]) -> None:  # noqa: B027
        """Hold these lines low at the strip, and only these. Their supply is off, and a high line would feed the chips.

        `write` leaves them out from now on, and is not called while all rest. They stay low after `close`.
        """

    @abstractmethod
    def close(self) -> None:
        """Release the device. The strips keep what they show."""

    def abandon(self) -> None:
        """Release a device that hung. Its hardware may have been opened again by now."""
        self.close()

    def hand_over(self) -> None:
        """Release a device whose successor goes on with the same stream."""
        self.close()

    def read_back(self, place: int) -> ReadBack | None:
        """If it has a model of the chips: a function, safe on any thread, that runs it on a line's last frame."""
        return None


@dataclass(frozen=True, kw_only=True)
class DevicePlan(ABC):
    """One device and its lines. Equal plans mean that a reload can leave the device open."""

    lines: tuple[Line[Any], ...]
    where: tuple[str, ...]  # each line's pin, path or target, for people
    frame_seconds: float  # from the start of one frame to the earliest start of the next
    codings: tuple[Coding, ...] = ()  # one for each line, if they are one-wire
    clock_hz: float | None = None  # if its line is clocked
    claims: tuple[str, ...] = ()  # what no other device may use, such as "GPIO 18"
    notes: tuple[str, ...] = ()  # for `check`
    # What works but is risky, for `check`, the log and the page. They name outputs, and a new name reopens nothing.
    warnings: tuple[str, ...] = field(default=(), compare=False)

    refresh_seconds: ClassVar[float] = 0.25  # a TM1814 plays its own demo after 350 ms without a frame
    blocks: ClassVar[bool] = True  # needs a thread of its own
    wired: ClassVar[bool] = True  # drives strips itself, so a failure to open stops a start or a reload

    @property
    def title(self) -> str:
        """For messages."""
        return "output " + ", ".join(f'"{line.name}"' for line in self.lines[:4])

    @abstractmethod
    def open(self) -> Device: ...

    def reach(self, place: int) -> list[tuple[str, range]]:
        """Where a line's values land, in order: each run as its destination and the positions there.

        A reload blacks out only what no new line reaches.
        """
        return [(self.where[place], range(self.lines[place].channels))]

    def for_measuring(self) -> "DevicePlan":
        """The same device, with frames long enough to be timed well."""
        return self

    def inspect(self) -> list[Finding]:
        """Look at what the device needs from this machine, without opening it."""
        return []

    def running_mode(self) -> Finding | None:
        """For a device whose mode is fixed at boot: how this machine's compares with the plan."""
        return None


@dataclass(frozen=True)
class Driver(Generic[Keys]):
    keys: type[Keys]  # each with a default; a key that several drivers share has one definition
    plan: Callable[[Sequence[Line[Keys]], Host], Sequence[DevicePlan]]  # no I/O; raises LineError
    shared: bool = False  # plan all lines together rather than one by one
    needs_part: bool = True
    needs_pi: bool = False


def solve_lines(
    clock: Clock, lines: Sequence[Line[Any]], samples: Sequence[int], room: float = math.inf
) -> tuple[Coding, ...]:
    """Codings on one clock for one-wire lines, with bit lengths from `samples`, the best first.

    A line whose transfer holds only `room` bytes cannot afford many samples a bit.
    """
    demands = []
    for line in lines:
        if line.part.clocked:
            raise LineError(line, "part", 'this part needs a clock line; use driver = "spi"')
        affordable = tuple(n for n in samples if n <= 4 or n * line.frame_bytes < 0.95 * room)
        demands.append(Demand(line.part, line.fastest, affordable))
    try:
        return tuple(solve(clock, demands))
    except TimingError as error:
        raise LineError(lines[-1], "part", f"{error}. Put it on another driver, or check its figures") from None
