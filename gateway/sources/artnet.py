"""The receiving rules of Art-Net 4: ArtDmx, its merge, and ArtSync."""

from gateway.protocols import Malformed, artnet
from gateway.sources.artnode import ArtNode, NodePort
from gateway.sources.batch import Peer
from gateway.sources.receiver import UniverseReceiver
from gateway.sources.rows import Row, SyncRow, UniverseRow
from gateway.sources.stream import Source, Stream, show_together
from gateway.sources.sync import SyncGroup
from gateway.sources.table import SourceTable

SOURCE_SECONDS = 10.0  # static levels are repeated only every 4 s
SYNC_SECONDS = 4.0
MAX_MERGED = 2


class _PathSync(SyncGroup[Stream]):
    path = ""  # of the newest levels. ArtSync has no number, so one that comes by another path is taken for a copy.


class ArtnetReceiver(UniverseReceiver):
    protocol = "artnet"

    def __init__(self, table: SourceTable, node: ArtNode) -> None:
        super().__init__(table)
        self.node = node
        self.priority = 100
        self._syncs: dict[str, _PathSync] = {}  # by the sender's first address
        self._sync_by_path: dict[str, _PathSync] = {}

    def recheck(self, now: float) -> None:
        """The settings have changed."""
        if not self.obeys_sync:
            for group in self._syncs.values():
                show_together(group.sync(now), now)
            self._syncs, self._sync_by_path = {}, {}
            for stream in self._table.streams():
                stream.sync = None if stream.source.protocol == "artnet" else stream.sync

    def datagram(self, data: bytes, peer: Peer, now: float) -> None:
        try:
            packet = artnet.decode(data)
        except Malformed as error:
            self._tally.stray("artnet", "malformed", peer.address, now, detail=str(error))
            return
        if isinstance(packet, artnet.Dmx):
            self._dmx(packet, data, peer, now)
        elif isinstance(packet, artnet.Sync):
            if (group := self._sync_by_path.get(peer.address)) and group.path == peer.address:
                show_together(group.sync(now), now)
        elif isinstance(packet, artnet.Poll):
            self.node.poll(packet, peer, now)
        elif packet is not None:
            self.node.address(packet, peer, now)

    def _dmx(self, packet: artnet.Dmx, data: bytes, peer: Peer, now: float) -> None:
        number, physical, wire_address, slots = packet
        source, port = self._paths.find(physical, peer.address), self.node.routes.get(wire_address)
        if port is None:
            if source:
                source.counter.count_other(number)
            self._tally.stray("artnet", "unpatched", peer.address, now, wire_address + self.node.offset)
            return
        if source is None and number:  # without numbers, two machines that send the same look would pass for one
            source = self._source(physical, port.universe, data, number, self.priority, peer, now)
        if port.cancelling:
            for other in self.node.streams(port):
                if peer.address not in other.source.addresses:
                    self._table.remove(other, now)
        stream = source.streams.get(port.universe) if source else None
        stream = stream or self._admit(source or Source("artnet", physical, [peer.address]), port, peer.address, now)
        if stream is None:
            return
        if port.cancelling:
            port.cancelling, port.only_from = False, peer.address
        # 0 turns the check off, though some senders also count through it.
        lost = stream.sequence.judge(data, number, peer, now, self.check_sequence and number != 0, number == 0)
        if lost < 0:
            self._pass_over(lost, stream, data, peer, now)
            return
        if self.obeys_sync:
            self._follow_sync(stream, peer.address)
        self._resize(stream, slots, now)
        self._deliver(stream, slots, lost, now)

    def is_aside(self, data: bytes) -> bool:
        return not artnet.affects_levels(data)

    def row(self, data: bytes, peer: Peer) -> Row | None:
        packet = artnet.decode(data)
        if isinstance(packet, artnet.Sync):
            group = self._sync_by_path.get(peer.address)
            return SyncRow(header_bytes=len(data), frame=group, ends_frame=group is not None, group=group)
        # ArtAddress could move a port at any time, and bytes after the slots would be taken for slots.
        if (
            not isinstance(packet, artnet.Dmx)
            or self.node.programmable
            or len(data) != artnet.SLOTS_AT + len(packet.slots)
        ):
            return None
        source, port = self._paths.find(packet.physical, peer.address), self.node.routes.get(packet.address)
        if port is None:
            layout = Row(header_bytes=artnet.SLOTS_AT, number_at=artnet.SEQUENCE_AT)
            return self._stray_row(layout, source, peer, packet.address + self.node.offset)
        stream = source and source.streams.get(port.universe)
        return UniverseRow.of(stream, artnet.SLOTS_AT, artnet.SEQUENCE_AT) if stream else None

    def _admit(self, source: Source, port: NodePort, address: str, now: float) -> Stream | None:
        rivals = self.node.streams(port)
        if not rivals or port.cancelling:
            port.only_from = None
        if len(rivals) >= MAX_MERGED or port.only_from not in (None, address):
            self._tally.stray("artnet", "source_limit", address, now)
            return None
        stream = Stream(source, port.universe, self.priority, SOURCE_SECONDS, now)
        stream.let_latest_win(port.latest_wins)
        return stream if self._table.admit(stream, now) else None

    def _follow_sync(self, stream: Stream, address: str) -> None:
        group = self._syncs.get(stream.source.address)
        if group is None:
            group = self._syncs[stream.source.address] = _PathSync(0, SYNC_SECONDS)
        if stream.sync and stream.sync is not group:
            stream.sync.held.pop(stream, None)
        stream.sync = self._sync_by_path[address] = group
        group.path = address

    def tick(self, now: float) -> None:
        super().tick(now)
        if self._syncs:
            senders = {address for protocol, _, address in self._table.by_path if protocol == "artnet"}
            self._sync_by_path = {path: group for path, group in self._sync_by_path.items() if path in senders}
            gone = {self._syncs.pop(address) for address in self._syncs.keys() - senders}
            for stream in self._table.streams() if gone else ():
                stream.sync = None if stream.sync in gone else stream.sync
        for group in self._syncs.values():
            show_together(group.tick(now), now)
