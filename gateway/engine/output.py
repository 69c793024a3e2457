"""One running output: from its merged input to the frame that its device gets."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from gateway.config import OutputPlan
from gateway.engine.delay import DelayLine
from gateway.engine.stats import Stats
from gateway.frames.input import MergedInput
from gateway.pixels.colour import Colour, Levels
from gateway.pixels.painter import LinePace, Painter, plain
from gateway.pixels.patterns import Pattern, blink_first
from gateway.pixels.power import scale_tabled, scale_to
from gateway.pixels.table import Tabled
from gateway.wire.encode import Frame

if TYPE_CHECKING:
    from gateway.engine.bank import Bank

ANIMATION_FPS = 60


@dataclass(frozen=True)
class Override:
    """A test pattern that stands in for the console until a set time."""

    pattern: Pattern
    until: float


class LiveOutput:
    def __init__(self, plan: OutputPlan, merged: MergedInput, stats: Stats, pace: LinePace) -> None:
        self.plan, self.input, self.stats = plan, merged, stats
        self.place, self.supply = plan.place, plan.supply
        self.places = (self.place,)
        self.bank: Bank | None = None  # that has drawn it last, and holds its painter's state
        self.override: Override | None = None
        self.locating = False
        self.delay: DelayLine | None = None
        self.frame: Frame = plan.line.black()
        self.due: float | None = None  # when to draw again without new input
        config = plan.config
        # Currents are above the strip's idle current.
        self.own_ma = config.max_current_ma - plan.current.idle_ma if config.max_current_ma else math.inf
        self.capped = bool(config.max_current_ma or config.supply)
        self.demand_ma = 0.0  # within its own limit
        self.allowed_ma = self.own_ma
        self.frame_ma = 0.0  # kept only if it is capped
        self.limited = False
        self.colour = Colour(plan.patch, plan.line.part.bits)
        self.painter = Painter(self.frame, self.colour.top, config.dither, config.interpolate, pace)
        self.rounded_ma = 0.0  # before any limit
        # The usual case, in which a frame is its input after one look-up.
        corrects_by_table = self.colour.plain or self.colour.tabled
        self._unadorned = corrects_by_table and not (self.capped or config.dither or config.interpolate)

    def start(self, old: "LiveOutput | None", now: float) -> None:
        """Once its input is in place. Frames that are still delayed from before a reload show in their turn."""
        seconds = self.plan.config.delay_ms / 1000
        self.input.each_frame = [] if seconds else None
        if seconds and old and old.delay and old.plan.patch.universes == self.plan.patch.universes:
            self.delay, old.delay.seconds = old.delay, seconds
            self.queue_input(now)
        elif seconds:
            self.delay = DelayLine(seconds, self.input.slots(now))
        self.take_input(now)

    def queue_input(self, now: float) -> None:
        """Put the new frames into the delay, or else the present step of a fade."""
        assert self.delay
        frames, self.input.each_frame = self.input.each_frame, []
        if self.input.loss and not frames:
            self.input.loss.note_applied(now)
        self.stats.skipped += self.delay.add(frames or [(now, self.input.slots(now))], new_input=bool(frames))

    def take_input(self, now: float) -> None:
        slots, colour = self.delay.showing if self.delay else self.input.slots(now), self.colour
        if self.input.loss and not self.delay:
            self.input.loss.note_applied(now)
        self.painter.aim(colour.look_up(slots) if colour.tabled else colour.levels(slots), now)

    def fading(self, now: float) -> bool:
        return bool(self.input.loss and self.input.loss.fading(now))

    @property
    def covered(self) -> bool:
        """Whether a test or a loss has a say in what it shows."""
        return bool(self.override or self.locating or (self.input.loss and self.input.loss.engaged))

    def draw(self, now: float) -> None:
        """Make `frame`. If the output is `capped`, `dim` must follow."""
        painter, patch, top = self.painter, self.plan.patch, self.colour.top
        if self._unadorned and not self.covered:
            levels = painter.target
            self.frame, self.due = levels.look_up(levels.rounded) if isinstance(levels, Tabled) else levels, None
            return
        levels, fps = painter.next_levels(now)
        fps = fps or ANIMATION_FPS * self.fading(now)
        if self.override:
            levels, fps = self.override.pattern.levels(patch, top, now), ANIMATION_FPS * self.override.pattern.moves
        if self.locating:
            levels, fps = blink_first(plain(levels), patch, top, now), fps or ANIMATION_FPS
        self.due, self.frame = painter.round(levels, fps), painter.rounded
        if self.capped:
            self.rounded_ma = self.plan.current.light_ma(self.frame)
            self.demand_ma = min(self.rounded_ma, self.own_ma)

    def dim(self, part: float) -> None:
        """Limit the frame to this part of its demand."""
        self.limit(self.demand_ma * part, self.painter.levels, self.painter.rounded)

    def limit(self, allowed_ma: float, levels: Levels | Tabled, rounded: Frame) -> None:
        self.allowed_ma, self.limited = allowed_ma, self.rounded_ma > allowed_ma
        self.frame, self.frame_ma = rounded, self.rounded_ma
        if self.limited and isinstance(levels, Tabled):
            self.frame, self.frame_ma = scale_tabled(levels, self.plan.current, allowed_ma, self.rounded_ma)
        elif self.limited:
            self.frame = scale_to(plain(levels), self.plan.current, allowed_ma, rounded)
            self.frame_ma = self.plan.current.light_ma(self.frame)
