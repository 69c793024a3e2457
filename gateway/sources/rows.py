"""What one datagram of a steady sender's burst does, so that the same can be done for many bursts at once.

A receiver makes a row only for a datagram whose header it has checked, and which changes nothing but levels.
"""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gateway.sources.counter import SenderCounter
from gateway.sources.rhythm import Piece
from gateway.sources.sequence import Sequence
from gateway.sources.stream import Stream
from gateway.sources.sync import SyncGroup
from gateway.sources.tally import Tally


@dataclass(kw_only=True)
class Row:
    header_bytes: int
    number_at: int | None = None
    counter: SenderCounter | None = None
    sequence: Sequence | None = None
    frame: Hashable = None  # what gathers its frame, unless each device does so by itself
    ends_frame: bool = False

    @property
    def streams(self) -> list[Stream]:
        return []

    def still_holds(self) -> bool:
        """Whether its effect is the same as when it was made. Changes to the source table are watched elsewhere."""
        return True

    def count(self, times: int, heard: float) -> None:
        """It has come this many more times, the last of them when `heard`."""

    def leave(self, data: bytes, changed: bool) -> None:
        """This was the last one before the sender's datagrams are again taken one by one."""


@dataclass(kw_only=True)
class UniverseRow(Row):
    stream: Stream

    @classmethod
    def of(cls, stream: Stream, header_bytes: int, number_at: int) -> "UniverseRow | None":
        if stream.changed_at is not None or stream.withheld_until or len(stream.source.addresses) > 1:
            return None
        return cls(
            header_bytes=header_bytes,
            number_at=number_at,
            counter=stream.source.counter,
            sequence=stream.sequence,
            frame=_held_by(stream),
            stream=stream,
        )

    @property
    def streams(self) -> list[Stream]:
        return [self.stream]

    def still_holds(self) -> bool:
        return _held_by(self.stream) is self.frame

    def leave(self, data: bytes, changed: bool) -> None:
        for reader in self.stream.readers if self.frame is None else ():
            if isinstance(reader, Piece):
                reader.changing = changed


def _held_by(stream: Stream) -> SyncGroup[Stream] | None:
    return stream.sync if stream.sync and stream.sync.holding and not stream.merging else None


@dataclass(kw_only=True)
class ChannelRow(Row):
    reached: dict[Stream, tuple[NDArray[np.intp], NDArray[np.intp]]]  # slots, and their places in the payload

    @property
    def streams(self) -> list[Stream]:
        return list(self.reached)


@dataclass(kw_only=True)
class SyncRow(Row):
    group: SyncGroup[Stream] | None  # None if nothing heeds it

    def count(self, times: int, heard: float) -> None:
        if self.group:
            self.group.sync(heard)


@dataclass(kw_only=True)
class StrayRow(Row):
    """For a universe or channels that no output reads."""

    tally: Tally
    protocol: str
    address: str
    number: int
    detail: str = ""

    def count(self, times: int, heard: float) -> None:
        self.tally.stray(self.protocol, "unpatched", self.address, heard, self.number, self.detail, times)
