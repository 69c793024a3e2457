"""Decide which streams own which slots of a universe, and combine their levels."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gateway.protocols import SLOTS
from gateway.sources.stream import Stamps, Stream

Mask = NDArray[np.bool_]
_ABSENT = -1


class Claim(NamedTuple):
    levels: bytes
    owned: Mask
    changed_at: Stamps | None  # if the latest change wins


def rank_whole(streams: Sequence[Stream], slots: int) -> list[bool] | None:
    """Whether each stream wins the first `slots`, or None if that can differ from slot to slot.

    This usual case needs no arrays, which counts when a console brings hundreds of universes at once.
    """
    priorities = []
    for stream in streams:
        competes = stream.levels and not stream.withheld_until
        if stream.priorities is not None or (competes and (stream.covers is not None or stream.slots < slots)):
            return None
        priorities.append(stream.priority if competes else _ABSENT)
    top = max([0, *priorities])
    return [priority == top for priority in priorities]


def rank(streams: Sequence[Stream], used: Mask) -> list[Mask]:
    """For each stream, the `used` slots at which no other stream has a higher priority."""
    if not streams:
        return []
    by_address = any(stream.priorities is not None for stream in streams)
    priorities = np.full((len(streams), SLOTS), _ABSENT, np.int16)
    for row, stream in zip(priorities, streams, strict=True):
        if stream.withheld_until or not stream.levels:
            continue
        if stream.priorities is None:
            # Among per-address priorities 0 means "not mine", so a packet's 0 counts as 1 there.
            row[: stream.slots] = max(stream.priority, by_address)
        else:
            row[: stream.slots] = np.frombuffer(stream.priorities, np.uint8)[: stream.slots]
            row[row == 0] = _ABSENT
        if stream.covers is not None:
            row[~np.frombuffer(stream.covers, np.bool_)] = _ABSENT
    return list((priorities == priorities.max(axis=0)) & (priorities != _ABSENT) & used)


def blend(before: bytes, claims: Sequence[Claim]) -> bytes:
    """The highest claim on each slot. A slot that nobody claims stays as it was.

    Among streams whose latest change wins, only that change claims the slot, so their repeats do not flicker.
    """
    stamps = [np.where(owned, changed_at, -np.inf) for _, owned, changed_at in claims if changed_at is not None]
    latest = np.max(stamps, axis=0) if stamps else None
    highest, claimed = np.zeros(SLOTS, np.uint8), np.zeros(SLOTS, bool)
    for levels, owned, changed_at in claims:
        counts = owned if changed_at is None else owned & (changed_at == latest)
        np.maximum(highest, np.frombuffer(levels, np.uint8), out=highest, where=counts)
        claimed |= owned
    return np.where(claimed, highest, np.frombuffer(before, np.uint8)).tobytes()
