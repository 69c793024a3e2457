"""Connect streams to the outputs that read them, and hand outputs over when their sources change."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from itertools import chain
from typing import NamedTuple

from gateway.frames.input import InputGroup, MergedInput, Ready
from gateway.frames.universe import Contribution, Snapshot, UniverseMerge, show_frame
from gateway.sources.assembler import FrameAssembler
from gateway.sources.merge import Mask
from gateway.sources.stream import Source, Stream
from gateway.sources.table import SourceTable, Watcher

LONGEST_HANDOVER = 0.1
DeviceInputs = tuple[MergedInput, ...]  # the outputs of one device, whose frames end together


class _Destination(NamedTuple):
    device: DeviceInputs
    input: MergedInput
    merge: UniverseMerge


class _Sender(FrameAssembler[Contribution, Snapshot]):
    """The sources on one machine that together send a device its frames. Some senders use a CID for each universe."""

    def __init__(self, table: SourceTable, device: DeviceInputs, source: Source) -> None:
        show = partial(show_frame, len(device), InputGroup.of(device).complete)
        super().__init__(table.open_frames, show, expected=sum(len(each.merges) for each in device))
        self.key = (device, source.protocol, source.address)
        self.sources: dict[Source, dict[UniverseMerge, Contribution]] = {}
        self.merges: set[UniverseMerge] = set()


class Router(Watcher):
    def __init__(self, table: SourceTable) -> None:
        self.ready: Ready = {}  # the engine empties it
        self._table = table
        self._devices: list[DeviceInputs] = []
        self._destinations: dict[int, list[_Destination]] = {}  # by universe
        self._senders: dict[tuple[DeviceInputs, str, str], list[_Sender]] = {}
        self._sender_of: dict[tuple[DeviceInputs, Source], _Sender] = {}
        self.handovers: dict[MergedInput, tuple[float, float]] = {}  # the first change, and when to show them
        table.watchers.append(self)

    def new_input(self, name: str, universes: Sequence[int], used: Mask) -> MergedInput:
        return MergedInput(name, universes, used, self.ready)

    def serves(self, device: DeviceInputs) -> bool:
        return device in self._devices

    def arrange(self, devices: Sequence[DeviceInputs], now: float) -> None:
        """Serve these devices from now on. Each stream goes on from the frame that it last showed."""
        shown: dict[tuple[Stream, str], Snapshot | None] = {}
        unfinished: set[Stream] = set()
        for device in [device for device in self._devices if device not in devices]:
            gone = [each for merged in device for merge in merged.merges for each in merge.contributions]
            shown |= {(each.stream, each.target.name): each.shown for each in gone}
            unfinished |= {each.stream for each in gone if each in each.assembler.arrived}
            for each in gone:
                self._detach(device, each)
            for merged in device:
                if merged.group:
                    merged.group.disperse()
                self.ready.pop(merged, None)
                self.handovers.pop(merged, None)
        fresh = dict.fromkeys(device for device in devices if device not in self._devices)
        self._devices, destinations = list(devices), defaultdict(list)
        for device in devices:
            for place, merged in enumerate(device):
                merged.place = place
                for merge in merged.merges:
                    destinations[merge.universe].append(_Destination(device, merged, merge))
        self._destinations = dict(destinations)
        added = [
            self._attach(to, stream)
            for stream in self._table.streams()
            for to in self._of(stream)
            if to.device in fresh
        ]
        for each in added:
            stream = each.stream
            held = not stream.levels or (stream.sync and stream in stream.sync.held)
            each.shown = shown.get((stream, each.target.name), None if held else (stream.levels, stream.changed_at))
            each.newest = each.shown[0] if each.shown else b""
        for merge in (merge for device in fresh for merged in device for merge in merged.merges):
            merge.rerank()
            merge.update()
        for each in sorted((each for each in added if each.stream in unfinished), key=lambda each: each.stream.heard):
            each.arrive(each.stream.levels, 0, each.stream.heard)

    def _of(self, stream: Stream) -> list[_Destination]:
        return [to for to in self._destinations.get(stream.universe, ()) if stream.scope in (None, to.input.name)]

    def added(self, stream: Stream, now: float) -> None:
        for destination in self._of(stream):
            self._attach(destination, stream)

    def changed(self, stream: Stream, now: float) -> None:
        for _, merged, merge in self._of(stream):
            if merged.loss:
                merged.loss.note(merged.merges.index(merge), merge)
            self._rerank(merged, merge, now)

    def removed(self, stream: Stream, now: float) -> None:
        for device, merged, merge in self._of(stream):
            if merged.loss:
                merged.loss.note(merged.merges.index(merge), merge)
            for each in [each for each in merge.contributions if each.stream is stream]:
                self._detach(device, each)
            self._rerank(merged, merge, now)

    def _rerank(self, merged: MergedInput, merge: UniverseMerge, now: float) -> None:
        if merge.rerank():
            # The other universes of this handover are close behind; show them together.
            merged.reranked = True
            began = self.handovers.get(merged, (now, now))[0]
            self.handovers[merged] = (began, min(now + self._table.open_frames.gap, began + LONGEST_HANDOVER))

    def _attach(self, to: _Destination, stream: Stream) -> Contribution:
        new = Contribution(stream.universe, stream=stream, merge=to.merge, target=to.input)
        sender, joining = self._sender_of.get((to.device, stream.source)), [new]
        if sender is None or to.merge in sender.merges:
            # Two sources that send the same universe are two senders, though they are on one machine.
            joining += sender.sources[stream.source].values() if sender else ()
            for each in joining[1:]:
                self._leave(to.device, each)
            sender = self._sender_with_room(to.device, stream.source, {each.merge for each in joining})
        for each in joining:
            each.assembler = self._sender_of[to.device, stream.source] = sender
            sender.sources.setdefault(stream.source, {})[each.merge] = each
            sender.merges.add(each.merge)
            sender.add(each)
        to.merge.contributions.append(new)
        stream.readers.append(new)
        return new

    def _sender_with_room(self, device: DeviceInputs, source: Source, merges: set[UniverseMerge]) -> _Sender:
        senders = self._senders.setdefault((device, source.protocol, source.address), [])
        if not (found := next((sender for sender in senders if sender.merges.isdisjoint(merges)), None)):
            senders.append(found := _Sender(self._table, device, source))
        return found

    def _detach(self, device: DeviceInputs, contribution: Contribution) -> None:
        self._leave(device, contribution)
        contribution.merge.contributions.remove(contribution)
        contribution.stream.readers.remove(contribution)

    def _leave(self, device: DeviceInputs, contribution: Contribution) -> None:
        source = contribution.stream.source
        sender = self._sender_of[device, source]
        sender.remove(contribution)
        sender.merges.remove(contribution.merge)
        del sender.sources[source][contribution.merge]
        if not sender.sources[source]:
            del sender.sources[source], self._sender_of[device, source]
        if not sender.sources:
            self._senders[sender.key].remove(sender)
            if not self._senders[sender.key]:
                del self._senders[sender.key]

    def deadline(self) -> float | None:
        """When `expire` next has something to do."""
        return min([due for _, due in self.handovers.values()]) if self.handovers else None

    def expire(self, now: float) -> None:
        for merged, (_, due) in list(self.handovers.items()):
            if now >= due:
                del self.handovers[merged]
                if merged.reranked and any(merge.owners for merge in merged.merges):
                    merged.complete(now)
                merged.reranked = False

    def tick(self, now: float) -> None:
        for merged in chain.from_iterable(self._devices):
            if merged.unborrowed:
                merged.return_borrowed(now)
            if loss := merged.loss:
                for index, merge in enumerate(merged.merges):
                    if loss.timed_out(index, merge, now):
                        self._lapse(merge, now)
                if not merged.reranked:
                    loss.observe(merged.merges, now)

    def _lapse(self, merge: UniverseMerge, now: float) -> None:
        """Forget what these streams showed. One that is sent by channel also starts again from no channels."""
        for each in merge.contributions.copy():
            each.shown, each.newest = None, b""
            if each.stream.sync:
                each.stream.sync.held.pop(each.stream, None)
            if each.stream.scope is not None:
                self._table.remove(each.stream, now)
        merge.rerank()
