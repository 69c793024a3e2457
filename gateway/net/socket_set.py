"""The sockets on which one protocol is received."""

import logging
import select
import socket
import struct
from contextlib import suppress
from weakref import WeakKeyDictionary

from gateway.errors import GatewayError
from gateway.net import sockets
from gateway.net.interfaces import WILDCARDS
from gateway.sources.batch import Peer

log = logging.getLogger(__name__)


class SocketSet:
    """The *main* sockets are bound to the input address. *Side* sockets add what those would miss, such as
    multicast and broadcast when that address is not the wildcard.
    """

    def __init__(self, protocol: str, endpoint: tuple[str, int, bool], shared: bool) -> None:
        self.protocol, self.endpoint, self.shared = protocol, endpoint, shared
        address, self.port, ipv6 = endpoint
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

    def new_drops(self) -> int:
        """The datagrams that have found a buffer full since the last call."""
        new = 0
        for sock in (*self.main, *self._sides):
            if drops := sockets.kernel_drops(sock):
                new += (drops - self._drops.get(sock, 0)) % 2**32
                self._drops[sock] = drops
        return new

    def send(self, data: bytes, peer: Peer) -> None:
        """Send from `peer.local`, since an asker takes an answer only from the address that it asked."""
        source = (socket.IPPROTO_IP, sockets.IP_PKTINFO, struct.pack("i4s4x", 0, socket.inet_aton(peer.local)))
        with suppress(OSError):  # an asker that we cannot reach will ask again
            self.main[0].sendmsg([data], [source], 0, (peer.address, peer.port))

    def close(self) -> None:
        self._poller.close()
        for sock in self.main:
            sock.close()
