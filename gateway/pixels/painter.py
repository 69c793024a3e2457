"""From the levels of the newest input to whole ones for the wire: interpolation, then the one rounding."""

import math
from collections.abc import Sequence

from gateway.pixels.colour import Levels
from gateway.pixels.interpolation import Interpolator
from gateway.pixels.rounding import Rounder
from gateway.pixels.table import Tabled, Whole, plain, section

SMOOTH_FPS = 240  # the most that dithering and interpolation ask of a short line


class LinePace:
    """When a device's lines should start on the frame that is being drawn."""

    def __init__(self, frame_seconds: float) -> None:
        self.frame_seconds, self.start = frame_seconds, -math.inf

    def next_start(self, now: float) -> float:
        if self.start < now:  # or else this frame replaces one that is still waiting for the line
            self.start = max(now, self.start + self.frame_seconds)
        return self.start


class Painter:
    def __init__(self, black: Whole, top: int, dither: bool, interpolate: bool, pace: LinePace) -> None:
        self.target: Levels | Tabled = black
        self.levels: Levels | Tabled = black  # that were last rounded
        self.rounded = black
        self.pace, self.moves = pace, dither or interpolate
        self._rounder = Rounder(len(black), top, dither)
        self._interpolator = Interpolator() if interpolate else None
        self._between_frames = False

    def aim(self, target: Levels | Tabled, now: float) -> None:
        self.target = target
        if self._interpolator:
            self._interpolator.aim(plain(target), now)

    def next_levels(self, now: float) -> tuple[Levels | Tabled, int]:
        """For the next frame on the line, with the frames a second that must follow it without new input."""
        start = self.pace.next_start(now)
        if self._interpolator:
            self._between_frames = self._interpolator.moving(start)
            return self._interpolator.at(start), SMOOTH_FPS * self._between_frames
        return self.target, 0

    def round(self, levels: Levels | Tabled, fps: int) -> float | None:
        """Make `rounded`, and return when to draw again."""
        rounder, pace, self.levels = self._rounder, self.pace, levels
        self.rounded = rounder.round_tabled(levels) if isinstance(levels, Tabled) else rounder.round(levels)
        fps = SMOOTH_FPS if rounder.restless else fps
        return pace.start + max(1 / fps, pace.frame_seconds) if fps else None

    def round_still(self) -> None:
        """The same in fewer steps, for one that never `moves`."""
        levels = self.levels = self.target
        if isinstance(levels, Tabled):
            self.rounded = levels.look_up(levels.rounded)
        else:
            self.rounded = levels if levels.dtype.kind == "u" else self._rounder.round(levels)

    def take_over(self, parts: Sequence["Painter"]) -> bool:
        """Go on from these, with their channels end to end, unless they are at different points of a move."""
        if moves := [part._interpolator for part in parts if part._interpolator]:
            if not (self._interpolator and all(map(moves[0].in_step_with, moves))):
                return False
            self._interpolator.take_over(moves)
        self._rounder.take_over([part._rounder for part in parts])
        return True

    def hand_back(self, part: "Painter", channels: slice) -> bool:
        """Return whether that part wants drawing again without new input."""
        part.target, part.levels = section(self.target, channels), section(self.levels, channels)
        part.rounded = self.rounded[channels]
        self._rounder.hand_back(part._rounder, channels, part.levels)
        if self._interpolator and part._interpolator:
            self._interpolator.hand_back(part._interpolator, channels)
        return self._between_frames or part._rounder.restless
