"""Watch for a sender to go on with the burst that it sent before a mishap, such as a lost packet."""

from collections import deque
from collections.abc import Sequence
from itertools import cycle

from gateway.sources.batch import Batch, Peer
from gateway.sources.receiver import Receiver
from gateway.steady.burst import Burst
from gateway.steady.headers import Sample
from gateway.steady.layout import FrameOpen, NotSteady, find_cuts
from gateway.steady.samples import has_shape, row_of, samples_of, shape_of

TURNS = 2  # that must be whole: a loss shows in the first, and is counted in the second
PATIENCE_SECONDS = 0.3  # then the sender is learnt afresh


class Rejoin:
    def __init__(self, receiver: Receiver, peer: Peer, before: Sequence[Sample], credit: int, now: float) -> None:
        self.credit, self.until = credit, now + PATIENCE_SECONDS
        self._receiver, self._peer = receiver, peer
        self._shapes = [shape_of(sample.data, sample.row) for sample in before]
        self._pauses = [sample.pause for sample in before]
        self._datagrams: deque[bytes] = deque(maxlen=TURNS * len(before))
        self._times: deque[float] = deque(maxlen=len(before))

    def watch(self, batch: Batch) -> Burst | None:
        """Note a batch that the general path has taken. Return the burst if it may go on from the next datagram."""
        if self._peer not in batch.peers:
            return None
        if batch.peers.count(self._peer) < len(batch):
            batch = batch.select([at for at, peer in enumerate(batch.peers) if peer == self._peer])
        self._datagrams += batch.datagrams()
        self._times += batch.times
        if len(self._datagrams) != self._datagrams.maxlen or not all(
            map(has_shape, self._datagrams, cycle(self._shapes))
        ):
            return None
        datagrams = list(self._datagrams)
        try:
            rows = [row_of(self._receiver, data, self._peer) for data in datagrams[-len(self._shapes) :]]
            return Burst(samples_of(rows, datagrams, self._times, self._pauses), find_cuts(rows), self._peer)
        except (NotSteady, FrameOpen):
            return None
