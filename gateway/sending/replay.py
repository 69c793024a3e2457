"""Send a capture's lighting payloads to one target. The addresses in the capture are never used."""

import ipaddress
import socket
import struct
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import dpkt

from gateway.errors import GatewayError, UsageError
from gateway.protocols import PORTS
from gateway.sending.console import resolve
from gateway.targets import MULTICAST

MAX_SENDERS = 200
_PROTOCOLS = {port: protocol for protocol, port in PORTS.items()}
_ETHERNET = 1
_LINK_HEADERS = {0: 4, 108: 4, 12: 0, 101: 0, 228: 0, 229: 0, 113: 16, 276: 20}  # loopback, raw IP, Linux cooked
_DAMAGE = (dpkt.Error, ValueError, IndexError, struct.error, MemoryError, OverflowError)


class Payload(NamedTuple):
    moment: float
    protocol: str
    sender: bytes
    data: bytes


class Capture:
    def __init__(self, path: Path) -> None:
        self._path = path
        self.cut_short = False

    def __iter__(self) -> Iterator[Payload]:
        try:
            with self._path.open("rb") as file:
                yield from self._read(file)
        except OSError as error:
            raise UsageError(f"{self._path}: {error.strerror}. Check the path and its permissions") from None

    def _read(self, file: BinaryIO) -> Iterator[Payload]:
        head = file.read(1500)
        if head.startswith(b"Art-Net\0") or head[4:13] == b"ASC-E1.17":  # one bare payload
            yield Payload(0, "artnet" if head.startswith(b"Art") else "sacn", b"", head)
            return
        if not file.seekable():
            raise UsageError(f"{self._path}: a capture cannot be read from a pipe. Save it as a file first")
        file.seek(0)
        try:
            reader = dpkt.pcap.UniversalReader(file)
        except _DAMAGE:
            raise UsageError(f"{self._path}: not a pcap or pcapng file. Save it as one in Wireshark") from None
        link = reader.datalink()
        if link != _ETHERNET and link not in _LINK_HEADERS:
            raise UsageError(f"{self._path}: link type {link} is not supported. Capture on Ethernet or on `any`")
        try:
            for moment, frame in reader:
                ip = _ip_packet(link, frame)
                udp = getattr(ip, "data", None)
                if not isinstance(udp, dpkt.udp.UDP) or udp.dport not in _PROTOCOLS:
                    continue
                if len(udp.data) < udp.ulen - 8:  # by the file's end, the snap length or fragmenting
                    self.cut_short = True
                else:
                    yield Payload(float(moment), _PROTOCOLS[udp.dport], ip.src, udp.data[: udp.ulen - 8])
        except _DAMAGE:
            self.cut_short = True


def _ip_packet(link: int, frame: bytes) -> Any:
    with suppress(*_DAMAGE):
        if link == _ETHERNET:
            return dpkt.ethernet.Ethernet(frame).data
        packet = frame[_LINK_HEADERS[link] :]
        return (dpkt.ip6.IP6 if packet[0] >> 4 == 6 else dpkt.ip.IP)(packet)
    return None


def replay(capture: Capture, target: str, speed: float) -> Counter[str]:
    """Send at the recorded pace times `speed`, and count the packets by protocol."""
    family, host, port = resolve(target, 0)
    if host == MULTICAST:
        raise UsageError("--target: give one address")
    # Over loopback each captured sender gets an address of its own, so that they stay separate sources.
    apart = family == socket.AF_INET and ipaddress.ip_address(host).is_loopback
    sent: Counter[str] = Counter()
    sockets: dict[bytes, socket.socket] = {}
    due, previous = time.monotonic(), None
    with ExitStack() as stack:
        for payload in capture:
            due += max(0.0, payload.moment - (payload.moment if previous is None else previous)) / speed
            previous = payload.moment
            if (pause := due - time.monotonic()) > 0:
                time.sleep(pause)
            key = payload.sender if apart and (payload.sender in sockets or len(sockets) < MAX_SENDERS) else b""
            try:
                if key not in sockets:
                    sockets[key] = stack.enter_context(socket.socket(family, socket.SOCK_DGRAM))
                    if apart:
                        sockets[key].bind((f"127.0.0.{len(sockets)}", 0))
                sockets[key].sendto(payload.data, (host, port or PORTS[payload.protocol]))
            except OSError as error:
                raise GatewayError(f"cannot send to {host}: {error.strerror}. Check --target") from None
            sent[payload.protocol] += 1
    return sent
