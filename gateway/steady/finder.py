"""Watch one sender's datagrams until they repeat as a burst."""

from itertools import pairwise

from gateway.protocols import Malformed
from gateway.sources.batch import Batch, Peer
from gateway.sources.receiver import Receiver
from gateway.sources.rows import Row
from gateway.steady.burst import Burst
from gateway.steady.headers import Sample
from gateway.steady.layout import FrameOpen, NotSteady, find_cuts

TURNS = 4  # that must be alike
MOST_TURNS = 12  # in which to catch the sender between two frames
MOST_ROWS = 4096


class BurstFinder:
    def __init__(self, receiver: Receiver, peer: Peer) -> None:
        self._receiver, self._peer = receiver, peer
        self._seen: list[tuple[bytes, float]] = []
        self._rows: dict[bytes, Row] = {}  # the first turn's, by header
        self._headers: list[bytes] = []

    def watch(self, batch: Batch, fewest_rows: float) -> Burst | None:
        """Note a batch that the general path has taken. Return the burst, from the next datagram on, once known."""
        if self._peer not in batch.peers:
            return None
        for data, peer, time in zip(batch.datagrams(), batch.peers, batch.times, strict=True):
            if peer == self._peer:
                self._add(data, time)
        seen, turn = len(self._seen), len(self._rows)
        if seen < TURNS * turn:
            return None
        if turn < fewest_rows:
            raise NotSteady
        # A burst that begins after the sender's longest pause arrives in one piece.
        pauses = [later - earlier for (_, earlier), (_, later) in pairwise(self._seen[-turn - 1 :])]
        if pauses[0] < max(pauses) / 2 and seen < (MOST_TURNS - 2) * turn:
            return None
        rows = [self._rows[self._headers[at % turn]] for at in range(seen, seen + turn)]
        try:
            find_cuts(rows)
        except FrameOpen:
            return None
        return Burst([self._sample(row, at - turn) for at, row in enumerate(rows)], self._peer)

    def _add(self, data: bytes, time: float) -> None:
        turn = len(self._rows)
        if len(self._seen) > turn:  # the second turn has begun
            expected = self._headers[len(self._seen) % turn]
            if _header(data, self._rows[expected]) != expected or len(self._seen) > MOST_TURNS * turn:
                raise NotSteady
        else:
            row = self._row(data)
            header = _header(data, row)
            if turn >= MOST_ROWS or (header in self._rows and header != self._headers[0]):
                raise NotSteady
            if header not in self._rows:
                self._rows[header] = row
                self._headers.append(header)
        self._seen.append((data, time))

    def _row(self, data: bytes) -> Row:
        try:
            row = self._receiver.row(data, self._peer)
        except Malformed:
            row = None
        if row is None:
            raise NotSteady
        return row

    def _sample(self, row: Row, back: int) -> Sample:
        places = [back - earlier * len(self._rows) for earlier in reversed(range(TURNS - 1))]
        turns = [self._seen[at] for at in places]
        pauses = sorted(self._seen[at][1] - self._seen[at - 1][1] for at in places)
        stride = 0
        if row.sequence and row.counter and row.number_at is not None:
            numbers = [data[row.number_at] for data, _ in turns]
            known = row.sequence.stride
            stride = known.size * (len(set(numbers)) > 1)
            regular = all(stride in row.counter.steps(*pair) for pair in pairwise(numbers))
            trusted = known.proved if stride else row.counter.stuck or row.counter.gap(numbers[-1] + 1) is not None
            taken = numbers[-1] == row.sequence.last and not known.suspected
            if not (regular and taken and (trusted or not any(numbers))):
                raise NotSteady
        return Sample(row, *turns[-1], pauses[len(pauses) // 2], stride)


def _header(data: bytes, row: Row) -> bytes:
    """All of a datagram that must stay the same, with its length."""
    header = data[: row.header_bytes] + len(data).to_bytes(2, "big")
    return header if row.number_at is None else header[: row.number_at] + header[row.number_at + 1 :]
