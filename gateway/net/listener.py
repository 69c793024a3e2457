"""Drain one protocol's sockets into batches."""

import asyncio
import logging
import select
import socket
import struct
from collections.abc import Callable
from contextlib import suppress
from time import monotonic
from weakref import WeakKeyDictionary

from gateway.errors import GatewayError
from gateway.net import sockets
from gateway.net.alarm import Alarm
from gateway.net.gate import Gate
from gateway.net.interfaces import WILDCARDS
from gateway.net.reader import BatchReader
from gateway.sources.batch import Batch, Expectation, Peer
from gateway.sources.tally import Tally

log = logging.getLogger(__name__)

LONGEST_NAP = 0.008
FEWEST_WORTH_A_NAP = 6  # datagrams
NAP_MARGIN = 0.00005  # since waking a packet too soon costs another nap
STALE_BATCHES = 4  # more than a socket holds before it is sized
_ROOM = {"sacn": (2048, 1200), "artnet": (2048, 1024), "ddp": (512, 65536)}  # datagrams a batch, and bytes in each


class Listener:
    """The *main* sockets are bound to the input address. *Side* sockets add what those would miss, such as
    multicast and broadcast when that address is not the wildcard.

    `deliver` may say what it expects next. That is then waited for, which spares a wake-up for each packet of a burst.
    """

    def __init__(
        self,
        protocol: str,
        endpoint: tuple[str, int, bool],
        tally: Tally,
        gate: Gate,
        deliver: Callable[[Batch], Expectation | None],
        shared: bool = False,
    ) -> None:
        self.protocol, self.endpoint, self.shared = protocol, endpoint, shared
        address, self.port, ipv6 = endpoint
        self._tally, self._gate, self._deliver = tally, gate, deliver
        self.main = [sockets.open_main(protocol, "0.0.0.0" if address in WILDCARDS else address, self.port, shared)]
        if address in WILDCARDS and ipv6:
            try:
                self.main.append(sockets.open_main(protocol, "::", self.port, shared))
            except (GatewayError, OSError) as error:
                log.info("%s is IPv4 only: %s", protocol, error)
        self._sides: set[socket.socket] = set()
        self._buffer_bytes = sockets.SMALLEST_BUFFER
        self._poller = select.epoll()
        for sock in self.main:
            self._poller.register(sock, select.EPOLLIN)
        self._drops: WeakKeyDictionary[socket.socket, int] = WeakKeyDictionary()
        self._loop = asyncio.get_running_loop()
        self._reader = BatchReader(protocol, *_ROOM[protocol])
        self._alarm = Alarm(self._poller.fileno())
        self._read_from: set[int] = set()  # the sockets of the batch that is being gathered
        self._usual: tuple[int, ...] = ()  # the socket of the last batch, if the whole show may come on it
        self._expected: Expectation | None = None
        self._patient_until = 0.0  # for the rest of what is expected
        self._started = False

    def start(self) -> None:
        """Begin to read. What came while devices were opening is stale, and no loss to any show."""
        if self._started:
            return
        self._started = True
        for sock in self.main:
            for _ in range(STALE_BATCHES):
                if self._reader.read([sock.fileno()]):
                    self._reader.take()
            self._drops[sock] = sockets.kernel_drops(sock)
        self._loop.add_reader(self._alarm, self._readable)

    def size_buffers(self, wanted: int) -> int:
        """Give every socket this receive buffer, since any may carry the whole show. Return the least granted."""
        self._buffer_bytes = wanted
        granted = []
        for sock in (*self.main, *self._sides):
            with suppress(OSError):  # a side socket may be closing on the other thread
                granted.append(sockets.size_buffer(sock, wanted))
        return min(granted)

    def open_side(self, address: str, interface: str | None = None) -> socket.socket:
        sock = sockets.open_side(self.protocol, address, self.port, interface)
        sockets.size_buffer(sock, self._buffer_bytes)
        self._sides.add(sock)
        self._poller.register(sock, select.EPOLLIN)
        return sock

    def close_side(self, sock: socket.socket) -> None:
        self._sides.discard(sock)
        sock.close()

    def _readable(self) -> None:
        reader, expected = self._reader, self._expected
        before = reader.count
        if self._usual and reader.read(self._usual):  # if another is readable too, the loop calls again
            self._read_from.update(self._usual)
        else:
            self._read()
        if expected and before < reader.count < expected.wanted:
            now = monotonic()
            if not before:
                self._patient_until = now + min(2 * expected.seconds + NAP_MARGIN, LONGEST_NAP)
            if now < self._patient_until:
                self._nap(expected.seconds * (expected.wanted - reader.count) / expected.wanted)
                return
        self._pass_on()

    def drain(self) -> None:
        """Deliver all that has come."""
        if self._started:
            self._read()
            self._pass_on()

    def _read(self) -> None:
        """Reading on until every socket is empty lets no sync overtake its data."""
        while ready := dict(self._poller.poll(0)):
            self._read_from.update(ready)
            if not self._reader.read(ready) or (len(self._read_from) == 1 and not self._sides):
                break

    def _pass_on(self) -> None:
        if self._reader.count:
            batch, several = self._reader.take(), len(self._read_from) > 1
            if several and sorted(times := list(batch.times)) != times:
                batch = batch.select(sorted(range(len(batch)), key=times.__getitem__))
            self._usual = () if several or self._sides else tuple(self._read_from)
            self._read_from.clear()
            batch = self._admit(batch) if self._gate.active else batch
            expected = self._deliver(batch) if batch.peers else None
            self._expected = expected = expected if expected and expected.wanted >= FEWEST_WORTH_A_NAP else None
            if expected and expected.begun:
                self._nap(expected.seconds)
                return
        if self._alarm.napping:
            self._alarm.set(None)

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
        for sock in (*self.main, *self._sides) if self._started else ():
            if drops := sockets.kernel_drops(sock):
                self._tally.dropped[self.protocol]["socket_overflow"] += (drops - self._drops.get(sock, 0)) % 2**32
                self._drops[sock] = drops

    def send(self, data: bytes, peer: Peer) -> None:
        """Send from `peer.local`, since an asker takes an answer only from the address that it asked."""
        source = (socket.IPPROTO_IP, sockets.IP_PKTINFO, struct.pack("i4s4x", 0, socket.inet_aton(peer.local)))
        with suppress(OSError):  # an asker that we cannot reach will ask again
            self.main[0].sendmsg([data], [source], 0, (peer.address, peer.port))

    def close(self) -> None:
        self.count_drops()
        self._started = False
        self._loop.remove_reader(self._alarm)
        self._alarm.close()
        self._poller.close()
        for sock in self.main:
            sock.close()
