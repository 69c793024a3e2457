"""An output's input: the merged slots of its universes, one whole frame at a time."""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Protocol
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import NDArray

from gateway.frames.loss import LossFade
from gateway.frames.universe import UniverseMerge
from gateway.protocols import SLOTS
from gateway.sources.merge import Mask

Slots = NDArray[np.uint8]
Ready = dict["MergedInput | InputGroup", int]  # with how many frames each has completed
_ZERO = np.zeros(1, np.uint8)


class Shortcut(Protocol):
    """Gives an output whole frames as arrays, without going through its merges."""

    def write_back(self) -> None:
        """Tell the streams what was last shown."""


class MergedInput:
    def __init__(self, name: str, universes: Sequence[int], used: Mask, ready: Ready) -> None:
        """Each frame that it completes is counted in `ready`."""
        self.name = name
        self.merges = [UniverseMerge(u, mask) for u, mask in zip(universes, used.reshape(-1, SLOTS), strict=True)]
        self.place = 0  # among its device's inputs
        self.loss: LossFade | None = None
        self.heard = 0.0  # the last packet of the newest frame
        self.reranked = False  # its slots have changed hands since that frame
        self.each_frame: list[tuple[float, Slots]] | None = None  # if wanted: all frames, and when each was heard
        self.shortcuts: dict[object, Shortcut] = {}  # by sender
        self.group: InputGroup | None = None  # that took its newest frame
        self.groups_led: WeakValueDictionary[tuple[MergedInput, ...], InputGroup] = WeakValueDictionary()
        self._whole: Slots | None = None  # the newest frame, if the merges have not seen it
        self.unborrowed: dict[UniverseMerge, bytes] = {}  # their own levels, while others stand in
        self._ready = ready

    def complete(self, heard: float) -> None:
        self.catch_up()
        for merge in self.merges:
            merge.update()
        if self.loss and self.loss.engaged:
            self.loss.observe(self.merges, heard)
        self.complete_whole(None, heard)

    def complete_whole(self, slots: Slots | None, heard: float) -> None:
        """Take a frame that a shortcut has merged."""
        if self.group:
            self.group.disperse()
        self._whole, self.heard, self.reranked = slots, heard, False
        self._ready[self] = self._ready.get(self, 0) + 1
        if self.each_frame is not None:
            self.each_frame.append((heard, self.slots(heard)))

    def catch_up(self) -> None:
        """Bring the merges up to date with what came by shortcuts."""
        for shortcut in self.shortcuts.values():
            shortcut.write_back()
        if self.group and self.group.whole is not None:
            self.group.disperse()
        if self._whole is not None:
            whole, self._whole = self._whole.tobytes(), None
            for at, merge in enumerate(self.merges):
                merge.levels = whole[at * SLOTS : (at + 1) * SLOTS]

    def borrow(self, merge: UniverseMerge, levels: bytes, until: float) -> None:
        """Let these levels stand in for a universe that has not been heard yet."""
        self.unborrowed[merge], merge.levels, merge.borrowed_until = merge.levels, levels, until

    def return_borrowed(self, now: float) -> None:
        for merge in [merge for merge in self.unborrowed if merge.owners or now >= merge.borrowed_until]:
            merge.levels, merge.borrowed_until = self.unborrowed.pop(merge), 0.0
            if merge.unsourced is not None:
                self.complete(now)
            merge.update()

    def slots(self, now: float) -> NDArray[np.uint8]:
        """The newest frame's universes end to end, and the zero byte that a patch expects after them."""
        if self.group and self.group.whole is not None:
            return self.group.share_of(self)
        if self._whole is not None:
            return self._whole
        slots = np.frombuffer(b"".join([*[merge.levels for merge in self.merges], b"\0"]), np.uint8)
        return self.loss.apply(slots, now) if self.loss and self.loss.engaged else slots


class InputGroup:
    """Inputs of one device that take a frame together, as one array, so that no step is taken for each of them.

    None has a delay or a fade under way.
    """

    @classmethod
    def of(cls, members: tuple[MergedInput, ...]) -> "InputGroup":
        """Senders that feed the same inputs share one group."""
        groups = members[0].groups_led
        return groups.get(members) or groups.setdefault(members, cls(members))

    def __init__(self, members: tuple[MergedInput, ...]) -> None:
        self.members, self._ready = members, members[0]._ready
        self.merges = [merge for member in members for merge in member.merges]
        edges = pairwise(accumulate((len(member.merges) * SLOTS for member in members), initial=0))
        self.spans = {member: slice(*edge) for member, edge in zip(members, edges, strict=True)}
        self.heard = 0.0
        self.whole: Slots | None = None  # the newest frame, if neither the members nor their merges have seen it
        self._gathered = False

    def complete(self, heard: float) -> None:
        """As `complete` on each member."""
        members = self.members
        if any(each.shortcuts or each.each_frame is not None or (each.loss and each.loss.engaged) for each in members):
            for member in members:
                member.complete(heard)
            return
        for merge in self.merges:
            merge.update()
        for member in members:
            member.reranked = False
        self.complete_whole(None, heard)

    def complete_whole(self, slots: Slots | None, heard: float) -> None:
        """Take a frame that a shortcut has merged."""
        alone = not self._gathered and self._gather()
        self.whole, self.heard = slots, heard
        self._ready[self] = self._ready.get(self, 0) + 1
        if alone:
            self.disperse()

    def _gather(self) -> bool:
        """Return whether some member has a frame of its own that has not been drawn yet."""
        for member in self.members:
            if member.group:
                member.group.disperse()
            member.group, member._whole, member.reranked = self, None, False
        self._gathered = True
        return not self._ready.keys().isdisjoint(self.members)

    def disperse(self) -> None:
        """Leave each member as if it had taken the group's frames by itself."""
        frames = self._ready.pop(self, 0)
        for member in self.members:
            member.group, member.heard = None, self.heard
            member._whole = None if self.whole is None else self.share_of(member)
            if frames:
                self._ready[member] = self._ready.get(member, 0) + frames
        self.whole, self._gathered = None, False

    def share_of(self, member: MergedInput) -> Slots:
        assert self.whole is not None
        return np.concatenate((self.whole[self.spans[member]], _ZERO))

    def slots(self) -> Slots:
        """The members' universes end to end, and one zero byte."""
        if self.whole is not None:
            return self.whole
        return np.frombuffer(b"".join([*[merge.levels for merge in self.merges], b"\0"]), np.uint8)
