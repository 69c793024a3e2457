"""The gateway as an Art-Net node: its ports, its answers to ArtPoll, and ArtAddress."""

import math
import random
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import groupby

from gateway.protocols import SLOTS, artnet
from gateway.sources.batch import Peer
from gateway.sources.stream import Stream, show_together
from gateway.sources.table import SourceTable

MAX_ASKERS = 8  # with answers waiting
REPLIES_A_TICK = 64
POLL_GAP_SECONDS = 1.0  # between two replies for one port to one asker; a poll that comes sooner waits
ADDRESS_GAP_SECONDS = 0.25  # the same for ArtAddress
MAX_DELAY_SECONDS = 0.5  # random, so that all nodes do not answer at once
LOCATE_SECONDS = 60.0
_PROGRAM = 0x80


@dataclass(eq=False, slots=True)
class NodePort:
    universe: int
    address: int  # on the wire
    max_fps: int
    latest_wins: bool
    cancelling: bool = False  # the next ArtDmx's sender becomes the only one
    only_from: str | None = None


@dataclass
class _Asker:
    due: dict[int, float] = field(default_factory=dict)  # by bind index
    answered: dict[int, float] = field(default_factory=dict)


class ArtNode:
    def __init__(self, table: SourceTable, chance: random.Random) -> None:
        self._table, self._chance = table, chance
        self.routes: dict[int, NodePort] = {}
        self.offset = 0
        self.oem = artnet.OEM_UNKNOWN
        self.programmable = False
        self.short_name = self.long_name = ""
        self._indicator, self._indicator_until = artnet.LED_NORMAL, 0.0
        self._binds: list[list[NodePort]] = [[]]  # the ports of each reply
        self._askers: dict[Peer, _Asker] = {}
        self._replies = 0

    def configure(self, name: str, max_fps: Mapping[int, float], offset: int, latest_wins: bool, now: float) -> None:
        """Make a port of each patched universe that Art-Net can address."""
        self.short_name, self.long_name, self.offset = name, f"pixelgate {name}", offset
        ports = [
            NodePort(universe, universe - offset, int(fps), latest_wins)
            for universe, fps in sorted(max_fps.items())
            if 0 <= universe - offset <= artnet.LAST_ADDRESS
        ]
        self.routes = {port.address: port for port in ports}
        # xLights reads one port a reply, but a one-byte BindIndex numbers only 255 replies.
        size = 1 if len(ports) <= 255 else 4
        runs = (list(run) for _, run in groupby(ports, lambda port: port.address >> 4))
        self._binds = [run[at : at + size] for run in runs for at in range(0, len(run), size)] or [[]]
        for asker in self._askers.values():
            asker.due = {bind: due for bind, due in asker.due.items() if bind < len(self._binds)}
        for port in ports:
            self._set_merge(port, latest_wins, now)

    def streams(self, port: NodePort) -> list[Stream]:
        return [s for s in self._table.universes[port.universe] if s.source.protocol == "artnet"]

    def locating(self, now: float) -> bool:
        return self._indicator == artnet.LED_LOCATE and now < self._indicator_until

    @property
    def owes_replies(self) -> bool:
        return any(asker.due for asker in self._askers.values())

    def poll(self, poll: artnet.Poll, peer: Peer, now: float) -> None:
        if peer in self._askers or len(self._askers) < MAX_ASKERS:
            binds = [
                index
                for index, ports in enumerate(self._binds)
                if poll == artnet.Poll() or any(poll.bottom <= port.address <= poll.top for port in ports)
            ]
            self._promise(peer, binds, now + self._chance.uniform(0, MAX_DELAY_SECONDS), POLL_GAP_SECONDS)

    def _promise(self, peer: Peer, binds: list[int], earliest: float, gap: float) -> None:
        if binds and (peer in self._askers or len(self._askers) < MAX_ASKERS):
            asker = self._askers.setdefault(peer, _Asker())
            for bind in binds:
                due = max(earliest, asker.answered.get(bind, -math.inf) + gap)
                asker.due[bind] = min(due, asker.due.get(bind, due))

    def address(self, packet: artnet.ArtAddress, peer: Peer, now: float) -> None:
        bind = max(packet.bind_index, 1) - 1
        if bind >= len(self._binds):
            return
        if packet.command in (artnet.LED_NORMAL, artnet.LED_MUTE, artnet.LED_LOCATE):
            self._indicator, self._indicator_until = packet.command, now + LOCATE_SECONDS
        if self.programmable:
            self._program(packet, self._binds[bind], now)
        self._promise(peer, [bind], now, ADDRESS_GAP_SECONDS)

    def _program(self, packet: artnet.ArtAddress, ports: list[NodePort], now: float) -> None:
        self.short_name = packet.short_name or self.short_name
        self.long_name = packet.long_name or self.long_name
        for index, port in enumerate(ports):
            address, configured = port.address, port.universe - self.offset
            for value, shift, mask in (
                (packet.net, 8, 0x7F),
                (packet.sub_net, 4, 0xF),
                (packet.switches[index], 0, 0xF),
            ):
                if value & _PROGRAM or value == 0:  # 0 goes back to the config
                    wanted = value if value else configured >> shift
                    address = address & ~(mask << shift) | (wanted & mask) << shift
            if address not in self.routes:
                self.routes[address] = self.routes.pop(port.address)
                port.address = address
            if packet.command == artnet.CANCEL_MERGE:
                port.cancelling = True
            elif packet.command - index in (artnet.MERGE_LTP, artnet.MERGE_HTP):
                self._set_merge(port, packet.command - index == artnet.MERGE_LTP, now)
            elif packet.command - index == artnet.CLEAR_OUTPUT:
                for stream in self.streams(port):
                    stream.levels = bytes(SLOTS)
                show_together({stream: stream.levels for stream in self.streams(port)}, now)

    def _set_merge(self, port: NodePort, latest_wins: bool, now: float) -> None:
        port.latest_wins = latest_wins
        for stream in self.streams(port):
            if (stream.changed_at is not None) != latest_wins:
                stream.let_latest_win(latest_wins)
                self._table.change(stream, now)

    def replies(self, now: float) -> list[tuple[Peer, artnet.Reply]]:
        """The replies to send in this tick. The caller fills in its IP and MAC address."""
        replies: list[tuple[Peer, artnet.Reply]] = []
        for peer, asker in list(self._askers.items()):
            ready = sorted(bind for bind, due in asker.due.items() if due <= now)
            for bind in ready[: REPLIES_A_TICK - len(replies)]:
                replies.append((peer, self._reply(bind, now)))
                del asker.due[bind]
                asker.answered[bind] = now
            if not asker.due and now >= max(asker.answered.values(), default=-math.inf) + POLL_GAP_SECONDS:
                del self._askers[peer]
        return replies

    def _reply(self, bind: int, now: float) -> artnet.Reply:
        self._replies += 1
        ports = []
        for port in self._binds[bind]:
            winners = [stream for stream in self._table.universes[port.universe] if stream.winning]
            by_sacn = bool(winners) and all(stream.source.protocol == "sacn" for stream in winners)
            ports.append(artnet.Port(port.address, bool(winners), len(winners) > 1, port.latest_wins, by_sacn))
        return artnet.Reply(
            ip=b"",
            mac=b"",
            oem=self.oem,
            short_name=self.short_name,
            long_name=self.long_name,
            number=self._replies,
            bind_index=bind % 255 + 1,
            ports=tuple(ports),
            indicator=self._indicator if now < self._indicator_until else artnet.LED_NORMAL,
            max_fps=min((port.max_fps for port in self._binds[bind]), default=44),
        )
