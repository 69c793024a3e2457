"""One universe as one output sees it: the streams that compete for it, and their merged levels."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

from gateway.protocols import SLOTS
from gateway.sources.assembler import FrameAssembler
from gateway.sources.merge import Claim, Mask, blend, rank, rank_whole
from gateway.sources.rhythm import Piece
from gateway.sources.stream import Stamps, Stream

Snapshot = tuple[bytes, Stamps | None]  # a stream's levels, and when each last changed if that decides its merge


class FrameTarget(Protocol):
    name: str

    def complete(self, heard: float) -> None:
        """A frame whose last packet came at this time is whole."""


@dataclass(eq=False, slots=True, kw_only=True)
class Contribution(Piece):
    """What one stream gives to one output."""

    stream: Stream
    merge: "UniverseMerge"
    target: FrameTarget
    assembler: "FrameAssembler[Contribution, Snapshot]" = field(init=False)
    newest: bytes = b""  # perhaps of a frame that is still arriving
    shown: Snapshot | None = None  # of the sender's last frame
    winning: bool = False
    merging: bool = False

    def arrive(self, levels: bytes, lost: int, now: float) -> None:
        changed, self.newest = levels != self.newest, levels
        stream = self.stream
        self.assembler.arrive(self, (levels, stream.changed_at), changed, stream.sequence.telling_number, lost, now)

    def stage(self, levels: bytes) -> None:
        self.newest = levels
        self.assembler.stage(self, (levels, self.stream.changed_at))

    def show(self, now: float) -> None:
        self.assembler.heard = now
        self.assembler.end_frame()


def show_frame(
    outputs: int, complete_all: Callable[[float], None], frame: dict[Contribution, Snapshot], heard: float
) -> None:
    """Give one sender's frame to those of a device's `outputs` on which it decides something."""
    targets: dict[FrameTarget, None] = {}
    for contribution, snapshot in frame.items():
        first, contribution.shown = contribution.shown is None, snapshot
        if first:
            contribution.merge.rerank()
        if contribution.winning:
            targets[contribution.target] = None
    if len(targets) == outputs > 1:
        complete_all(heard)
    else:
        for target in targets:
            target.complete(heard)


class UniverseMerge:
    """Who owns each slot is worked out when sources change, not for each frame."""

    def __init__(self, universe: int, used: Mask) -> None:
        self.universe = universe
        self.used = used
        self._reach = used.tobytes().rfind(1) + 1  # the slots that a packet needs to set all that are used
        self.contributions: list[Contribution] = []
        self.levels = bytes(SLOTS)
        self.owners: list[tuple[Contribution, Mask]] = []  # among those that have shown a frame
        self.unsourced: Mask | None = used
        self.borrowed_until = 0.0  # `levels` are another universe's, standing in until this one is heard
        self._sole: Contribution | None = None  # the usual case: one stream owns every used slot

    def rerank(self) -> bool:
        """Work out who owns what. True if that gives the output something else to show."""
        before, winners = self.owners, self._rank(self.contributions)
        ready = [each for each in self.contributions if each.shown]
        self.owners = winners if len(ready) == len(self.contributions) else self._rank(ready)
        for each in self.contributions:
            each.winning = each.merging = False
        for each, _ in winners:
            each.winning, each.merging = True, len(winners) > 1
        for each, _ in self.owners:
            each.winning = True  # also while the stream that will outrank it has yet to finish a frame
        self.unsourced = self._unowned()
        self._sole = self.owners[0][0] if len(self.owners) == 1 and self.unsourced is None else None
        for stream in (each.stream for each in self.contributions):
            stream.winning = any(reader.winning for reader in stream.readers)
            stream.merging = any(reader.merging for reader in stream.readers)
        return bool(self.owners) and _comparable(before) != _comparable(self.owners)

    def _rank(self, contributions: list[Contribution]) -> list[tuple[Contribution, Mask]]:
        streams = [each.stream for each in contributions]
        if (winners := rank_whole(streams, self._reach)) is not None:
            return [(each, self.used) for each, wins in zip(contributions, winners, strict=True) if wins]
        masks = rank(streams, self.used)
        return [(each, owned) for each, owned in zip(contributions, masks, strict=True) if owned.any()]

    def _unowned(self) -> Mask | None:
        if self.owners and self.owners[0][1] is self.used:
            return None
        unowned = self.used.copy()
        for _, owned in self.owners:
            unowned &= ~owned
        return unowned if unowned.any() else None

    def update(self) -> None:
        """Bring `levels` up to date with each owner's last frame."""
        if self._sole and self._sole.shown:
            self.levels = self._sole.shown[0]
        elif claims := [Claim(each.shown[0], owned, each.shown[1]) for each, owned in self.owners if each.shown]:
            self.levels = blend(self.levels, claims)


def _comparable(owners: list[tuple[Contribution, Mask]]) -> list[tuple[Contribution, bytes]]:
    return [(each, owned.tobytes()) for each, owned in owners]
