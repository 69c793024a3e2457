"""The fast path for a source inside the gateway that sets the same run of channels in every frame."""

from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from gateway.sources.channels import ChannelMap, ChannelSource, ChannelWindow, Values
from gateway.sources.rows import ChannelRow
from gateway.sources.stream import Source
from gateway.steady.layout import FrameOpen, Layout, NotSteady, find_cuts

FRAMES_ALIKE = 4  # before the work of a layout is worth it
COUNT_SECONDS = 0.15  # the longest that the streams go untold of frames; `keep_alive` tells them at each tick


class SteadyChannelSource(ChannelSource):
    def __init__(self, channels: ChannelMap, source: Source, priority: int, timeout: float) -> None:
        super().__init__(channels, source, priority, timeout)
        self._shape: tuple[int, ...] = ()  # the run's offset and length, and the table's changes so far
        self._alike = 0
        self._uncounted, self._counted_at = 0, 0.0  # frames
        self._layout: Layout | None = None
        self._buffer = np.zeros((2, 0), np.uint8)  # the run, and a row of zeros

    def show(self, runs: Iterable[tuple[int, bytes | Values]], now: float) -> bool:
        runs = list(runs)
        shape = (runs[0][0], len(runs[0][1]), self._table.changes) if len(runs) == 1 else ()
        if shape != self._shape:
            self._leave()
        self._shape, self._alike = shape, self._alike + 1
        if shape and self._alike == FRAMES_ALIKE:
            self._enter(*shape[:2])
        if self._layout is None:
            return super().show(runs, now)
        self._buffer[0], self._heard = np.frombuffer(runs[0][1], np.uint8), now
        self._uncounted += 1
        if now - self._counted_at > COUNT_SECONDS:
            self._count()
        self._layout.show(0, 1, [now])
        return not self._layout.outranked[0]

    def _count(self) -> None:
        frames, heard = self._uncounted, self._heard
        for stream, _ in self._layout.streams_between(0, 1) if self._layout and frames else ():
            stream.heard, stream.packets = heard, stream.packets + frames
        self._uncounted, self._counted_at = 0, heard

    def _settle(self) -> None:
        self._count()
        if self._layout:
            self._layout.settle()

    def keep_alive(self, heard: float) -> None:
        self._count()
        super().keep_alive(heard)

    def _enter(self, offset: int, length: int) -> None:
        row = ChannelRow(header_bytes=0, frame=self, ends_frame=True, reached=self.streams_reached(offset, length))
        self._buffer = np.zeros((2, length), np.uint8)
        with suppress(NotSteady, FrameOpen):
            self._layout = Layout([row], find_cuts([row]), [0.0], self._buffer) if row.reached else None
        if self._layout:
            self._layout.enter(self._settle)

    def _leave(self) -> None:
        if self._layout:
            self._count()
            self._layout.leave([self._heard], 0, 0)
            self.remember(self._shape[0], self._buffer[0].tobytes())
        self._layout, self._alike = None, 0

    def move(self, fresh: set[ChannelWindow], now: float) -> None:
        self._leave()
        super().move(fresh, now)

    def close(self, now: float) -> None:
        self._leave()
        super().close(now)
