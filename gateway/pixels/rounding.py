"""The one step from fractional levels to whole ones, plain or dithered over time."""

from collections.abc import Sequence

import numpy as np

from gateway.pixels.colour import Levels
from gateway.pixels.table import Tabled, Whole, plain

_GOLDEN_RATIO = 0.6180339887


class Rounder:
    def __init__(self, channels: int, top: int, dither: bool) -> None:
        self.dtype = np.uint8 if top <= 255 else np.uint16
        self.restless = False  # the same levels would round differently next time
        self._top, self._dither = top, dither
        # Each channel starts at another phase, so that a run of equal pixels does not pulse in step.
        self._carry = np.arange(channels * dither) * _GOLDEN_RATIO % 1
        # Tabled levels of 8 bits dither in fixed point, as a byte of whole steps and a byte of 256ths of a step.
        self._fixed_carry: Whole = (self._carry * 256).astype(np.uint8)
        self._tabled: Tabled | None = None
        self._step_table = self._fraction_table = self._steps = self._fractions = self._fixed_carry
        self._fractional = False

    def round_tabled(self, tabled: Tabled) -> Whole:
        if not self._dither:
            return tabled.look_up(tabled.rounded)
        if self._top > 255:
            return self.round(tabled.levels())
        if tabled is not self._tabled:
            if self._tabled is None or tabled.exact is not self._tabled.exact:
                fixed = (tabled.exact * 256 + 0.5).astype(np.uint16)
                self._step_table, self._fraction_table = (fixed >> 8).astype(np.uint8), fixed.astype(np.uint8)
            self._steps, self._fractions = tabled.look_up(self._step_table), tabled.look_up(self._fraction_table)
            self._tabled, self._fractional = tabled, bool(np.count_nonzero(self._fractions))
        self._fixed_carry, self.restless = self._fixed_carry + self._fractions, self._fractional
        carried = self._fixed_carry < self._fractions  # the sum has wrapped
        return self._steps + carried.view(np.uint8)

    def round(self, levels: Levels) -> Whole:
        if levels.dtype.kind == "u":
            self.restless = False
            return levels
        if not self._dither:
            return np.asarray((levels + 0.5).astype(self.dtype))
        exact = np.round(levels, 6)  # float noise must not tip a whole level over
        total = exact + self._carry
        whole = np.minimum(np.floor(total), self._top)
        self._carry = total - whole
        self.restless = bool((exact != whole).any())
        return np.asarray(whole.astype(self.dtype))

    def take_over(self, parts: Sequence["Rounder"]) -> None:
        """Go on from these, with their channels end to end."""
        self._carry = np.concatenate([part._carry for part in parts])
        self._fixed_carry = np.concatenate([part._fixed_carry for part in parts])

    def hand_back(self, part: "Rounder", channels: slice, levels: Levels | Tabled) -> None:
        """`levels` are what that part was last rounded from."""
        if isinstance(levels, Tabled) and self._top <= 255:
            part.restless = self.restless and bool(self._fractions[channels].any())
        else:
            part.restless = self.restless and bool((np.round(plain(levels), 6) % 1).any())
        part._carry, part._fixed_carry = self._carry[channels], self._fixed_carry[channels]
