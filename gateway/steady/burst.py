"""A steady sender's repeating datagrams: check those that come against them, many at once, and pass the frames on."""

import mmap
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from gateway.protocols import SLOTS
from gateway.sources.batch import Batch, Expectation, Peer
from gateway.sources.rhythm import FORGETTING, IDLE_SECONDS
from gateway.sources.rows import UniverseRow
from gateway.steady.headers import Headers, Sample
from gateway.steady.history import WORD, History
from gateway.steady.layout import Cuts, Layout, NotSteady

SAME_SECONDS = 0.0001  # a change in the length of a turn that is not worth planning for
SLOWER = 1.15  # than the quicker of its last two turns: the most that a sender is expected to be


class Burst:
    """Rows are *filled* as they come, and *taken* up to the last place at which no frame is open."""

    def __init__(self, samples: Sequence[Sample], cuts: Cuts, peer: Peer) -> None:
        self.samples, self.rows, self._peer = samples, [sample.row for sample in samples], peer
        self.filled = self.taken = 0
        self._began = self.heard = samples[-1].time
        self._headers = Headers(samples)
        lengths = self._headers.lengths
        self._longest = int(lengths.max())
        self._number_at = max(row.number_at or 0 for row in self.rows)  # in the rows that have levels
        lead = -self._number_at % WORD  # for the history
        width = lead + max(self._longest, *(row.header_bytes + SLOTS for row in self.rows))
        width += -width % WORD
        self._memory = mmap.mmap(-1, (len(samples) + 1) * width + lead, mmap.MAP_PRIVATE)  # whose slices are bytes
        memory = np.frombuffer(self._memory, np.uint8)
        self._buffer = memory[lead:].reshape(-1, width)  # its last row stays zero
        self._datagrams = self._buffer[:-1, : self._longest]
        starts = range(lead, len(samples) * width, width)
        self._places = [slice(start, start + length) for start, length in zip(starts, lengths.tolist(), strict=True)]
        self.layout = Layout(self.rows, cuts, [sample.pause for sample in samples], self._buffer)
        inside = np.arange(self._longest) < lengths[:, None]
        self._inside = None if inside.all() else inside * np.uint8(255)  # what follows a datagram must read as 0
        for place, sample in zip(self._places, samples, strict=True):
            self._memory[place] = sample.data
        self._times: Sequence[float] = [sample.time for sample in samples]  # of the rows that were last taken
        self._filled_times: list[float] = []
        self._last_turn = b""  # the buffer as it was, while a turn is filled in pieces
        self._history = History(memory[: len(samples) * width].reshape(-1, width), lead, peer)
        self._total = self._counted = 0  # rows taken
        self._counting = [at for at, row in enumerate(self.rows) if type(row) is not UniverseRow]
        self._longest_pause = 0.0
        self._pace = self._last_pace = 1.0  # how long a turn takes, against the layout's times
        self._at_start, self._planned_pace = Expectation(*self.layout.worth_waiting(0, 1.0), False), 1.0

    def receive(self, batch: Batch, start: int) -> int:
        """Use the datagrams from `start` to the end of this turn, and return how many that is."""
        first, rows, lengths, times = self.filled, batch.rows, batch.lengths, batch.times
        count = min(len(lengths) - start, len(self.rows) - first)
        if count < len(lengths):
            rows, lengths, times = (
                rows[start : start + count],
                lengths[start : start + count],
                times[start : start + count],
            )
        if (spare := rows.shape[1] - self._longest) != 0:
            rows = rows[:, : self._longest] if spare > 0 else np.pad(rows, ((0, 0), (0, -spare)))
        if not self._headers.match(first, rows, lengths):
            raise NotSteady
        last, whole = first + count, count == len(self.rows)
        if first == 0 and not whole:
            self.layout.settle()
            self._last_turn = self._memory[:]
        self._datagrams[first:last] = rows if self._inside is None else rows & self._inside[first:last]
        began = times[0]
        pause, self.filled, self.heard = began - self.heard, last, times[-1]
        if first == 0:
            self._began = began
        if self._longest_pause < pause <= IDLE_SECONDS:
            self._longest_pause = pause
        if whole:
            self._times = times
            self._take(0, last)
        else:
            self._add_piece(times)
        return count

    def _add_piece(self, times: Sequence[float]) -> None:
        cuts, first = self.layout.cuts, self.taken
        self._filled_times += times
        if (last := cuts[bisect_right(cuts, self.filled) - 1]) > first:
            taken, self._filled_times = self._filled_times[: last - first], self._filled_times[last - first :]
            self._times = [*self._times[:first], *taken, *self._times[last:]]
            self._take(first, last)

    def _take(self, first: int, last: int) -> None:
        self.taken, self._total = last, self._total + last - first
        self.layout.show(first, last, self._times)
        if last == len(self.rows):
            self.filled = self.taken = 0
            self._history.note_turn(self.heard)
            self._longest_pause *= FORGETTING
            if self.layout.seconds:
                pace = max(self.heard - self._began, 1e-9) / self.layout.seconds
                # Waking early costs another nap, and waking late delays the frame.
                self._pace = min(max(pace, self._last_pace), SLOWER * min(pace, self._last_pace))
                self._last_pace = pace
            self._headers.expect_next()

    @property
    def turns(self) -> int:
        """That it has taken."""
        return self._total // len(self.rows)

    def oldest_heard(self) -> float:
        """When the row that has waited longest was last taken."""
        return self._times[self.taken]

    def expectation(self) -> Expectation:
        if self.filled:
            return Expectation(*self.layout.worth_waiting(self.filled, self._pace), True)
        if abs(self._pace - self._planned_pace) * self.layout.seconds > SAME_SECONDS:
            self._at_start, self._planned_pace = (
                Expectation(*self.layout.worth_waiting(0, self._pace), False),
                self._pace,
            )
        return self._at_start

    def count(self) -> int:
        """Tell the streams and rows that they have been heard. Return the drops for low priority."""
        before, self._counted, length, outranked = self._counted, self._total, len(self.rows), 0
        times, layout = self._times[:], self.layout
        # The rows between two of these edges have all come equally often.
        edges = sorted({0, before % length, self._total % length, length}) if before != self._total else ()
        for first, last in pairwise(edges):
            if turns := (self._total - first - 1) // length - (before - first - 1) // length:
                for stream, at in layout.streams_between(first, last):
                    stream.heard = times[at]
                    stream.packets += turns
                for at in self._counting[bisect_left(self._counting, first) : bisect_left(self._counting, last)]:
                    self.rows[at].count(turns, times[at])
                outranked += turns * sum(layout.outranked[first:last])
        return outranked

    def leave(self, protocol: str) -> Batch:
        """Leave everything as the general path would have, and give up the datagrams that have not been taken.

        The caller has called `count`.
        """
        self._times = self._times[:]
        recalls, changes = self._history.recalls(self.heard), self._history.changes(self.taken, self._number_at)
        skipped = Counter(row.counter for row in self.rows if self.turns > 1)  # by counter, the packets of a turn
        for at in [*range(self.taken, len(self.rows)), *range(self.taken)][-self._total :] if self._total else ():
            row, heard = self.rows[at], self._times[at]
            data = (self._last_turn if self.taken <= at < self.filled else self._memory)[self._places[at]]
            row.leave(data, changes[at])
            if row.counter and row.number_at is not None:
                if packets := skipped.pop(row.counter, 0):
                    row.counter.skip(self.turns - 1, packets, self.samples[at].stride, data[row.number_at])
                if data[row.number_at] or not row.sequence or row.sequence.last:
                    row.counter.count(data[row.number_at])
                if row.sequence:
                    row.sequence.recent.add_recall(recalls[at], heard)
                    row.sequence.skip_to(data, data[row.number_at], self._peer, heard)
        self.layout.leave(self._times, self.turns, self._longest_pause)
        waiting = slice(self.taken, self.filled)
        peers = [self._peer] * len(self._filled_times)
        return Batch(protocol, self._buffer[waiting], self._headers.lengths[waiting], self._filled_times, peers)
