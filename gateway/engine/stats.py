"""An output's counters. They are plain numbers on the frame's path, and become metrics only at a scrape."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, field

LATENCY_BOUNDS = (0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.02, 0.035, 0.05, 0.1, 0.25)


@dataclass(slots=True)
class Stats:
    frames: int = 0
    skipped: int = 0
    errors: int = 0
    latency_counts: list[int] = field(default_factory=lambda: [0] * (len(LATENCY_BOUNDS) + 1))
    latency_sum: float = 0.0
    fps: float = 0.0
    skipped_fps: float = 0.0
    _marks: tuple[int, int] = (0, 0)

    def sent(self, latency: float) -> None:
        self.frames += 1
        self.latency_sum += latency
        self.latency_counts[bisect_left(LATENCY_BOUNDS, latency)] += 1

    def rate(self, seconds: float) -> None:
        """Work out the rates over the `seconds` since the last call."""
        marks, self._marks = self._marks, (self.frames, self.skipped)
        self.fps = (self._marks[0] - marks[0]) / seconds
        self.skipped_fps = (self._marks[1] - marks[1]) / seconds


class SharedStats:
    """Frames that all of a device's lines took together. They are added to each line's when that is looked at."""

    def __init__(self, lines: Sequence[Stats]) -> None:
        self.pending, self._lines = Stats(), lines

    def settle(self) -> None:
        if self.pending.frames:
            pending, self.pending = self.pending, Stats()
            counts = [(bucket, count) for bucket, count in enumerate(pending.latency_counts) if count]
            for line in self._lines:
                line.frames += pending.frames
                line.latency_sum += pending.latency_sum
                for bucket, count in counts:
                    line.latency_counts[bucket] += count
