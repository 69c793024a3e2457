"""Interpolation between frames."""

from collections.abc import Sequence

import numpy as np

from gateway.pixels.colour import Levels

LONGEST_SECONDS = 0.25  # frames farther apart are cuts, not motion


class Interpolator:
    """Moves from what shows now to each new frame over the time that the frame took to come."""

    def __init__(self) -> None:
        self._target: Levels | None = None
        self._origin = self._change = np.zeros(0, np.float32)
        self._start = float("-inf")
        self._seconds = 0.0

    def aim(self, levels: Levels, now: float) -> None:
        self._origin = (levels if self._target is None else self.at(now)).astype(np.float32, copy=False)
        self._target, self._change = levels, np.subtract(levels, self._origin, dtype=np.float32)
        interval = now - self._start
        self._start, self._seconds = now, interval if interval <= LONGEST_SECONDS else 0

    def moving(self, now: float) -> bool:
        return now < self._start + self._seconds

    def at(self, now: float) -> Levels:
        assert self._target is not None
        if not self.moving(now):
            return self._target
        share = (now - self._start) / self._seconds
        return self._origin + self._change * share if share > 0 else self._origin

    def in_step_with(self, other: "Interpolator") -> bool:
        return (self._start, self._seconds) == (other._start, other._seconds)

    def take_over(self, parts: Sequence["Interpolator"]) -> None:
        """Go on from these, which are in step, with their channels end to end."""
        self._start, self._seconds = parts[0]._start, parts[0]._seconds
        self._target = np.concatenate([part._target for part in parts if part._target is not None])
        self._origin = np.concatenate([part._origin for part in parts])
        self._change = np.concatenate([part._change for part in parts])

    def hand_back(self, part: "Interpolator", channels: slice) -> None:
        assert self._target is not None
        part._start, part._seconds = self._start, self._seconds
        part._target, part._origin, part._change = (
            self._target[channels],
            self._origin[channels],
            self._change[channels],
        )
