"""Show one sequence's frames on time. The player says which frames it wants, and someone else reads them."""

import math
import unicodedata
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import NamedTuple, TypeVar

import numpy as np

from gateway.config import Plan
from gateway.fseq.header import Header
from gateway.fseq.reader import Frames
from gateway.playback.channels import Routing, route
from gateway.playback.layer import Darkener, Layer
from gateway.sources.channels import Values
from gateway.sources.table import SourceTable

T = TypeVar("T")

PROTOCOL = "playback"
CAUSES = ("request", "multisync", "schedule", "idle")
CHUNK_BYTES = 2 << 20
JUMP_SECONDS = 0.5  # a smaller step back in time is waited out, which nobody sees
LOOK_AHEAD = 50  # frames of a recording that are compared at once
_EPSILON = 1e-4  # of a frame, so that waking exactly on time never finds the frame before


@dataclass(frozen=True)
class Show:
    """One version of a file in the shows folder."""

    name: str
    version: Hashable
    header: Header = field(compare=False)

    @cached_property
    def chunk_frames(self) -> int:
        return min(self.header.frames, CHUNK_BYTES // self.header.channels)


def look_up(named: Mapping[str, T], name: str) -> T | None:
    """Windows and macOS ignore case and how an accent is encoded, and a pasted name may have no-break spaces."""
    if name in named:
        return named[name]
    return next((value for key, value in named.items() if _folded(key) == _folded(name)), None)


@lru_cache(maxsize=2048)
def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().strip()


class Chunk(NamedTuple):
    """Frames that are read together. They count on through the loops, so the seam is no special case."""

    show: Show
    first: int

    @staticmethod
    def of(show: Show, frame: int) -> "Chunk":
        whole = show.chunk_frames == show.header.frames
        return Chunk(show, 0 if whole else frame - frame % show.chunk_frames)


@dataclass(eq=False)
class Cue:
    """A show that is asked for."""

    show: Show
    cause: str  # one of `CAUSES`
    loop: bool
    origin: float | None = None  # when its first frame is due; None for as soon as that has been read

    def frame(self, now: float) -> int:
        """Counted on through the loops."""
        return 0 if self.origin is None else max(0, math.floor((now - self.origin) / self.show.header.step + _EPSILON))

    def position(self, now: float) -> float:
        """Seconds into the show."""
        return self.frame(now) % self.show.header.frames * self.show.header.step

    def over(self, now: float) -> bool:
        return not self.loop and self.frame(now) >= self.show.header.frames


class Player:
    """From one cue to the next, the last frame stays up until the first is there."""

    def __init__(self, table: SourceTable, darkener: Darkener) -> None:
        self.cue: Cue | None = None
        self.layer: Layer | None = None
        self.deadline: float | None = None
        self.frames = self.skipped = 0
        self.chunks: dict[Chunk, Frames] = {}
        self._table, self._darkener = table, darkener
        self._plan: Plan
        self._routing: Routing  # of `layer`
        self._routed: Hashable = None  # the channels that it was made for
        self._up: tuple[Show, Values] | None = None  # the frame that the layer shows
        self._next: int | None = None  # the frame to follow it, unless the cue is new or has jumped
        self._origin = 0.0  # the cue's, when last seen

    def configure(self, plan: Plan, now: float) -> None:
        self._plan, up = plan, self._up
        self.release(dark=False, now=now)
        if up:
            self._put_up(*up, now)

    def play(self, cue: Cue | None) -> None:
        """None leaves the last frame up."""
        if cue is not self.cue:
            self.cue, self._next, self.deadline = cue, None, None

    def blank(self, now: float) -> None:
        if self.layer and self._up:
            self.layer.show(self.layer.black(), now)
            self._up = None

    def release(self, dark: bool, now: float) -> None:
        """Give the outputs up: turned off, or else to their `on_loss`."""
        if self.layer and dark:
            self._darkener.replace(self.layer, now)
        elif self.layer:
            self.layer.close(now)
        self.layer = self._up = None

    def wanted(self, now: float) -> list[Chunk]:
        """The chunk that is playing, and the one after it."""
        if (cue := self.cue) is None:
            return []
        current = Chunk.of(cue.show, cue.frame(now))
        following = current.first + cue.show.chunk_frames
        return [current, Chunk.of(cue.show, following)] if cue.loop or following < cue.show.header.frames else [current]

    def advance(self, now: float) -> None:
        """Show the frame that is due. Its time follows from its number, so lateness skips frames and never adds up."""
        self.deadline = None
        if (cue := self.cue) is None:
            return
        step, number = cue.show.header.step, cue.frame(now)
        if cue.origin is not None and abs(cue.origin - self._origin) > JUMP_SECONDS:
            self._next = None
        chunk = self.chunks.get(Chunk.of(cue.show, number))
        if chunk is not None and number >= (self._next or 0):
            cue.origin = now if cue.origin is None else cue.origin
            self._show_frame(cue, chunk, number, now)
        if cue.origin is not None:
            self._origin, self.deadline = cue.origin, cue.origin + max(number + 1, self._next or 0) * step

    def _show_frame(self, cue: Cue, chunk: Frames, number: int, now: float) -> None:
        header, row = cue.show.header, number % len(chunk)
        skipped = 0 if self._next is None else number - self._next
        self._next = number + 1
        if header.masters is not None:
            # A recording looks at the input far more often than that changes. Its repeats were never frames.
            ahead = chunk[row + 1 : row + (LOOK_AHEAD if cue.loop else min(LOOK_AHEAD, header.frames - number))]
            self._next += next((at for at, each in enumerate(ahead) if (each != chunk[row]).any()), len(ahead))
            skipped //= self._next - number  # as near as can be told, in frames that differ
            if self._up and self._up[0] == cue.show and np.array_equal(chunk[row], self._up[1]):
                return
        self._put_up(cue.show, chunk[row].copy(), now)  # a view would keep its whole chunk in memory
        self.frames, self.skipped = self.frames + 1, self.skipped + skipped

    def _put_up(self, show: Show, frame: Values, now: float) -> None:
        channels = show.header.ranges, show.header.masters
        if self.layer is None or channels != self._routed:
            self.release(dark=True, now=now)
            self._routing, self._routed = route(self._plan, show.header), channels
            self.layer = Layer(self._table, PROTOCOL, self._plan.settings.playback.priority, self._routing.claims, now)
        self.layer.source.name, self._up = show.name, (show, frame)
        self.layer.show(self._routing.levels(frame), now)
