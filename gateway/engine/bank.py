"""Draw several outputs of one device as one array, in the same few steps however many they are.

Each gets the frame that it would have drawn by itself.
"""

from collections.abc import Hashable, Sequence
from itertools import accumulate, pairwise

import numpy as np

from gateway.engine.output import LiveOutput
from gateway.frames.input import InputGroup, Slots
from gateway.pixels.colour import JoinedColour
from gateway.pixels.painter import Painter, section
from gateway.pixels.power import CLOSE, SAFETY, JoinedCurrent
from gateway.pixels.table import Tabled
from gateway.protocols import SLOTS

FEWEST_OUTPUTS = 3  # fewer cost no more one by one


class Bank:
    """It stands in for its outputs from `take_over` until `hand_back`."""

    def __init__(self, outputs: Sequence[LiveOutput], group: InputGroup) -> None:
        first, config = outputs[0], outputs[0].plan.config
        self.outputs, self.places = outputs, [output.place for output in outputs]
        self.capped, self.supply = first.capped, first.supply
        self.due: float | None = None
        edges = accumulate((len(output.frame) for output in outputs), initial=0)
        self._spans = [slice(*edge) for edge in pairwise(edges)]
        self._lines = list(zip(outputs, self._spans, strict=True))
        inputs, zero = [group.spans[output.input] for output in outputs], len(group.merges) * SLOTS
        tabled = self.capped and not config.interpolate  # a limit is then one more table
        self._colour = JoinedColour([output.colour for output in outputs], inputs, zero, tabled)
        self._current = JoinedCurrent([output.plan.current for output in outputs], self._spans)
        black = np.zeros(self._spans[-1].stop, first.frame.dtype)
        self._painter = Painter(black, first.colour.top, config.dither, config.interpolate, first.painter.pace)

    def take_over(self) -> bool:
        """Return False if the outputs must go on one by one for now. No other bank may be standing in for them."""
        painters = [output.painter for output in self.outputs]
        if any(output.covered for output in self.outputs) or not self._painter.take_over(painters):
            return False
        for output in self.outputs:
            output.bank, output.due = self, None
        return True

    def take_input(self, slots: Slots, now: float) -> None:
        self._painter.aim(self._colour.look_up(slots), now)

    def hand_back(self) -> None:
        for output, span in self._lines:
            output.bank, output.due = None, self.due
            self._painter.hand_back(output.painter, span)

    def draw(self, now: float) -> None:
        """Make each output's frame. If the bank is `capped`, `dim` must follow."""
        painter = self._painter
        self.due = painter.round(*painter.next_levels(now))
        rounded = painter.rounded
        if not self.capped:
            for output, span in self._lines:
                output.frame = rounded[span]
            return
        for output, ma in zip(self.outputs, self._current.light_ma(rounded), strict=True):
            output.rounded_ma, output.demand_ma = ma, ma if ma < output.own_ma else output.own_ma

    def dim(self, part: float) -> None:
        """Limit each output's frame to this part of its demand."""
        levels, rounded = self._painter.levels, self._painter.rounded
        dimmed, draws = rounded, [output.rounded_ma for output in self.outputs]
        if part < 1 and isinstance(levels, Tabled):
            dimmed = levels.scaled(part * SAFETY)
            draws = self._current.light_ma(dimmed)
        for (output, span), drawn in zip(self._lines, draws, strict=True):
            allowed = output.demand_ma * part
            if output.demand_ma == output.rounded_ma and CLOSE * allowed <= drawn <= allowed:
                output.frame, output.frame_ma = dimmed[span], drawn
                output.allowed_ma, output.limited = allowed, output.rounded_ma > allowed
            else:
                output.limit(allowed, section(levels, span), rounded[span])


def form_banks(outputs: Sequence[LiveOutput], group: InputGroup) -> tuple[list[Bank], list[LiveOutput]]:
    """Sort a group's outputs into banks of those that are drawn in the same way, and the rest."""
    kinds: dict[Hashable, list[LiveOutput]] = {}
    for output in outputs:
        config, colour = output.plan.config, output.colour
        kind = (colour.top, config.dither, config.interpolate, output.capped, output.supply)
        kinds.setdefault(kind if colour.joins else output, []).append(output)
    banks = [Bank(alike, group) for alike in kinds.values() if len(alike) >= FEWEST_OUTPUTS]
    return banks, [output for alike in kinds.values() if len(alike) < FEWEST_OUTPUTS for output in alike]
