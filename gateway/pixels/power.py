"""Estimate a frame's current from the part's figures, and scale frames to a limit."""

from collections.abc import Sequence
from operator import mul
from typing import NamedTuple

import numpy as np

from gateway.parts import Part
from gateway.pixels.colour import Levels
from gateway.pixels.patch import Patch
from gateway.pixels.table import Tabled, Whole
from gateway.schema import colours_of

CLOSE = 0.95  # of a limit: a frame that uses this much of it is good enough
SAFETY = 1 - 1e-9  # float noise must not tip a frame over its limit
_SPREAD_TRIES = 4


class Cap(NamedTuple):
    """What a limit did to one frame, in mA above idle."""

    rounded_ma: float = 0.0  # without it
    allowed_ma: float = 0.0
    drawn_ma: float = 0.0

    @property
    def limited(self) -> bool:
        return self.rounded_ma > self.allowed_ma


class CurrentModel:
    """A strip's draw: a constant idle current, and for each colour a share in proportion to its level.

    Dies in series carry one current, so such a pixel draws what its hungriest colour does.
    `gain` is the share of the current that the chips' own brightness field lets through.
    """

    def __init__(self, part: Part, patch: Patch, chips: int, gain: float = 1.0) -> None:
        self.patch = patch
        self.idle_ma = chips * part.idle_ma
        segments = patch.segments
        currents = [[part.colour_ma(letter) for letter in segment.order] for segment in segments]
        most = max(map(max, currents))
        self._step_ma = most * gain / ((1 << part.bits) - 1)
        self._weights = None if min(map(min, currents)) == most else patch.by_place(currents) / most
        # A pixel of another width is not one of these chips, so its colours add up.
        in_series = [part.series and len(segment.order) == len(part.order) for segment in segments]
        self._adding = None  # on a line with dies in series, the LEDs that have none
        if any(in_series):
            self._adding = np.flatnonzero(~np.repeat(in_series, [segment.length for segment in segments]))
        self.worst_ma = self.idle_ma + gain * sum(
            segment.pixels * (max if series else sum)([part.colour_ma(c) for c in colours_of(segment.order)])
            for segment, series in zip(segments, in_series, strict=True)
        )

    def light_ma(self, levels: Levels) -> float:
        """The draw above idle."""
        if self._weights is not None:
            levels = levels * self._weights
        if self._adding is None:
            # Adding bytes in 32 bits is quicker than in numpy's 64.
            return float(np.add.reduce(levels, dtype=np.uint32 if levels.itemsize == 1 else None)) * self._step_ma
        rows = self.patch.rows(levels)
        # A running maximum over the flat array is quicker than one down each strided column.
        brightest = flat = rows.ravel()
        for place in range(1, rows.shape[1]):
            brightest = np.maximum(brightest[:-1], flat[place:])
        brightest = brightest[:: rows.shape[1]]
        steps = float(np.add.reduce(brightest))
        if len(self._adding):
            steps += float(rows[self._adding].sum()) - float(brightest[self._adding].sum())
        return steps * self._step_ma


class JoinedCurrent:
    """Several strips' models, for a frame that has their channels end to end."""

    def __init__(self, models: Sequence[CurrentModel], spans: Sequence[slice]) -> None:
        self._strips = list(zip(models, spans, strict=True))
        self._simple = all(model._weights is None and model._adding is None for model in models)
        self._even = len({span.stop - span.start for span in spans}) == 1
        self._starts = np.array([span.start for span in spans])
        self._step_ma = [model._step_ma for model in models]

    def light_ma(self, whole: Whole) -> list[float]:
        """Each strip's draw above idle."""
        if not self._simple:
            return [model.light_ma(whole[span]) for model, span in self._strips]
        wide = np.uint32 if whole.itemsize == 1 else np.uint64
        if self._even:  # `reduceat` would first widen the whole frame
            steps = np.add.reduce(whole.reshape(len(self._starts), -1), 1, wide)
        else:
            steps = np.add.reduceat(whole, self._starts, dtype=wide)
        return list(map(mul, steps.tolist(), self._step_ma))


def share(available_ma: float, demands_ma: Sequence[float]) -> list[float]:
    """What each output on a supply may draw above idle. All are dimmed alike."""
    total = sum(demands_ma)
    return [demand * min(1.0, available_ma / total) if total else 0.0 for demand in demands_ma]


def limit(
    levels: Levels | Tabled, rounded: Whole, rounded_ma: float, current: CurrentModel, allowed_ma: float
) -> tuple[Whole, float]:
    """The frame within its limit, and what it draws."""
    if rounded_ma <= allowed_ma:
        return rounded, rounded_ma
    if isinstance(levels, Tabled):
        return scale_tabled(levels, current, allowed_ma, rounded_ma)
    whole = scale_to(levels, current, allowed_ma, rounded)
    return whole, current.light_ma(whole)


def scale_tabled(tabled: Tabled, current: CurrentModel, allowed_ma: float, demand_ma: float) -> tuple[Whole, float]:
    """As `scale_to`, with what the result draws. `demand_ma` is the rounded frame's, which is nearly always close."""
    whole = tabled.scaled(allowed_ma / demand_ma * SAFETY)
    if not CLOSE * allowed_ma <= (drawn := current.light_ma(whole)) <= allowed_ma:
        whole = scale_to(tabled.levels(), current, allowed_ma, whole)
        drawn = current.light_ma(whole)
    return whole, drawn


def scale_to(levels: Levels, current: CurrentModel, allowed_ma: float, like: Whole) -> Whole:
    """The frame dimmed as a whole to draw at most `allowed_ma` above idle."""
    demand = current.light_ma(levels)
    scaled = levels * (min(1.0, allowed_ma / demand * SAFETY) if demand else 0.0)
    whole = scaled.astype(like.dtype)  # rounding down cannot overshoot
    if (drawn := current.light_ma(whole)) >= CLOSE * allowed_ma:
        return whole
    # Near black a step is a large share of the budget: hand the remainders on along the strip.
    for _ in range(_SPREAD_TRIES):
        steps = np.floor(current.patch.rows(scaled).cumsum(axis=0))
        steps[1:] = steps[1:] - steps[:-1]
        spread = current.patch.channels(steps.astype(like.dtype))
        if (spread_ma := current.light_ma(spread)) <= allowed_ma:
            return spread
        # A remainder can land where it draws more: on another colour, or on a dark pixel in series.
        scaled = whole + (scaled - whole) * (0.98 * (allowed_ma - drawn) / (spread_ma - drawn))
    return whole
