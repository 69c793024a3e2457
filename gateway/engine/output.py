"""One running output: from its merged input to the frame that its device gets."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from gateway.config import OutputPlan
from gateway.engine.delay import DelayLine
from gateway.engine.stats import SharedStats, Stats
from gateway.frames.input import MergedInput
from gateway.pixels.colour import Colour, Levels
from gateway.pixels.painter import LinePace, Painter
from gateway.pixels.patterns import Pattern, blink_first
from gateway.pixels.power import Cap, limit
from gateway.pixels.table import Tabled, plain
from gateway.wire.encode import Frame

if TYPE_CHECKING:
    from gateway.engine.bank import Bank

ANIMATION_FPS = 60
ALL_LINES = -1  # as a place on a device


@dataclass(frozen=True)
class Override:
    """A test pattern that stands in for the console until a set time."""

    pattern: Pattern
    until: float


class LiveOutput:
    def __init__(self, plan: OutputPlan, merged: MergedInput, stats: Stats, pace: LinePace) -> None:
        self.plan, self.input, self._stats = plan, merged, stats
        self.shared_stats = SharedStats(())
        self.place, self.supply = plan.place, plan.supply
        self.places = (self.place,)
        self.bank: Bank | None = None  # that has drawn it last, and holds its painter's state
        self.override: Override | None = None
        self.locating = False
        self.delay: DelayLine | None = None
        self._frame: Frame = plan.line.black()
        self.due: float | None = None  # when to draw again without new input
        config = plan.config
        # Currents are above the strip's idle current.
        self.own_ma = config.max_current_ma - plan.current.idle_ma if config.max_current_ma else math.inf
        self.capped = bool(config.max_current_ma or config.supply)
        self.demand_ma = 0.0  # within its own limit
        self._cap = Cap()
        self.colour = Colour(plan.patch, plan.line.part.bits)
        self.painter = Painter(self._frame, self.colour.top, config.dither, config.interpolate, pace)
        self._rounded_ma = 0.0  # before any limit

    @property
    def stats(self) -> Stats:
        self.shared_stats.settle()
        return self._stats

    @property
    def frame(self) -> Frame:
        return self.bank.frame_of(self) if self.bank else self._frame

    @property
    def cap(self) -> Cap:
        return self.bank.cap_of(self) if self.bank else self._cap

    @property
    def limited(self) -> bool:
        return self.cap.limited

    def leave_bank(self, due: float | None) -> None:
        """Go on from what the bank has drawn."""
        self._frame, self._cap, self.due, self.bank = self.frame, self.cap, due, None
        self._rounded_ma, self.demand_ma = self._cap.rounded_ma, min(self._cap.rounded_ma, self.own_ma)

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
        painter = self.painter
        if painter.moves or self.covered:
            self.due = painter.round(*self._next_levels(now))
        else:
            self.due = None
            painter.round_still()
        self._frame = painter.rounded
        if self.capped:
            self._rounded_ma = self.plan.current.light_ma(self._frame)
            self.demand_ma = min(self._rounded_ma, self.own_ma)

    def _next_levels(self, now: float) -> tuple[Levels | Tabled, int]:
        patch, top = self.plan.patch, self.colour.top
        levels, fps = self.painter.next_levels(now)
        fps = fps or ANIMATION_FPS * self.fading(now)
        if self.override:
            levels, fps = self.override.pattern.levels(patch, top, now), ANIMATION_FPS * self.override.pattern.moves
        if self.locating:
            levels, fps = blink_first(plain(levels), patch, top, now), fps or ANIMATION_FPS
        return levels, fps

    def dim(self, part: float) -> None:
        """Limit the frame to this part of its demand."""
        allowed, painter = self.demand_ma * part, self.painter
        self._frame, drawn = limit(painter.levels, painter.rounded, self._rounded_ma, self.plan.current, allowed)
        self._cap = Cap(self._rounded_ma, allowed, drawn)
