"""The receiving rules of DDP. Each run of channels is judged and framed as a universe is."""

from dataclasses import dataclass

from gateway.protocols import Malformed, ddp
from gateway.sources.assembler import FrameAssembler
from gateway.sources.batch import Peer
from gateway.sources.channels import ChannelMap, ChannelSource
from gateway.sources.counter import SenderCounter
from gateway.sources.receiver import Receiver
from gateway.sources.rhythm import Piece
from gateway.sources.rows import ChannelRow, Row
from gateway.sources.sequence import Sequence
from gateway.sources.stream import Source, Stream
from gateway.sources.table import QUIET_SECONDS, SHORTEST_SILENCE, Watcher

SOURCE_SECONDS = 2.5
PUSH_SECONDS = 1.0  # how long data waits for a push before we stop expecting them
RUN_SECONDS = 10.0  # how long a run that no longer comes is part of the sender's frame
MAX_SENDERS = 8
MAX_RUNS = 4096  # of one sender
MAX_QUERIES = 16  # answered a tick
_EMPTY = -1  # in place of the offset of a packet that only pushes


@dataclass(eq=False, slots=True, kw_only=True)
class _Run(Piece):
    """The packets that start at one offset."""

    sequence: Sequence
    payload: bytes = b""
    heard: float = 0.0


class DdpSender:
    def __init__(self, channels: ChannelMap, address: str, priority: int, dropped: dict[str, int]) -> None:
        # Four bits are too few for a window of stale numbers.
        self.source = Source("ddp", None, [address], counter=SenderCounter(modulus=16, window=0))
        self.channels = ChannelSource(channels, self.source, priority, SOURCE_SECONDS)
        self.colours: int | None = None  # in a pixel, if its packets say
        self.heard = 0.0
        self.pushes = False
        self.waiting_since = 0.0  # for a push
        self.runs: dict[int, _Run] = {}
        self._frames, self._dropped = channels.table.open_frames, dropped
        self.assembler = self._new_assembler()

    def _new_assembler(self) -> FrameAssembler[_Run, bytes]:
        return FrameAssembler(self._frames, self._show, expected=MAX_RUNS + 1)

    def _show(self, frame: dict[_Run, bytes], heard: float) -> None:
        if not self.channels.show(((run.position, payload) for run, payload in frame.items()), heard):
            self._dropped["low_priority"] += 1

    def run(self, offset: int) -> _Run:
        if offset not in self.runs:
            if len(self.runs) >= MAX_RUNS:
                self.forget(list(self.runs.values()))
            self.runs[offset] = _Run(offset, sequence=Sequence(self.source.counter))
        return self.runs[offset]

    def forget(self, runs: list[_Run]) -> None:
        for run in runs:
            del self.runs[run.position]
            if run in self.assembler.pieces:
                self.assembler.remove(run)
                if not self.assembler.pieces:
                    self.assembler = self._new_assembler()

    def take(self, run: _Run, packet: ddp.Packet, lost: int, now: float) -> None:
        assembler, payload = self.assembler, packet.payload
        if run not in assembler.pieces:
            assembler.add(run)
        if not assembler.arrived:
            self.waiting_since = now
        if self.pushes:
            assembler.stage(run, payload)
        else:
            changed = payload != run.payload or not (
                run in assembler.arrived or self.channels.has(run.position, payload)
            )
            assembler.arrive(
                run, payload, changed or bool(packet.flags & ddp.PUSH), run.sequence.telling_number, lost, now
            )
        run.payload, self.colours = payload, ddp.colours(packet.kind)


@dataclass(kw_only=True)
class _RunRow(ChannelRow):
    sender: DdpSender
    run: _Run

    def count(self, times: int, heard: float) -> None:
        self.run.heard, self.sender.heard = heard, max(heard, self.sender.heard)

    def leave(self, data: bytes, changed: bool) -> None:
        if self.reached:
            self.run.changing = changed
            self.run.payload, self.sender.assembler.heard = data[self.header_bytes :], self.sender.heard
            self.sender.channels.remember(self.run.position, self.run.payload)


class DdpReceiver(Receiver, Watcher):
    protocol = "ddp"

    def __init__(self, channels: ChannelMap) -> None:
        super().__init__(channels.table)
        self.priority = 100
        self.queries: list[tuple[Peer, int]] = []  # askers and the ids that they ask for
        self.senders: dict[str, DdpSender] = {}
        self._map = channels
        channels.table.watchers.append(self)

    def datagram(self, data: bytes, peer: Peer, now: float) -> None:
        try:
            packet = ddp.decode(data)
        except Malformed as error:
            self._tally.stray("ddp", "malformed", peer.address, now, detail=str(error))
            return
        if packet.flags & (ddp.REPLY | ddp.STORAGE):
            return
        if packet.flags & ddp.QUERY:
            if len(self.queries) < MAX_QUERIES:
                self.queries.append((peer, packet.destination))
        elif packet.destination not in (ddp.DISPLAY, ddp.ALL_DEVICES):
            self._tally.stray("ddp", "unpatched", peer.address, now, detail=f"destination id {packet.destination}")
        else:
            self._data(packet, data, peer, now)

    def _data(self, packet: ddp.Packet, data: bytes, peer: Peer, now: float) -> None:
        patched, pushes = bool(self._map.reached(packet.offset, len(packet.payload))), packet.flags & ddp.PUSH
        if packet.payload and not patched:
            self._tally.stray("ddp", "unpatched", peer.address, now, packet.offset + 1)
        sender = self.senders.get(peer.address) or (self._admit(peer.address, now) if patched else None)
        if sender is None:
            return
        if not (patched or pushes):
            sender.source.counter.count_other(packet.sequence)
            return
        sender.heard = now
        run = sender.run(packet.offset if packet.payload else _EMPTY)
        # 0 means that the sender does not count, though some count through it.
        lost = run.sequence.judge(data, packet.sequence, peer, now, packet.sequence != 0, packet.sequence == 0)
        run.heard = now
        if lost < 0:
            self._refuse(lost)
            return
        self._count_loss(run, stopped=False)
        if patched:
            sender.take(run, packet, lost, now)
        if pushes:
            sender.pushes, sender.assembler.heard = True, now
            sender.assembler.end_frame()

    def is_aside(self, data: bytes) -> bool:
        return bool(data and data[0] & (ddp.QUERY | ddp.REPLY | ddp.STORAGE))

    def row(self, data: bytes, peer: Peer) -> Row | None:
        packet, sender = ddp.decode(data), self.senders.get(peer.address)
        plain = not packet.flags & ~ddp.PUSH and len(data) == ddp.PAYLOAD_AT + len(packet.payload)
        if not (sender and plain and packet.destination in (ddp.DISPLAY, ddp.ALL_DEVICES)):
            return None
        layout, pushes = Row(header_bytes=ddp.PAYLOAD_AT, number_at=ddp.SEQUENCE_AT), bool(packet.flags)
        run = sender.runs.get(packet.offset if packet.payload else _EMPTY)
        if packet.payload and not self._map.reached(packet.offset, len(packet.payload)):
            stray = self._stray_row(layout, sender.source, peer, packet.offset + 1)
            stray.frame, stray.ends_frame = sender.assembler if pushes else None, pushes
            stray.sequence = run.sequence if run and pushes else None
            return stray
        if run is None or not (packet.payload or pushes):
            return None
        assembler = sender.assembler
        last = not sender.pushes and assembler.is_last(run)
        layout.counter, layout.sequence = sender.source.counter, run.sequence
        layout.frame, layout.ends_frame = assembler, pushes or last
        reached = sender.channels.streams_reached(packet.offset, len(packet.payload))
        return _RunRow(**vars(layout), sender=sender, run=run, reached=reached)

    def _admit(self, address: str, now: float) -> DdpSender | None:
        if len(self.senders) >= MAX_SENDERS:
            idle = next((each for each in self.senders.values() if now - each.heard > SOURCE_SECONDS), None)
            if idle is None:
                self._tally.stray("ddp", "source_limit", address, now)
                return None
            self.senders.pop(idle.source.address).channels.close(now)
        self.senders[address] = DdpSender(self._map, address, self.priority, self._dropped)
        return self.senders[address]

    def _count_loss(self, run: _Run, stopped: bool) -> None:
        if lost := run.sequence.stride.report(stopped):
            self._tally.lost["ddp", None] += lost

    def set_priority(self, priority: int, now: float) -> None:
        self.priority = priority
        for sender in self.senders.values():
            sender.channels.priority = priority
        self._table.set_priority("ddp", priority, now)

    def tick(self, now: float) -> None:
        for sender in self.senders.values():
            if sender.pushes and sender.assembler.arrived and now - sender.waiting_since > PUSH_SECONDS:
                sender.pushes = False
                sender.assembler.end_frame()
            sender.channels.keep_alive(sender.heard)
            quiet = [run for run in sender.runs.values() if now - run.heard > QUIET_SECONDS]
            for run in quiet:
                self._count_loss(run, stopped=True)
            sender.forget([run for run in quiet if now - run.heard > RUN_SECONDS])

    def removed(self, stream: Stream, now: float) -> None:
        """Data that still waits for its push when the signal is lost must not show later."""
        sender = self.senders.get(stream.source.address)
        if sender and sender.source is stream.source and now - sender.heard > SHORTEST_SILENCE:
            sender.assembler.discard()
