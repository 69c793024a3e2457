"""Watch one sender's datagrams until they repeat as a burst."""

from collections.abc import Hashable
from itertools import pairwise
from operator import sub

from gateway.protocols import Malformed
from gateway.sources.batch import Batch, Peer
from gateway.sources.counter import SenderCounter
from gateway.sources.receiver import Receiver
from gateway.sources.rows import Row
from gateway.sources.stride import Stride
from gateway.steady.burst import Burst
from gateway.steady.headers import Sample
from gateway.steady.layout import FrameOpen, NotSteady, find_cuts

TURNS = 4  # that must be alike
PATIENT_TURNS = 3
MOST_TURNS = 12  # in which to catch the sender between two frames
MOST_ROWS = 4096

_Shape = tuple[int, bytes, bytes]  # what must stay the same in a datagram: its length, and its header around the number


class BurstFinder:
    def __init__(self, receiver: Receiver, peer: Peer, now: float) -> None:
        self.heard, self._turns = now, TURNS
        self._receiver, self._peer = receiver, peer
        self._datagrams: list[bytes] = []
        self._times: list[float] = []
        self._shapes: list[_Shape] = []  # the first turn's
        self._rows: dict[_Shape, Row] = {}

    def next_chance(self, within: int) -> int | None:
        """After how many of the sender's next datagrams a frame should begin with the burst known, if `within` so many.

        A receiver that has fallen behind reads batches that end anywhere.
        """
        seen, turn = len(self._times), len(self._shapes)
        if seen <= 2 * turn or seen + within <= self._turns * turn:
            return None
        usual = self._usual_pauses()
        first = max(1, self._turns * turn - seen)
        count = first + (usual.index(max(usual)) - first) % turn
        return count if count < within else None

    def _usual_pauses(self) -> list[float]:
        """Before each row, from the next on. The shorter of two counts, since a long one can happen anywhere."""
        turn = len(self._shapes)
        pauses = self._pauses(2 * turn)
        return list(map(min, pauses[:turn], pauses[turn:]))

    def _pauses(self, count: int) -> list[float]:
        """Before each of the newest datagrams."""
        return list(map(sub, self._times[-count:], self._times[-count - 1 : -1]))

    def watch(self, batch: Batch, fewest_rows: float) -> Burst | None:
        """Note a batch that the general path has taken. Return the burst, from the next datagram on, once known."""
        if self._peer not in batch.peers:
            return None
        for data, peer, time in zip(batch.datagrams(), batch.peers, batch.times, strict=True):
            if peer == self._peer and not self._receiver.is_aside(data):
                self._add(data, time)
        seen, turn = len(self._times), len(self._shapes)
        if not seen or seen < self._turns * turn:
            return None
        if turn < fewest_rows:
            raise NotSteady
        # A burst that begins after the sender's longest pause arrives in one piece.
        pauses = self._usual_pauses()
        if pauses[0] < max(pauses) / 2 and seen < (MOST_TURNS - 2) * turn:
            return None
        rows = [self._rows[shape] for shape in (*self._shapes[seen % turn :], *self._shapes[: seen % turn])]
        try:
            frames = find_cuts(rows)
        except FrameOpen:
            return None
        except NotSteady:
            if self._turns > TURNS:
                raise
            self._turns += PATIENT_TURNS  # the frame rules may not have learnt a new sender's order yet
            return None
        return Burst(self._samples(rows), frames, self._peer)

    def _add(self, data: bytes, time: float) -> None:
        seen, turn = len(self._times), len(self._shapes)
        if seen > turn:  # the second turn has begun
            length, head, tail = self._shapes[seen % turn]
            alike = len(data) == length and data.startswith(head) and (not tail or data.startswith(tail, len(head) + 1))
            if not alike or seen > MOST_TURNS * turn:
                raise NotSteady
        else:
            row = self._row(data)
            shape = _shape(data, row)
            if turn >= MOST_ROWS or (shape in self._rows and shape != self._shapes[0]):
                raise NotSteady
            if shape not in self._rows:
                self._rows[shape] = row
                self._shapes.append(shape)
        self._datagrams.append(data)
        self._times.append(time)
        self.heard = time

    def _row(self, data: bytes) -> Row:
        try:
            row = self._receiver.row(data, self._peer)
        except Malformed:
            row = None
        if row is None:
            raise NotSteady
        return row

    def _samples(self, rows: list[Row]) -> list[Sample]:
        turn, samples = len(rows), []
        pauses, datagrams = self._pauses((TURNS - 1) * turn), self._datagrams[-(TURNS - 1) * turn :]
        strides: dict[Hashable, int] = {}  # most rows are numbered alike
        for at, (row, time) in enumerate(zip(rows, self._times[-turn:], strict=True)):
            own, stride = datagrams[at::turn], 0
            if (sequence := row.sequence) and row.counter and row.number_at is not None:
                numbers, known = [data[row.number_at] for data in own], sequence.stride
                if numbers[-1] != sequence.last or known.suspected:
                    raise NotSteady
                if (key := (row.counter, known.size, known.proved, *numbers)) not in strides:
                    strides[key] = _stride(numbers, known, row.counter)
                stride = strides[key]
            samples.append(Sample(row, own[-1], time, sorted(pauses[at::turn])[(TURNS - 1) // 2], stride))
        return samples


def _stride(numbers: list[int], known: Stride, counter: SenderCounter) -> int:
    """The step between a row's numbers, which the general path must have come to trust."""
    stride = known.size * (len(set(numbers)) > 1)
    regular = all(stride in counter.steps(*pair) for pair in pairwise(numbers))
    trusted = known.proved if stride else counter.stuck or counter.gap(numbers[-1] + 1) is not None
    if not (regular and (trusted or not any(numbers))):
        raise NotSteady
    return stride


def _shape(data: bytes, row: Row) -> _Shape:
    number_at = row.header_bytes if row.number_at is None else row.number_at
    return len(data), data[:number_at], data[number_at + 1 : row.header_bytes]
