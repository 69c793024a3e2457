"""What the engine knows of one device: the frames given to it, and what became of them."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from gateway.engine.output import ALL_LINES, LiveOutput
from gateway.engine.stats import SharedStats
from gateway.outputs.driver import DevicePlan
from gateway.wire.encode import Frame


class Transfer(NamedTuple):
    """A frame for each of a device's lines. It replaces any transfer that the device has not begun."""

    device: "LiveDevice"
    serial: int
    frames: Sequence[Frame]
    resting: frozenset[int] = frozenset()  # the lines whose strips have no power; their frames are black


class Started(NamedTuple):
    device: "LiveDevice"
    serial: int
    time: float


class Shown(NamedTuple):
    """The strips hold this transfer."""

    device: "LiveDevice"
    serial: int
    started: float | None = None  # from a device that takes no time, and so sends no `Started`


class Failed(NamedTuple):
    """The device is down until it next shows a transfer."""

    device: "LiveDevice"


Report = Started | Shown | Failed
_NO_LINES: dict[int, float] = {}  # never changed


@dataclass(slots=True)
class _Given:
    serial: int
    frames: Sequence[Frame] | None  # None for what the strips held before the device was opened
    light_ma: Sequence[float]  # by line, if it is on a supply
    heard: dict[int, float]  # by line, the last packet of its new input; emptied once that is counted

    def measure(self, output: LiveOutput) -> float:
        place = output.place
        return self.light_ma[place] if self.frames is None else output.plan.current.light_ma(self.frames[place])


class LiveDevice:
    def __init__(self, plan: DevicePlan) -> None:
        self.plan = plan
        self.outputs: list[LiveOutput] = []
        self.down = False
        self._serial = 0
        self._stats = SharedStats(())
        self._on_supply = False
        self._early_errors = 0  # before it had outputs to count them
        self._held = _Given(0, None, [0.0] * len(plan.lines), {})
        self._shown = self._held
        self._given = deque([self._held])  # all that the strips may hold now or come to hold, oldest first
        self._in_doubt = 0  # how many of those it had when it went down

    def adopt(self, outputs: Sequence[LiveOutput], held_ma: Sequence[float]) -> None:
        """Serve these outputs. Until its first transfer, the strips draw the `held_ma` that they were left with."""
        for output in () if self.outputs else outputs:
            output.stats.errors += self._early_errors
        self.outputs, self._on_supply = list(outputs), any(output.supply for output in outputs)
        self._stats = SharedStats([output.stats for output in outputs])
        for output in outputs:
            output.shared_stats = self._stats
        for given in self._given:
            given.light_ma = [given.measure(output) for output in outputs] if self._serial else list(held_ma)

    def give(self, heard: dict[int, float]) -> Transfer:
        """The outputs' present frames. `heard` has the lines with new input."""
        self._serial += 1
        light_ma: Sequence[float]
        if self.outputs and (bank := self.outputs[0].bank) and bank.is_whole_device:
            frames, light_ma = bank.frames(), bank.drawn_ma
        else:
            frames = [output.frame for output in self.outputs]
            light_ma = [output.cap.drawn_ma for output in self.outputs] if self._on_supply else ()
        if self.down:  # none draws more than those in doubt, so only the newest and one that has started are kept
            for at in reversed(range(self._in_doubt, len(self._given) - 1)):
                if self._given[at] is not self._held:
                    del self._given[at]
        self._given.append(_Given(self._serial, frames, light_ma, {} if self.down else heard))
        return Transfer(self, self._serial, frames)

    def started(self, serial: int, time: float) -> None:
        newest = _NO_LINES
        for given in self._given:
            if given.serial > serial:
                break
            self._held, heard = given, given.heard
            if heard:
                newest, given.heard = self._replace(newest, heard) if newest else heard, _NO_LINES
        for place in newest:
            (self._stats.pending if place == ALL_LINES else self.outputs[place].stats).sent(time - newest[place])

    def _replace(self, older: dict[int, float], newer: dict[int, float]) -> dict[int, float]:
        """The new input of two transfers, of which only the newer was sent."""
        places = range(len(self.outputs))
        older, newer = (
            dict.fromkeys(places, each[ALL_LINES]) if ALL_LINES in each else each for each in (older, newer)
        )
        for place in older.keys() & newer.keys():
            self.outputs[place].stats.skipped += 1
        return older | newer

    def shown(self, serial: int) -> None:
        given = self._given
        while len(given) > 1 and given[1].serial <= serial:
            given.popleft()
        self._shown, self.down = given[0], False

    def failed(self) -> None:
        self._early_errors += not self.outputs
        for output in self.outputs:
            output.stats.errors += 1
        for given in self._given:
            given.heard = {}
        if not self.down:
            self.down, self._in_doubt = True, len(self._given)
        self._held = self._shown

    def most_ma(self, places: Sequence[int]) -> float:
        """The most that these lines may draw above idle, whichever of the frames given they hold."""
        if len(places) == len(self.outputs):
            return max([sum(given.light_ma) for given in self._given])
        return max(sum(given.light_ma[place] for place in places) for given in self._given)

    def leaves_ma(self, output: LiveOutput) -> float:
        """The most that one strip may draw above idle if the device is replaced now."""
        return max(given.measure(output) for given in self._given)

    def current_ma(self, output: LiveOutput) -> float:
        """What a strip draws with the last frame that is known to have reached it."""
        return output.plan.current.idle_ma + self._held.measure(output)
