"""The interface of everything that feeds levels, and what the network protocols have in common."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import ClassVar

from gateway.protocols import SLOTS
from gateway.sources.batch import Batch, Peer
from gateway.sources.paths import Paths
from gateway.sources.rows import Row, StrayRow
from gateway.sources.sequence import COPY, STALE
from gateway.sources.stream import Source, Stream
from gateway.sources.table import SourceTable


class Feeder(ABC):
    """A kind of source. It admits streams to the table and gives them levels; the rest is done for it."""

    protocol: ClassVar[str]
    deadline: float | None = None  # when it next wants `advance`

    def __init__(self, table: SourceTable) -> None:
        self._table = table

    @abstractmethod
    def tick(self, now: float) -> None:
        """Called ten times a second."""

    def advance(self, now: float) -> None:
        """Called once `deadline` has come, which it must then move on or clear."""
        self.deadline = None


class Receiver(Feeder):
    """A feeder of datagrams."""

    def __init__(self, table: SourceTable) -> None:
        super().__init__(table)
        self._tally = table.tally
        self._dropped = table.tally.dropped[self.protocol]

    def receive(self, batch: Batch) -> list[Exception]:
        """Act on a batch, and return the bugs that it hit. A bug costs one packet, not the show."""
        bugs = []
        for data, peer, now in zip(batch.datagrams(), batch.peers, batch.times, strict=True):
            try:
                self.datagram(data, peer, now)
            except Exception as error:
                self._dropped["malformed"] += 1
                bugs.append(error)
        return bugs

    @abstractmethod
    def datagram(self, data: bytes, peer: Peer, now: float) -> None:
        """Act on one datagram, whatever it holds."""

    @abstractmethod
    def row(self, data: bytes, peer: Peer) -> Row | None:
        """What a datagram that has just been taken would do if it came again with new levels and the next number."""

    @abstractmethod
    def is_aside(self, data: bytes) -> bool:
        """Whether a datagram has no bearing on levels or their numbers, so that it may come anywhere in a burst."""

    def _refuse(self, verdict: int) -> None:
        self._dropped["out_of_order" if verdict == STALE else "duplicate"] += 1

    def _stray_row(self, row: Row, source: Source | None, peer: Peer, number: int, detail: str = "") -> StrayRow:
        """`row` gives the layout of a datagram that no output reads."""
        layout = {**vars(row), "counter": source and source.counter}
        return StrayRow(
            **layout, tally=self._tally, protocol=self.protocol, address=peer.address, number=number, detail=detail
        )


class UniverseReceiver(Receiver):
    """A receiver of a protocol that sends a universe a packet."""

    def __init__(self, table: SourceTable) -> None:
        super().__init__(table)
        self.check_sequence = True
        self.obeys_sync = True
        self._paths = Paths(self.protocol, table)

    def _source(
        self, key: Hashable, universe: int, data: bytes, number: int, priority: int, peer: Peer, now: float
    ) -> Source | None:
        """The source of a packet. A new address is one more path of a source whose packets it copies or continues."""
        if source := self._paths.find(key, peer.address):
            return source
        for stream in self._paths.namesakes(key, universe):
            sequence, counter = stream.sequence, stream.source.counter
            if counter.catch_up:
                counter.catch_up()
            copies = sequence.has_had(data) and sequence.recent.original(data, peer, now)
            if copies or (priority == stream.priority and sequence.expects(number, now)):
                self._paths.add(stream.source, peer.address)
                return stream.source
        return None

    def _pass_over(self, verdict: int, stream: Stream, data: bytes, peer: Peer, now: float) -> None:
        """Act on a packet that the stream's sequence has not taken."""
        if verdict in (COPY, STALE):
            self._refuse(verdict)
            if verdict == COPY and stream.levels:
                stream.heard = now  # either path alone keeps the source alive
        else:
            if len(stream.source.addresses) > 1:
                self._paths.split(stream.source, peer.address, now)
            else:
                stream.sequence.forget()  # the other path has gone since its last packet
            self.datagram(data, peer, now)

    def _resize(self, stream: Stream, slots: bytes, now: float) -> None:
        """Before `_deliver`, unless the packet is known to be as long as the last one."""
        if len(slots) != stream.slots or not stream.levels:
            stream.stamp_changes(levels := slots.ljust(SLOTS, b"\0"), now)
            stream.slots, stream.levels = len(slots), levels
            self._table.change(stream, now)

    def _deliver(self, stream: Stream, slots: bytes, lost: int, now: float) -> None:
        """Pass on levels that are in order, or hold them for the sender's sync."""
        levels = slots.ljust(SLOTS, b"\0")
        if stream.changed_at is not None:
            stream.stamp_changes(levels, now)
        stream.levels, stream.heard = levels, now
        stream.packets += 1
        if not stream.winning:
            self._dropped["low_priority"] += 1
        if (sync := stream.sync) and sync.holding:
            # No standard says how sync and merging combine, and Art-Net forbids it.
            if not stream.merging:
                sync.hold(stream, levels)
                return
            sync.held.pop(stream, None)
        if stream.priorities is not None:
            lost = 0  # per-address priorities take numbers too, so a gap tells nothing of frames
        for reader in stream.readers:
            reader.arrive(levels, lost, now)

    def tick(self, now: float) -> None:
        self._paths.tick(now)
