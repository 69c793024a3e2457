"""Sources that address the outputs by channel, end to end, as DDP does.

Their channels become streams on the outputs' universes, and merge like any other.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from gateway.protocols import SLOTS
from gateway.sources.stream import Source, Stream, show_together
from gateway.sources.table import SourceTable

Indices = NDArray[np.intp]
Values = NDArray[np.uint8]


class ChannelWindow:
    """The channel offsets that feed one output, and where they go among its universes' slots."""

    def __init__(self, output: str, universes: Sequence[int], offsets: Indices, slots: Indices) -> None:
        self.output, self.universes = output, universes
        if (offsets[1:] < offsets[:-1]).any():  # else the plan's own arrays serve
            order = np.argsort(offsets, kind="stable")
            offsets, slots = offsets[order], slots[order]
        self.offsets, self.slots = offsets, slots
        self.start, self.end = int(self.offsets[0]), int(self.offsets[-1]) + 1

    def same_as(self, other: "ChannelWindow") -> bool:
        alike = (self.output, self.universes) == (other.output, other.universes)
        return alike and np.array_equal(self.offsets, other.offsets) and np.array_equal(self.slots, other.slots)


class ChannelMap:
    """Every output's window, and the sources that write through them."""

    def __init__(self, table: SourceTable) -> None:
        self.table = table
        self.windows: list[ChannelWindow] = []
        self.sources: dict[ChannelSource, None] = {}
        self._starts = self._ends = np.zeros(0, np.int64)

    def reached(self, offset: int, length: int) -> list[ChannelWindow]:
        found = np.flatnonzero((self._starts < offset + length) & (self._ends > offset)).tolist() if length else []
        return [self.windows[index] for index in found]

    def arrange(self, windows: Sequence[ChannelWindow], now: float) -> None:
        """Call this before the patch changes, and `resume` once the new outputs are in place."""
        old = {window.output: window for window in self.windows}
        self.windows = [
            old[new.output] if new.output in old and new.same_as(old[new.output]) else new for new in windows
        ]
        self._starts = np.array([window.start for window in windows], np.int64)
        self._ends = np.array([window.end for window in windows], np.int64)
        for source in self.sources:
            source.move(set(self.windows) - set(old.values()), now)

    def resume(self, now: float) -> None:
        for source in self.sources:
            source.resume(now)


class ChannelSource:
    """It claims only the channels that it has set since its stream there began, so a lost look never returns.

    It keeps what it has set, since a sender need not repeat what has not changed.
    """

    def __init__(self, channels: ChannelMap, source: Source, priority: int, timeout: float) -> None:
        self.source, self.priority = source, priority
        self._map, self._table, self._timeout = channels, channels.table, timeout
        self._levels: dict[ChannelWindow, Values] = {}  # each output's slots, a row a universe
        self._written: dict[ChannelWindow, NDArray[np.bool_]] = {}  # since the last frame
        self._heard = 0.0
        channels.sources[self] = None

    def show(self, runs: Iterable[tuple[int, bytes | Values]], now: float) -> bool:
        """Show these runs of channels, each with its offset, as one frame. False if all of it is outranked."""
        for offset, payload in runs:
            for window, slots, values in self._place(offset, payload):
                self._write(window, slots, values)
        self._heard = now
        return self._publish(now)

    def has(self, offset: int, payload: bytes) -> bool:
        """Whether showing this run would change nothing."""
        return all(
            window in self._levels
            and self._covers(window)[slots].all()
            and (self._slots(window)[slots] == values).all()
            for window, slots, values in self._place(offset, payload)
        )

    def streams_reached(self, offset: int, length: int) -> dict[Stream, tuple[Indices, Indices]]:
        """For each stream that a run sets: the slots, and the places in the run that they come from."""
        reached = {}
        for window in self._map.reached(offset, length):
            first, last = window.offsets.searchsorted((offset, offset + length))
            (rows, slots), places = np.divmod(window.slots[first:last], SLOTS), window.offsets[first:last] - offset
            streams = self._streams(window)
            for row in np.unique(rows).tolist():
                if stream := streams[row]:
                    reached[stream] = slots[rows == row], places[rows == row]
        return reached

    def remember(self, offset: int, payload: bytes) -> None:
        """Keep a run that has been shown by other means."""
        for window, slots, values in self._place(offset, payload):
            if window in self._levels:
                self._slots(window)[slots] = values

    def keep_alive(self, heard: float) -> None:
        self._heard = heard
        for stream in self.source.streams.values():
            stream.heard = heard

    def close(self, now: float) -> None:
        self._table.remove_source(self.source, now)
        del self._map.sources[self]

    def _place(self, offset: int, payload: bytes | Values) -> Iterator[tuple[ChannelWindow, Indices, Values]]:
        values = np.frombuffer(payload, np.uint8)
        for window in self._map.reached(offset, len(values)):
            first, last = window.offsets.searchsorted((offset, offset + len(values)))
            yield window, window.slots[first:last], values[window.offsets[first:last] - offset]

    def _slots(self, window: ChannelWindow) -> Values:
        return self._levels[window].ravel()

    def _streams(self, window: ChannelWindow) -> list[Stream | None]:
        return [self.source.streams.get((universe, window.output)) for universe in window.universes]

    def _covers(self, window: ChannelWindow) -> NDArray[np.bool_]:
        return np.frombuffer(b"".join((each and each.covers) or bytes(SLOTS) for each in self._streams(window)), bool)

    def _write(self, window: ChannelWindow, slots: Indices, values: Values) -> None:
        if window not in self._levels:
            self._levels[window] = np.zeros((len(window.universes), SLOTS), np.uint8)
        if window not in self._written:
            self._written[window] = np.zeros((len(window.universes), SLOTS), bool)
        self._slots(window)[slots] = values
        self._written[window].ravel()[slots] = True

    def _publish(self, now: float) -> bool:
        frame = {}
        for window, written in self._written.items():
            streams = self._streams(window)
            for row in np.flatnonzero(written.any(axis=1)).tolist():
                if stream := streams[row] or self._admit(window, row, now):
                    frame[stream] = stream.levels = self._levels[window][row].tobytes()
                    stream.heard, stream.packets = self._heard, stream.packets + 1
                    self._extend(stream, written[row], now)
        self._written = {}
        show_together(frame, now)
        return not frame or any(stream.winning for stream in frame)

    def _admit(self, window: ChannelWindow, row: int, now: float) -> Stream | None:
        stream = Stream(self.source, window.universes[row], self.priority, self._timeout, self._heard, window.output)
        stream.slots, stream.covers = SLOTS, bytes(SLOTS)
        return stream if self._table.admit(stream, now) else None

    def _extend(self, stream: Stream, written: NDArray[np.bool_], now: float) -> None:
        if stream.covers and written.tobytes() != stream.covers:
            covers = (written | np.frombuffer(stream.covers, bool)).tobytes()
            if covers != stream.covers:
                stream.covers = covers
                self._table.change(stream, now)

    def move(self, fresh: set[ChannelWindow], now: float) -> None:
        """Copy what it has set into the new windows, and leave those that have gone."""
        for old in list(self._levels):
            known = self._covers(old)[old.slots]
            offsets, values = old.offsets[known], self._slots(old)[old.slots[known]]
            for new in self._map.reached(old.start, old.end - old.start) if len(offsets) else ():
                if new in fresh:
                    there = np.minimum(offsets.searchsorted(new.offsets), len(offsets) - 1)
                    found = offsets[there] == new.offsets
                    self._write(new, new.slots[found], values[there[found]])
            if old not in self._map.windows:
                del self._levels[old]
                for stream in filter(None, self._streams(old)):
                    self._table.remove(stream, now)

    def resume(self, now: float) -> None:
        self._publish(now)
