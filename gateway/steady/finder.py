"""Watch one sender's datagrams until they repeat as a burst."""

from operator import sub

from gateway.sources.batch import Batch, Peer
from gateway.sources.receiver import Receiver
from gateway.sources.rows import Row
from gateway.steady.burst import Burst
from gateway.steady.headers import Sample
from gateway.steady.layout import FrameOpen, NotSteady, find_cuts
from gateway.steady.samples import Shape, has_shape, row_of, samples_of, shape_of

TURNS = 4  # that must be alike
PATIENT_TURNS = 3
MOST_TURNS = 12  # in which to catch the sender between two frames
MOST_ROWS = 4096


class BurstFinder:
    def __init__(self, receiver: Receiver, peer: Peer, now: float) -> None:
        self.heard, self._turns = now, TURNS
        self._receiver, self._peer = receiver, peer
        self._datagrams: list[bytes] = []
        self._times: list[float] = []
        self._shapes: list[Shape] = []  # the first turn's
        self._rows: dict[Shape, Row] = {}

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
            if not has_shape(data, self._shapes[seen % turn]) or seen > MOST_TURNS * turn:
                raise NotSteady
        else:
            row = row_of(self._receiver, data, self._peer)
            shape = shape_of(data, row)
            if turn >= MOST_ROWS or (shape in self._rows and shape != self._shapes[0]):
                raise NotSteady
            if shape not in self._rows:
                self._rows[shape] = row
                self._shapes.append(shape)
        self._datagrams.append(data)
        self._times.append(time)
        self.heard = time

    def _samples(self, rows: list[Row]) -> list[Sample]:
        turn, count = len(rows), (TURNS - 1) * len(rows)
        pauses = self._pauses(count)
        usual = [sorted(pauses[at::turn])[(TURNS - 1) // 2] for at in range(turn)]
        return samples_of(rows, self._datagrams[-count:], self._times[-turn:], usual)
