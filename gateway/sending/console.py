"""A simulated console. Its sACN packets come from the `sacn` package, so they check our decoder too.

That package's sender thread is not used: it broadcasts discovery and multicasts sync, whatever the target.
"""

import socket
import threading
import time
import uuid
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from sacn.messages.data_packet import DataPacket
from sacn.messages.sync_packet import SyncPacket

from gateway.errors import GatewayError, UsageError
from gateway.protocols import PORTS, SLOTS, artnet, ddp, sacn, write_name
from gateway.schema import split_host
from gateway.targets import MULTICAST, look_up, multicast_from


def paint(pattern: str, pixels: int, colour: Sequence[int], frame: int, seconds: float) -> NDArray[np.uint8]:
    """A row for each pixel, as wide as `colour`."""
    place, levels = np.arange(pixels)[:, None], np.zeros((pixels, len(colour)))
    if pattern == "rainbow":
        hue = (place / 120 - seconds / 3) % 1 * 6
        levels[:, :3] = np.clip(np.abs((hue + np.array([0, 4, 2])) % 6 - 3) - 1, 0, 1) * 255
    elif pattern == "chase":
        levels[:] = np.array(colour) * np.clip(1 - (seconds * 30 - place) % 30 / 10, 0, 1)
    elif pattern == "ramp":
        levels[:] = np.array(colour) * abs(seconds % 2 - 1)
    else:
        levels[:] = colour if pattern == "solid" else frame % 256
    return levels.astype(np.uint8)


def resolve(target: str, default_port: int) -> tuple[socket.AddressFamily, str, int]:
    try:
        host, port = split_host(target, default_port)
        return *look_up(host, port), port
    except ValueError as error:
        raise UsageError(f"--target: {error}") from None
    except OSError:
        raise UsageError(f"--target: cannot resolve {target}; give an IP address") from None


@dataclass
class Console:
    protocol: str = "sacn"
    target: str = "127.0.0.1"
    universes: Sequence[int] = (1,)
    pattern: str = "rainbow"
    colour: Sequence[int] = (255, 255, 255)
    rate: float = 44
    priority: int = sacn.DEFAULT_PRIORITY
    sync: bool = False
    name: str = "pixelgate send"
    interface: str | None = None

    def __post_init__(self) -> None:
        self._family, self._host, self._port = resolve(self.target, PORTS[self.protocol])
        lowest, highest = (1, sacn.LAST_UNIVERSE) if self.protocol == "sacn" else (0, artnet.LAST_ADDRESS)
        if not lowest <= min(self.universes) <= max(self.universes) <= highest:
            raise UsageError(f"--universes: give numbers from {lowest} to {highest}")
        if self._host == MULTICAST and self.protocol != "sacn":
            raise UsageError("--target: only sacn has multicast groups; give an address")
        self._cid = tuple(uuid.uuid4().bytes)
        self._ddp_number = 0

    def run(self, stop: threading.Event, frames: int | None = None) -> int:
        """Send until `stop` is set or `frames` are out, and return how many were."""
        sent, start, data = 0, time.monotonic(), b""
        pixels = SLOTS // len(self.colour) * len(self.universes)
        encode = {"sacn": self._sacn, "artnet": self._artnet, "ddp": self._ddp}[self.protocol]
        with self._socket() as sock:
            try:
                while sent != frames and not stop.wait(max(0.0, start + sent / self.rate - time.monotonic())):
                    if time.monotonic() - start - sent / self.rate > 2 / self.rate:
                        start = time.monotonic() - sent / self.rate  # a console does not catch up in a burst
                    data = paint(self.pattern, pixels, self.colour, sent, sent / self.rate).tobytes()
                    self._send(sock, encode(data, sent))
                    sent += 1
            finally:
                # E1.31 ends a stream with three packets that say so.
                for again in range(3 if self.protocol == "sacn" and sent else 0):
                    self._send(sock, self._sacn(data, sent + again, terminate=True))
        return sent

    def _socket(self) -> socket.socket:
        sock = socket.socket(self._family, socket.SOCK_DGRAM)
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
        if self.interface:
            try:
                index = socket.if_nametoindex(self.interface)
            except OSError:
                sock.close()
                raise UsageError(f"--interface: there is no {self.interface}; `ip link` lists them") from None
            multicast_from(sock, index)
        return sock

    def _send(self, sock: socket.socket, packets: Iterator[tuple[bytes, int]]) -> None:
        # Encode the whole frame first, so that its packets leave together.
        for packet, universe in list(packets):
            host = sacn.group(universe) if self._host == MULTICAST else self._host
            try:
                sock.sendto(packet, (host, self._port))
            except OSError as error:
                raise GatewayError(f"cannot send to {host}: {error.strerror}. Check --target and --interface") from None

    def _split(self, data: bytes) -> Iterator[tuple[int, bytes]]:
        size = len(data) // len(self.universes)
        return ((universe, data[at * size : (at + 1) * size]) for at, universe in enumerate(self.universes))

    def _sacn(self, data: bytes, frame: int, terminate: bool = False) -> Iterator[tuple[bytes, int]]:
        sync = self.universes[0] if self.sync and not terminate else 0
        name = write_name(self.name, 64).rstrip(b"\0").decode()
        for universe, slots in self._split(data):
            packet = DataPacket(self._cid, name, universe, tuple(slots), self.priority, frame % 256, terminate)
            packet.syncAddr = sync
            yield bytes(packet.getBytes()), universe
        if sync:
            yield bytes(SyncPacket(self._cid, sync, frame % 256).getBytes()), sync

    def _artnet(self, data: bytes, frame: int) -> Iterator[tuple[bytes, int]]:
        for universe, slots in self._split(data):
            yield artnet.encode_dmx(artnet.Dmx(frame % 255 + 1, 0, universe, slots)), universe
        if self.sync:
            yield artnet.encode_sync(), 0

    def _ddp(self, data: bytes, frame: int) -> Iterator[tuple[bytes, int]]:
        kind = {3: ddp.RGB, 4: ddp.RGBW}.get(len(self.colour), 0)  # 0 leaves the type undefined
        packets = ddp.encode_frame(data, kind, 0, self._ddp_number, separate_push=self.sync)
        self._ddp_number += len(packets)
        return ((packet, 0) for packet in packets)
