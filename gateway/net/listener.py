"""Drain one protocol's sockets into batches."""

import asyncio
import math
from collections.abc import Callable
from time import monotonic

from gateway.net.alarm import Alarm
from gateway.net.arrivals import in_order
from gateway.net.gate import Gate
from gateway.net.loop import add_prompt_reader
from gateway.net.reader import BatchReader
from gateway.net.socket_set import SocketSet
from gateway.sources.batch import Batch, Expectation
from gateway.sources.tally import Tally

LONGEST_NAP = 0.008
FEWEST_WORTH_A_NAP = 6  # datagrams
NAP_MARGIN = 0.00005  # since waking a packet too soon costs another nap
LONG_BATCH = 128  # datagrams; after a shorter one, no socket was full
OVERLOAD_SECONDS = 0.5  # two overflows within this are an overload, and not one stall
SMALLEST_COST = 512  # what the kernel charges a buffer for a datagram is no less
_ROOM = {"sacn": (2048, 1200), "artnet": (2048, 1024), "ddp": (512, 65536)}  # datagrams a batch, and bytes in each


class Listener(SocketSet):
    """`deliver` may say what it expects next. That is then waited for, which spares a wake-up for each packet."""

    def __init__(
        self,
        protocol: str,
        endpoint: tuple[str, int, bool],
        tally: Tally,
        gate: Gate,
        deliver: Callable[[Batch], Expectation | None],
        shared: bool = False,
    ) -> None:
        super().__init__(protocol, endpoint, shared)
        self._tally, self._gate, self._deliver = tally, gate, deliver
        self._loop = asyncio.get_running_loop()
        self._reader = BatchReader(protocol, *_ROOM[protocol])
        self._alarm = Alarm(self._poller.fileno())
        self._read_from: set[int] = set()  # the sockets of the newest batch, which may still be growing
        self._usual: tuple[int, ...] = ()  # that socket, if it is only one
        self._expected: Expectation | None = None
        self._overflows, self._overflowed_at = 0, -math.inf  # the count when it last rose, and when that was
        self._read_until = math.inf
        self._patient_until = 0.0  # for the rest of what is expected
        self._started = False

    def start(self) -> None:
        """Begin to read. What came while devices were opening is stale, and no loss to any show."""
        if self._started:
            return
        self._started = True
        self._discard_waiting()
        self.new_drops()
        add_prompt_reader(self._alarm.fileno(), self._readable)

    def _discard_waiting(self) -> int:
        """Return how many datagrams that was. Under a flood it stops after a buffer's worth."""
        discarded = 0
        while discarded < self._buffer_bytes // SMALLEST_COST and self._reader.read(dict(self._poller.poll(0))):
            discarded += self._reader.discard()
        return discarded

    def _readable(self) -> None:
        reader, expected = self._reader, self._expected
        before = reader.count
        if self._sides or not reader.read(self._usual):  # if another is readable too, the loop calls again
            self._read()
        if expected and before < reader.count < expected.wanted:
            now = monotonic()
            if not before:
                self._patient_until = now + min(2 * expected.seconds + NAP_MARGIN, LONGEST_NAP)
            if now < self._patient_until:
                self._nap(expected.seconds * (expected.wanted - reader.count) / expected.wanted)
                return
        self._pass_on()

    def drain(self) -> float:
        """Deliver a batch of what has come. If more is waiting, return the time that it reached, or else infinity."""
        self._read_until = math.inf
        if self._started and (self._reader.count or self._alarm.napping or self._poller.poll(0, 1)):
            self._read()
            self._pass_on()
        return self._read_until

    def _read(self) -> None:
        """Reading on until every socket is empty lets no sync overtake its data."""
        while ready := dict(self._poller.poll(0)):
            self._read_from = self._read_from.union(ready) if self._reader.count else set(ready)
            self._usual = tuple(ready) if len(self._read_from) == 1 else ()
            if not self._reader.read(ready) or (self._usual and not self._sides):
                break

    def _pass_on(self) -> None:
        if self._reader.count:
            batch = self._reader.take()
            if not (self._usual or in_order(batch.times)):
                batch = batch.select(sorted(range(len(batch)), key=list(batch.times).__getitem__))
            admitted = self._admit(batch) if self._gate.active else batch
            expected = self._deliver(admitted) if admitted.peers else None
            if len(batch.peers) >= LONG_BATCH:
                self._read_until = batch.times[-1] if len(batch.peers) == self._reader.capacity else math.inf
                self._shed_overload()
            self._expected = expected = expected if expected and expected.wanted >= FEWEST_WORTH_A_NAP else None
            if expected and expected.begun:
                self._nap(expected.seconds)
                return
        if self._alarm.napping:
            self._alarm.set(None)

    def _shed_overload(self) -> None:
        """If packets keep coming faster than they are taken, throw away all that wait.

        A buffer that stays full loses part of every frame. An empty one lets whole frames through, from which the fast
        path can learn the sender and so end the overload.
        """
        self.count_drops()
        dropped, now = self._tally.dropped[self.protocol], monotonic()
        if dropped["socket_overflow"] > self._overflows:
            if now - self._overflowed_at < OVERLOAD_SECONDS:
                dropped["socket_overflow"] += self._discard_waiting()
                now = -math.inf
            self._overflows, self._overflowed_at = dropped["socket_overflow"], now

    def _nap(self, seconds: float) -> None:
        self._alarm.set(monotonic() + min(seconds + NAP_MARGIN, LONGEST_NAP))

    def _admit(self, batch: Batch) -> Batch:
        verdicts = {peer: self._gate.judge(peer) for peer in set(batch.peers)}
        if not any(verdicts.values()):
            return batch
        for peer, now in zip(batch.peers, batch.times, strict=True):
            if verdicts[peer]:
                self._tally.received[self.protocol] += 1
                self._tally.stray(self.protocol, verdicts[peer], peer.address, now)
        return batch.select([at for at, peer in enumerate(batch.peers) if not verdicts[peer]])

    def count_drops(self) -> None:
        if self._started:
            self._tally.dropped[self.protocol]["socket_overflow"] += self.new_drops()

    def shrink(self) -> None:
        self._reader.shrink()

    def close(self) -> None:
        self.count_drops()
        self._started = False
        self._loop.remove_reader(self._alarm.fileno())
        self._alarm.close()
        super().close()
