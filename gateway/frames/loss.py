"""What an output shows at the addresses that nobody sources."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from gateway.frames.universe import UniverseMerge
from gateway.protocols import SLOTS
from gateway.sources.merge import Mask
from gateway.sources.table import SHORTEST_SILENCE

START_SECONDS = 2.5  # after start-up, the time that a console gets to appear


class LossFade:
    """Fades lost addresses from their last levels to a resting look. Only a new frame brings one back.

    With no `timeout`, an address is lost when its last source is.
    """

    def __init__(self, rest: NDArray[np.uint8], affected: Mask, timeout: float | None, fade: float, now: float):
        self._rest, self._affected = rest.astype(float), affected.reshape(-1, SLOTS)
        self._timeout, self._fade = timeout, fade
        self.longest_silence = np.inf if timeout is None else max(timeout, SHORTEST_SILENCE)
        self._since = np.full(self._affected.shape, np.inf)  # when each slot starts to fade
        self._lost: list[Mask | None] = [None] * len(self._affected)
        self._heard = [now] * len(self._affected)
        self._grace = now + START_SECONDS
        self._begins, self._ends = np.inf, -np.inf
        self._applied = -np.inf

    def note(self, index: int, merge: UniverseMerge) -> None:
        """Remember when a universe was last fed, before its sources leave."""
        if any(each.winning for each in merge.contributions):  # a backup counts too: it is about to take over
            self._heard[index] = max(each.stream.heard for each in merge.contributions)
            self._grace = 0.0

    def timed_out(self, index: int, merge: UniverseMerge, now: float) -> bool:
        """Whether a universe's sources, though they have not expired, have been silent for too long."""
        self.note(index, merge)
        return bool(merge.owners) and now - self._heard[index] > self.longest_silence

    def observe(self, merges: Sequence[UniverseMerge], now: float) -> None:
        """Call this only while the merges' levels are up to date with their owners."""
        changed = False
        for index, merge in enumerate(merges):
            if merge.unsourced is not self._lost[index] and not merge.borrowed_until:
                self.note(index, merge)
                self._lost[index], changed = merge.unsourced, True
                start = max(now, self._grace) if self._timeout is None else self._heard[index] + self._timeout
                gone = self._affected[index] & merge.unsourced if merge.unsourced is not None else False
                self._since[index] = np.where(gone, np.minimum(self._since[index], start), np.inf)
        if changed:
            self._applied = -np.inf
            starts = self._since[np.isfinite(self._since)]
            self._begins, self._ends = starts.min(initial=np.inf), starts.max(initial=-np.inf) + self._fade

    @property
    def engaged(self) -> bool:
        """Some address is lost, or waiting for its timeout."""
        return self._begins != np.inf

    def fading(self, now: float) -> bool:
        """Whether `apply` would give something else now than it last did."""
        return self._begins <= now and self._applied < self._ends

    def note_applied(self, now: float) -> None:
        """Apart from `apply`, so that looking at an output's input takes no step of the fade from it."""
        if now >= self._begins:
            self._applied = now

    def apply(self, slots: NDArray[np.uint8], now: float) -> NDArray[np.uint8]:
        if now < self._begins:
            return slots
        age = now - self._since.ravel()
        progress = np.clip(age / self._fade, 0, 1) if self._fade else age >= 0
        faded = slots.copy()
        faded[:-1] = slots[:-1] + (self._rest - slots[:-1]) * progress + 0.5
        return faded
