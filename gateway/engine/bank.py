"""Draw several outputs of one device as one array, in the same few steps however many they are.

Each gets the frame that it would have drawn by itself.
"""

import math
from collections.abc import Collection, Hashable, Sequence
from itertools import accumulate, pairwise

import numpy as np

from gateway.engine.output import ALL_LINES, LiveOutput
from gateway.frames.input import InputGroup, Slots
from gateway.pixels.colour import JoinedColour
from gateway.pixels.painter import Painter
from gateway.pixels.power import CLOSE, SAFETY, Cap, JoinedCurrent, limit
from gateway.pixels.table import Tabled, section
from gateway.protocols import SLOTS
from gateway.wire.encode import Frame

FEWEST_OUTPUTS = 3  # fewer cost no more one by one


class Bank:
    """It stands in for its outputs from `take_over` until `hand_back`."""

    def __init__(self, outputs: Sequence[LiveOutput], group: InputGroup) -> None:
        first, config = outputs[0], outputs[0].plan.config
        self.outputs, self.is_whole_device = outputs, len(outputs) == len(first.plan.device.lines)
        self.places = [ALL_LINES] if self.is_whole_device else [output.place for output in outputs]
        self.capped, self.supply = first.capped, first.supply
        self.due: float | None = None
        edges = accumulate((len(output.frame) for output in outputs), initial=0)
        self._spans = [slice(*edge) for edge in pairwise(edges)]
        self._even = len({len(output.frame) for output in outputs}) == 1
        self._line_of = {output: line for line, output in enumerate(outputs)}
        inputs, zero = [group.spans[output.input] for output in outputs], len(group.merges) * SLOTS
        tabled = self.capped and not config.interpolate  # a limit is then one more table
        self._colour = JoinedColour([output.colour for output in outputs], inputs, zero, tabled)
        self._current = JoinedCurrent([output.plan.current for output in outputs], self._spans)
        black = np.zeros(self._spans[-1].stop, first.frame.dtype)
        self._painter = Painter(black, first.colour.top, config.dither, config.interpolate, first.painter.pace)
        self._frame: Frame = black
        # As on an output, but with a value for each.
        self._own_ma = [output.own_ma for output in outputs]
        self._has_own_limits = min(self._own_ma) < math.inf
        self._rounded_ma = self._demands_ma = self.drawn_ma = [0.0] * len(outputs)
        self.demand_ma, self._part = 0.0, 1.0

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
        for output, span in zip(self.outputs, self._spans, strict=True):
            output.leave_bank(self.due if self._painter.hand_back(output.painter, span) else None)

    def frames(self) -> Sequence[Frame]:
        """One for each output. If they are equally long, the rows of one array, which an encoder can take whole."""
        if self._even:
            return self._frame.reshape(len(self.outputs), -1)  # type: ignore[return-value]
        return [self._frame[span] for span in self._spans]

    def frame_of(self, output: LiveOutput) -> Frame:
        return self._frame[self._spans[self._line_of[output]]]

    def cap_of(self, output: LiveOutput) -> Cap:
        line = self._line_of[output]
        return Cap(self._rounded_ma[line], self._demands_ma[line] * self._part, self.drawn_ma[line])

    def draw(self, now: float) -> None:
        """Make the frames. If the bank is `capped`, `dim` must follow."""
        painter = self._painter
        if painter.moves:
            self.due = painter.round(*painter.next_levels(now))
        else:
            painter.round_still()
        self._frame = painter.rounded
        if self.capped:
            self._rounded_ma = self._demands_ma = self._current.light_ma(self._frame)
            if self._has_own_limits:
                self._demands_ma = list(map(min, self._rounded_ma, self._own_ma))
            self.demand_ma = sum(self._demands_ma)

    def dim(self, part: float) -> None:
        """Limit each frame to this part of its demand."""
        levels, rounded, rounded_ma = self._painter.levels, self._painter.rounded, self._rounded_ma
        self._part, self._frame, self.drawn_ma = part, rounded, rounded_ma
        if part < 1 and isinstance(levels, Tabled):
            self._frame = levels.scaled(part * SAFETY)
            self.drawn_ma = self._current.light_ma(self._frame)
        elif part == 1 and rounded_ma == self._demands_ma:
            return
        lines = enumerate(zip(rounded_ma, self._demands_ma, self.drawn_ma, strict=True))
        # One table serves all but the lines with a lower limit of their own, or that are nearly black.
        if odd := [
            at for at, (ma, demand, drawn) in lines if ma != demand or not CLOSE * part * ma <= drawn <= part * ma
        ]:
            self._frame, self.drawn_ma = self._frame.copy(), self.drawn_ma.copy()
            for at in odd:
                span, current, allowed = self._spans[at], self.outputs[at].plan.current, self._demands_ma[at] * part
                self._frame[span], self.drawn_ma[at] = limit(
                    section(levels, span), rounded[span], rounded_ma[at], current, allowed
                )


Banks = tuple[list[Bank], list[LiveOutput]]  # and the outputs that are in none


def drawers(outputs: Sequence[LiveOutput]) -> Collection[LiveOutput | Bank]:
    """What draws these outputs, which include all of any bank that one of them is in."""
    bank = outputs[0].bank
    return (bank,) if bank and len(bank.outputs) == len(outputs) else {each.bank or each: None for each in outputs}


def form_banks(outputs: Sequence[LiveOutput], group: InputGroup) -> Banks:
    """Sort a group's outputs into banks of those that are drawn in the same way, and the rest."""
    kinds: dict[Hashable, list[LiveOutput]] = {}
    for output in outputs:
        config, colour = output.plan.config, output.colour
        kind = (colour.top, config.dither, config.interpolate, output.capped, output.supply)
        kinds.setdefault(kind if colour.joins else output, []).append(output)
    banks = [Bank(alike, group) for alike in kinds.values() if len(alike) >= FEWEST_OUTPUTS]
    return banks, [output for alike in kinds.values() if len(alike) < FEWEST_OUTPUTS for output in alike]
