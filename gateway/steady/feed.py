"""Give outputs the frames of one steady sender."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np

from gateway.frames.input import InputGroup, MergedInput, Slots
from gateway.frames.universe import Contribution
from gateway.protocols import SLOTS
from gateway.sources.assembler import FrameAssembler

Rivals = dict[FrameAssembler[Any, Any], list[Contribution]]  # by sender


class SteadyFeed:
    """Feeds one output, or several of one device that have the same owners."""

    def __init__(self, inputs: tuple[MergedInput, ...], contributions: list[Contribution], end_row: int) -> None:
        self.inputs, self.contributions, self.sender = inputs, contributions, contributions[0].assembler
        self.end_row = end_row  # of the burst: the datagram that ends its frame
        self.winning = any(each.winning for each in contributions)
        self.size = len(contributions) * SLOTS
        self._target = inputs[0] if len(inputs) == 1 else InputGroup.of(inputs)
        self._rivals = self._whole_rivals()
        self._slots: Slots | None = None  # until it has been written back
        self._settle: Callable[[], None] | None = None

    def _whole_rivals(self) -> Rivals | None:
        """If every owner of the outputs owns all of them, the other owners. Then one `maximum` merges them."""
        merges, owners = self._target.merges, Rivals()
        for merge in merges:
            for each, owned in merge.owners:
                if each.stream.changed_at is not None or (owned is not merge.used and (owned != merge.used).any()):
                    return None
                owners.setdefault(each.assembler, []).append(each)
        everywhere = all(len(each) == len(merges) for each in owners.values())
        borrowed = any(merge.borrowed_until for merge in merges)
        fading = any(merged.loss and merged.loss.engaged for merged in self.inputs)
        ours = owners.pop(self.sender, None)
        return owners if ours and everywhere and not (borrowed or fading) else None

    @property
    def kind(self) -> Hashable:
        """Feeds of one kind can be made into one."""
        if not self.winning:
            return self.sender, self.end_row
        if self._rivals is None or self.inputs[0].each_frame is not None:
            return self
        return self.sender, self.end_row, frozenset(self._rivals)

    def show(self, slots: Slots, heard: float) -> None:
        """Take the contributions' slots end to end, and a zero after them."""
        self._slots = slots
        if self._rivals is not None:
            for sender, contributions in self._rivals.items():
                slots = np.maximum(slots, self._slots_of(sender, contributions))
            self._target.complete_whole(slots, heard)
        elif self.winning:
            self._target.complete(heard)

    def _slots_of(self, sender: object, contributions: list[Contribution]) -> Slots:
        other = self.inputs[0].shortcuts.get(sender)
        if isinstance(other, SteadyFeed) and other._target is self._target and other._slots is not None:
            return other._slots
        for merged in self.inputs:
            if shortcut := merged.shortcuts.get(sender):
                shortcut.write_back()
        return np.frombuffer(b"".join([*(each.shown[0] for each in contributions if each.shown), b"\0"]), np.uint8)

    def write_back(self) -> None:
        if self._settle:
            self._settle()
        if self._slots is not None:
            slots, self._slots = self._slots.tobytes(), None
            for at, each in enumerate(self.contributions):
                each.stream.levels = each.newest = slots[at * SLOTS : (at + 1) * SLOTS]
                each.shown = (each.newest, None)

    def enter(self, settle: Callable[[], None]) -> None:
        """`settle` does what has been put off, such as calling `show` with a backup's frame."""
        self._settle = settle
        for merged in self.inputs:
            merged.shortcuts[self.sender] = self

    def leave(self, heard: float) -> None:
        for merged in self.inputs:
            merged.catch_up()
            if merged.shortcuts.get(self.sender) is self:
                del merged.shortcuts[self.sender]
        self.sender.heard, self._settle = heard, None


def join_alike(feeds: Sequence[SteadyFeed]) -> list[SteadyFeed]:
    """As few feeds as will do the work of these, which have one output each."""
    kinds: dict[Hashable, list[SteadyFeed]] = {}
    for feed in sorted(feeds, key=lambda feed: feed.inputs[0].place):
        kinds.setdefault(feed.kind, []).append(feed)
    return [
        SteadyFeed(
            tuple(feed.inputs[0] for feed in alike),
            [each for feed in alike for each in feed.contributions],
            alike[0].end_row,
        )
        for alike in kinds.values()
    ]
