"""Open and size UDP sockets, and read the kernel's drop counter."""

import errno
import socket
import struct
from contextlib import suppress

from gateway.errors import GatewayError
from gateway.net.interfaces import WILDCARDS, family_of

# Options that Python 3.11 has no names for.
IP_PKTINFO = 8
IP_FREEBIND = 15
IP_MULTICAST_ALL = 49
IPV6_MULTICAST_ALL = 29
SO_RCVBUFFORCE = 33
SO_TIMESTAMPNS = 35
SO_MEMINFO = 55
_MEMINFO_DROPS = struct.Struct("32xI")

PACKET_COST = 2304  # what many drivers charge the buffer for one universe
FRAMES_NEEDED = 4
FRAMES_ASKED = 16  # as many as can come while a large sender is learnt for the fast path
SMALLEST_BUFFER = 400_000  # within the default limit


def _new_socket(protocol: str, address: str, shared: bool) -> socket.socket:
    sock = socket.socket(family_of(address), socket.SOCK_DGRAM)
    sock.setblocking(False)
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, shared)
    with suppress(OSError):  # frames are told apart by when their packets arrived, not by when we read them
        sock.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
    if protocol != "sacn":  # the others are answered, from the address that was asked
        sock.setsockopt(socket.IPPROTO_IP, IP_PKTINFO, 1)
    return sock


def open_main(protocol: str, address: str, port: int, shared: bool = False) -> socket.socket:
    """Unless `shared`, nothing else can bind the port, because a later program would silently take our unicast."""
    sock = _new_socket(protocol, address, shared)
    try:
        if sock.family == socket.AF_INET6:
            sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
        if address not in WILDCARDS:
            sock.setsockopt(socket.IPPROTO_IP, IP_FREEBIND, 1)  # DHCP may still be on its way
        sock.bind((address, port))
    except OSError as error:
        sock.close()
        raise GatewayError(bind_failure(protocol, address, port, error)) from None
    return sock


def bind_failure(protocol: str, address: str, port: int, error: OSError) -> str:
    if error.errno == errno.EADDRINUSE:
        return (
            f"UDP port {port} ({protocol}) on {address} is already in use. Find the program with "
            f"`sudo ss -ulpn sport = :{port}` and stop it, or leave {protocol} out of input.protocols. "
            "If it is a sender, set share_ports = true under [input]"
        )
    return f"cannot listen for {protocol} on {address} port {port}: {error.strerror}. Check [input]"


def open_side(protocol: str, address: str, port: int, interface: str | None = None) -> socket.socket:
    """A socket for one address whose packets the main socket would miss, such as a multicast group."""
    sock = _new_socket(protocol, address, shared=True)
    try:
        if sock.family == socket.AF_INET:
            sock.setsockopt(socket.IPPROTO_IP, IP_MULTICAST_ALL, 0)
        else:
            sock.setsockopt(socket.IPPROTO_IPV6, IPV6_MULTICAST_ALL, 0)
        if interface:
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, interface.encode())
        sock.bind((address, port))
    except OSError:
        sock.close()
        raise
    return sock


def free_port(kind: socket.SocketKind, preferred: int = 0) -> int:
    """A port that is free on loopback: the preferred one if it is."""
    with socket.socket(socket.AF_INET, kind) as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, kind == socket.SOCK_STREAM)
        try:
            probe.bind(("127.0.0.1", preferred))
        except OSError:
            probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def buffer_wanted(universes: int) -> int:
    """With less than this, a moment's delay can lose packets."""
    return max(SMALLEST_BUFFER, universes * PACKET_COST * FRAMES_NEEDED)


def buffer_asked(universes: int) -> int:
    """The kernel uses memory only for what is waiting."""
    return max(SMALLEST_BUFFER, universes * PACKET_COST * FRAMES_ASKED)


def size_buffer(sock: socket.socket, wanted: int) -> int:
    """Ask for a receive buffer and return the one granted. The kernel doubles what it is asked for."""
    try:
        sock.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, wanted // 2)
    except PermissionError:
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, wanted // 2)
    return sock.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF)


def buffer_remedy(wanted: int) -> str:
    return f"run `sudo sysctl -w net.core.rmem_max={max(wanted, 1 << 23)}`, and keep that setting in /etc/sysctl.d/"


def kernel_drops(sock: socket.socket) -> int:
    """Datagrams that found the buffer full. Unlike SO_RXQ_OVFL, this costs nothing for each packet."""
    with suppress(OSError, struct.error):
        return int(_MEMINFO_DROPS.unpack(sock.getsockopt(socket.SOL_SOCKET, SO_MEMINFO, _MEMINFO_DROPS.size))[0])
    return 0
