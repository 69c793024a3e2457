"""The receiving rules of E1.31, with ETC's per-address priority."""

import struct
from dataclasses import dataclass, field

from gateway.protocols import SLOTS, Malformed, sacn
from gateway.protocols.sacn import SEQUENCE_AT, SLOTS_AT
from gateway.sources.batch import Peer
from gateway.sources.counter import SenderCounter
from gateway.sources.receiver import UniverseReceiver
from gateway.sources.rows import Row, SyncRow, UniverseRow
from gateway.sources.sequence import Sequence
from gateway.sources.stream import Source, Stream, show_together
from gateway.sources.sync import SyncGroup
from gateway.sources.table import SourceTable, Watcher

DATA_LOSS_SECONDS = 2.5  # E131_NETWORK_DATA_LOSS_TIMEOUT
ETC_WAIT_SECONDS = 1.5
DISCOVERY_SECONDS = 25.0  # two missed announcements
MAX_ANNOUNCERS = 64
MAX_PAGES = 4
MAX_SYNC_ADDRESSES = 64
# By a data packet's length: what comes before its sequence number, the number, the rest of its header, its slots.
_SPLITS = {
    SLOTS_AT + count: struct.Struct(f"{SEQUENCE_AT}sB{SLOTS_AT - SEQUENCE_AT - 1}s{count}s").unpack
    for count in range(SLOTS + 1)
}
_CID = slice(22, 38)
_RESERVED_TO_TOP = bytes(min(value, sacn.TOP_PRIORITY) for value in range(256))

Header = tuple[bytes, bytes, Source]  # all of a data packet but its number and slots, and who sent it


@dataclass
class Announcement:
    """What a source says that it sends."""

    name: str = ""
    heard: float = 0.0
    pages: dict[int, tuple[int, ...]] = field(default_factory=dict)


class _NumberedSync(SyncGroup[Stream]):
    def __init__(self, address: int) -> None:
        super().__init__(address, DATA_LOSS_SECONDS)
        self.counter = SenderCounter()
        self.sequence = Sequence(self.counter)


class SacnReceiver(UniverseReceiver, Watcher):
    protocol = "sacn"

    def __init__(self, table: SourceTable) -> None:
        super().__init__(table)
        self.etc_waits = False
        self.run_without_sync = False
        self.has_timers = False  # at the last tick, per-address priorities or a wait could run out
        self.announcements: dict[tuple[bytes, str], Announcement] = {}
        self._syncs: dict[tuple[Source, int], _NumberedSync] = {}
        self._checked: dict[Header, Stream] = {}
        self._headers: dict[Stream, Header] = {}
        self._sampling_until = 0.0
        table.watchers.append(self)

    @property
    def sync_addresses(self) -> set[int]:
        """The universes whose groups carry sync packets for us."""
        return set(list(dict.fromkeys(address for _, address in self._syncs))[:MAX_SYNC_ADDRESSES])

    @property
    def synced_addresses(self) -> set[int]:
        return {group.address for group in self._syncs.values() if group.state == "synced"}

    def start_sampling(self, now: float) -> None:
        """We have begun to listen somewhere new, so the first source heard may not be the highest."""
        self._sampling_until = now + ETC_WAIT_SECONDS

    def recheck(self, now: float) -> None:
        """Look at every stream's next header afresh, because the settings have changed."""
        self._checked.clear()
        self._headers.clear()
        for group in () if self.obeys_sync else self._syncs.values():
            show_together(group.sync(now), now)

    def datagram(self, data: bytes, peer: Peer, now: float) -> None:
        # A stream repeats its header, so a header that passed every check once need not be decoded again.
        try:
            head, number, tail, slots = _SPLITS[len(data)](data)
            stream = self._checked[head, tail, self._table.by_path["sacn", head[_CID], peer.address]]
        except KeyError:
            stream = None
        if stream is None or len(slots) != stream.slots:
            self._inspect(data, peer, now)
        elif (lost := stream.sequence.judge(data, number, peer, now, self.check_sequence)) < 0:
            self._pass_over(lost, stream, data, peer, now)
        else:
            self._deliver(stream, slots, lost, now)

    def _inspect(self, data: bytes, peer: Peer, now: float) -> None:
        try:
            packet = sacn.decode(data)
        except Malformed as error:
            self._tally.stray("sacn", "malformed", peer.address, now, detail=str(error))
            return
        if isinstance(packet, sacn.Sync):
            self._sync(packet, data, peer, now)
        elif isinstance(packet, sacn.Discovery):
            self._announce(packet, peer.address, now)
        elif packet.universe in self._table.universes:
            self._data(packet, data, peer, now)
        else:
            if source := self._paths.find(packet.cid, peer.address):
                source.counter.count_other(packet.sequence)
            if not packet.options & sacn.TERMINATED:  # senders terminate their sync universe too
                self._tally.stray("sacn", "unpatched", peer.address, now, packet.universe, packet.name)

    def _data(self, packet: sacn.Data, data: bytes, peer: Peer, now: float) -> None:
        source = self._source(packet.cid, packet.universe, data, packet.sequence, packet.priority, peer, now)
        stream = source.streams.get(packet.universe) if source else None
        preview = bool(packet.options & sacn.PREVIEW)
        if packet.options & sacn.TERMINATED and not preview:
            if stream:
                self._paths.end(stream, now)
            return
        if preview or packet.start_code not in (sacn.LEVELS, sacn.ADDRESS_PRIORITIES):
            if stream:
                stream.sequence.judge(data, packet.sequence, peer, now, True)  # it takes a number all the same
            if preview:
                self._tally.stray("sacn", "preview", peer.address, now, packet.universe, packet.name)
            return
        if stream is None and self._paths.is_late_copy(packet.cid, packet.universe, data, peer, now):
            self._dropped["duplicate"] += 1
            return
        stream = stream or self._admit(source or Source("sacn", packet.cid, [peer.address], packet.name), packet, now)
        if stream is None:
            return
        heard = stream.heard
        if (lost := stream.sequence.judge(data, packet.sequence, peer, now, self.check_sequence)) < 0:
            self._pass_over(lost, stream, data, peer, now)
            if packet.start_code != sacn.LEVELS:
                stream.heard = heard  # only levels keep a stream alive
            return
        stream.source.name = packet.name
        if packet.start_code == sacn.ADDRESS_PRIORITIES:
            self._prioritise(stream, packet.slots, now)
            return
        if stream.priority != packet.priority:
            stream.priority = packet.priority
            self._table.change(stream, now)
        self._follow_sync(stream, packet, now)
        self._resize(stream, packet.slots, now)
        self._deliver(stream, packet.slots, lost, now)
        self._forget_header(stream)
        if not packet.draft:
            header = self._headers[stream] = (data[:SEQUENCE_AT], data[SEQUENCE_AT + 1 : SLOTS_AT], stream.source)
            self._checked[header] = stream

    def row(self, data: bytes, peer: Peer) -> Row | None:
        source = self._paths.find(data[_CID], peer.address)
        stream = source and self._checked.get((data[:SEQUENCE_AT], data[SEQUENCE_AT + 1 : SLOTS_AT], source))
        if stream and len(data) == SLOTS_AT + stream.slots:
            return UniverseRow.of(stream, SLOTS_AT, SEQUENCE_AT)
        packet = sacn.decode(data)
        if isinstance(packet, sacn.Sync):
            row = SyncRow(header_bytes=len(data), number_at=sacn.SYNC_SEQUENCE_AT, group=None)
            if group := self._syncs.get((source, packet.address)) if source else None:
                row.group = row.frame = group
                row.sequence, row.counter, row.ends_frame = group.sequence, group.counter, True
            return row
        if not isinstance(packet, sacn.Data) or packet.draft or packet.options & sacn.TERMINATED:
            return None
        if packet.universe not in self._table.universes:
            layout = Row(header_bytes=SLOTS_AT, number_at=SEQUENCE_AT)
            return self._stray_row(layout, source, peer, packet.universe, packet.name)
        return None

    def is_aside(self, data: bytes) -> bool:
        return sacn.is_discovery(data)

    def _forget_header(self, stream: Stream) -> None:
        if header := self._headers.pop(stream, None):
            del self._checked[header]

    def _admit(self, source: Source, packet: sacn.Data, now: float) -> Stream | None:
        stream = Stream(source, packet.universe, packet.priority, DATA_LOSS_SECONDS, now)
        if packet.start_code == sacn.ADDRESS_PRIORITIES:
            stream.priorities = packet.slots.translate(_RESERVED_TO_TOP)
        if self.etc_waits:
            stream.withheld_until = self._sampling_until if now < self._sampling_until else now + ETC_WAIT_SECONDS
        return stream if self._table.admit(stream, now) else None

    def _prioritise(self, stream: Stream, slots: bytes, now: float) -> None:
        priorities = slots.translate(_RESERVED_TO_TOP).ljust(SLOTS, b"\0")
        stream.priorities_heard = now
        released = bool(stream.withheld_until) and now >= self._sampling_until
        if released:
            stream.withheld_until = 0.0
        if released or priorities != stream.priorities:
            stream.priorities = priorities
            self._table.change(stream, now)

    def _follow_sync(self, stream: Stream, packet: sacn.Data, now: float) -> None:
        address = packet.sync_address if self.obeys_sync else 0
        if stream.sync and stream.sync.address != address:
            stream.sync.held.pop(stream, None)
            stream.sync = None
        if address:
            if (stream.source, address) not in self._syncs:
                self._syncs[stream.source, address] = _NumberedSync(address)
            stream.sync = self._syncs[stream.source, address]
            freezes = not (self.run_without_sync or packet.options & sacn.FORCE_SYNC)
            show_together(stream.sync.freeze_when_lost(freezes), now)

    def _sync(self, packet: sacn.Sync, data: bytes, peer: Peer, now: float) -> None:
        source = self._paths.find(packet.cid, peer.address)
        if group := self._syncs.get((source, packet.address)) if source else None:
            verdict = group.sequence.judge(data, packet.sequence, peer, now, self.check_sequence, optional=True)
            if verdict < 0:
                self._refuse(verdict)
            else:
                show_together(group.sync(now), now)

    def _announce(self, packet: sacn.Discovery, address: str, now: float) -> None:
        key = (packet.cid, address)
        if packet.page >= MAX_PAGES or (key not in self.announcements and len(self.announcements) >= MAX_ANNOUNCERS):
            return
        known = self.announcements.setdefault(key, Announcement())
        pages = {page: listed for page, listed in known.pages.items() if page <= packet.last_page}
        known.name, known.heard, known.pages = packet.name, now, pages | {packet.page: packet.universes}

    def tick(self, now: float) -> None:
        super().tick(now)
        in_use = set()
        unusual = [s for s in self._table.streams() if s.sync or s.priorities is not None or s.withheld_until]
        self.has_timers = not all(stream.priorities is None and not stream.withheld_until for stream in unusual)
        for stream in unusual:
            if stream.sync:
                in_use.add(stream.sync)
            if stream.priorities is not None and now - stream.priorities_heard > DATA_LOSS_SECONDS:
                # If levels stopped too, reverting first would flash the addresses that it never had.
                if stream.heard > stream.priorities_heard + DATA_LOSS_SECONDS / 2:
                    stream.priorities = None
                    self._table.change(stream, now)
            elif stream.withheld_until and now >= stream.withheld_until:
                stream.withheld_until = 0.0
                self._table.change(stream, now)
        self._syncs = {key: group for key, group in self._syncs.items() if group in in_use}
        for (source, _), group in self._syncs.items():
            show_together(group.tick(now), now)
            for address in group.sequence.paths.keys() - set(source.addresses):
                del group.sequence.paths[address]
                group.sequence.forget()
        for key in [key for key, each in self.announcements.items() if now - each.heard > DISCOVERY_SECONDS]:
            del self.announcements[key]

    def removed(self, stream: Stream, now: float) -> None:
        self._forget_header(stream)
