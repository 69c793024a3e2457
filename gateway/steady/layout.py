"""Where the frames lie among a burst's rows, and how their slots get from its buffer to the outputs."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Hashable, Sequence
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from gateway.frames.input import MergedInput
from gateway.frames.universe import Contribution
from gateway.protocols import SLOTS
from gateway.sources.assembler import BURST_SECONDS, FrameAssembler
from gateway.sources.rows import ChannelRow, Row, UniverseRow
from gateway.sources.stream import Stream
from gateway.steady.feed import SteadyFeed, join_alike
from gateway.steady.gather import Gather

LONGEST_HOLD = 0.0015  # of a finished frame, while the sockets are left unread for the rows after it


Cuts = tuple[dict[Hashable, int], list[int]]


class NotSteady(Exception):
    """The fast path cannot give what the general one would."""


class FrameOpen(Exception):
    """The rows do not begin between frames."""


def contributions_of(stream: Stream) -> list[Contribution]:
    return [reader for reader in stream.readers if isinstance(reader, Contribution)]


def _frames(row: Row) -> list[tuple[Hashable, bool]]:
    """What gathers each frame that a row is part of, with whether the row ends it."""
    if row.frame is not None:
        return [(row.frame, row.ends_frame)]
    return [(each.assembler, each.assembler.is_last(each)) for s in row.streams for each in contributions_of(s)]


def find_cuts(rows: Sequence[Row]) -> Cuts:
    """The row that ends each frame, and the places between rows at which no frame is open."""
    frames, places = [_frames(row) for row in rows], dict[Hashable, set[int]]()
    for at, each in enumerate(frames):
        for frame, is_end in each:
            places.setdefault(frame, set()).update([at] * is_end)
    if not all(len(each) == 1 for each in places.values()) or not all(row.still_holds() for row in rows):
        raise NotSteady
    ends, cuts, open_until = {frame: each.pop() for frame, each in places.items()}, [0], 0
    for at, each in enumerate(frames):
        for frame, _ in each:
            if ends[frame] < at or (isinstance(frame, FrameAssembler) and frame.arrived):
                raise FrameOpen
            open_until = max(open_until, ends[frame])
        if open_until <= at:
            cuts.append(at + 1)
    return ends, cuts


class Layout:
    def __init__(self, rows: Sequence[Row], cuts: Cuts, pauses: Sequence[float], buffer: NDArray[np.uint8]) -> None:
        ends, self.cuts = cuts
        self._assemblers = [frame for frame in ends if isinstance(frame, FrameAssembler)]
        self._moments = list(accumulate(pauses))  # of each row, usually
        self.seconds = self._moments[-1] - self._moments[0]
        self._breaks = [at for at, pause in enumerate(pauses) if pause > BURST_SECONDS]
        frames = {stream: row.frame for row in rows for stream in row.streams}
        self.feeds = _make_feeds(frames, ends)
        self._in_reserve, self._unshown = not any(feed.winning for feed in self.feeds), False
        self._feed_ends = [feed.end_row for feed in self.feeds]
        self._table_rows = [0, *accumulate(len(feed.contributions) + 1 for feed in self.feeds)]
        for end in self._feed_ends:
            if self._moments[self.cuts[bisect_right(self.cuts, end)] - 1] - self._moments[end] > LONGEST_HOLD:
                raise NotSteady  # outputs that share universes chain their frames together for too long
        wanted = [stream for feed in self.feeds for stream in (*(each.stream for each in feed.contributions), None)]
        width = buffer.shape[1]
        # A universe is heard with its own row, and channels with the row that ends their frame.
        completes: list[list[Stream]] = [[] for _ in rows]
        if universes := {row.stream: at for at, row in enumerate(rows) if isinstance(row, UniverseRow)}:
            start = rows[next(iter(universes.values()))].header_bytes
            places = np.array([universes[stream] if stream else len(rows) for stream in wanted], np.intp)
            self._gather = Gather(buffer.reshape(-1), [(places * width + start, None)])
            for stream, at in universes.items():
                completes[at].append(stream)
        else:
            self._gather = Gather.of_slots(buffer.reshape(-1), _channel_index(rows, wanted, width), len(rows) * width)
            for stream, frame in frames.items():
                completes[ends[frame]].append(stream)
        self.outranked = [bool(each) and not any(stream.winning for stream in each) for each in completes]
        self._streams = [(stream, at) for at, streams in enumerate(completes) for stream in streams]
        self.stream_count = len(self._streams)
        self._streams_before = [0, *accumulate(map(len, completes))]

    def streams_between(self, first: int, last: int) -> list[tuple[Stream, int]]:
        """Those that are heard with these rows, each with its row."""
        return self._streams[self._streams_before[first] : self._streams_before[last]]

    def ends_a_frame(self, first: int, last: int) -> bool:
        return bisect_left(self._feed_ends, first) < bisect_left(self._feed_ends, last)

    def show(self, first: int, last: int, times: Sequence[float]) -> None:
        """Pass on the frames that end between two cuts."""
        if self._in_reserve and last - first == len(self.outranked):
            self._unshown = True
        else:
            self._show_feeds(bisect_left(self._feed_ends, first), bisect_left(self._feed_ends, last), times)

    def settle(self) -> None:
        """A backup's frames are taken from the buffer only if they are wanted. Call this before part of it changes."""
        if self._unshown:
            self._unshown = False
            self._show_feeds(0, len(self.feeds), self._moments)  # nothing heeds an outranked frame's time

    def _show_feeds(self, start: int, stop: int, times: Sequence[float]) -> None:
        table, place = self._gather.slots(self._table_rows[start], self._table_rows[stop]), 0
        for feed in self.feeds[start:stop]:
            feed.show(table[place : place + feed.size + 1], times[feed.end_row])
            place += feed.size + SLOTS

    def worth_waiting(self, filled: int, pace: float) -> tuple[int, float]:
        """The rows and seconds from here to the last cut that can be reached with no frame held up for long.

        The sender now takes `pace` times as long as when it was learnt.
        """
        cuts, moments, breaks = self.cuts, self._moments, self._breaks
        nearest = bisect_right(cuts, filled)
        reach = bisect_right(moments, moments[cuts[nearest] - 1] + LONGEST_HOLD / pace)
        if (pause := bisect_left(breaks, max(filled, 1))) < len(breaks):
            reach = min(reach, breaks[pause])
        farthest = cuts[bisect_right(cuts, reach) - 1]
        if farthest <= filled:
            return 0, 0
        return farthest - filled, pace * (moments[farthest - 1] - moments[max(filled - 1, 0)])

    def enter(self, settle: Callable[[], None]) -> None:
        """`settle` is called before the streams are looked at, and must call this layout's."""
        for feed in self.feeds:
            feed.enter(settle)

    def leave(self, times: Sequence[float], turns: int, longest_pause: float) -> None:
        for feed in self.feeds:
            feed.leave(times[feed.end_row])
        for sender in self._assemblers:
            sender.rhythm.note_whole_laps(turns, longest_pause)


def _make_feeds(frames: dict[Stream, Hashable], ends: dict[Hashable, int]) -> list[SteadyFeed]:
    groups: dict[tuple[Hashable, MergedInput], list[Contribution]] = {}
    for each in (each for stream in frames for each in contributions_of(stream)):
        if not (isinstance(each.target, MergedInput) and all(other.shown for other in each.merge.contributions)):
            raise NotSteady
        groups.setdefault((each.assembler, each.target), []).append(each)
    for sender, frame in {(own[0].assembler, frames[own[0].stream]) for own in groups.values()}:
        if any(frames.get(other.stream, other) is not frame for other in sender.pieces):
            raise NotSteady  # part of its frame comes some other way
    feeds = [
        SteadyFeed((merged,), sorted(own, key=lambda each: each.position), ends[frames[own[0].stream] or sender])
        for (sender, merged), own in groups.items()
    ]
    return sorted(join_alike(feeds), key=lambda feed: feed.end_row)


def _channel_index(rows: Sequence[Row], wanted: Sequence[Stream | None], width: int) -> NDArray[np.intp]:
    """For each wanted stream and slot, its byte in the buffer."""
    zero = len(rows) * width
    reads = {stream: np.full(SLOTS, zero) for stream in wanted}
    for at, row in enumerate(rows):
        for stream, (slots, places) in row.reached.items() if isinstance(row, ChannelRow) else ():
            reads[stream][slots] = at * width + row.header_bytes + places
    if any(stream and (read != zero).tobytes() != stream.covers for stream, read in reads.items()):
        raise NotSteady  # the sender has set other channels, which it does not repeat
    return np.array([reads[stream] for stream in wanted], np.intp).reshape(-1, SLOTS)
