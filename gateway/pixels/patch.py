"""Compile an output's segments into index arrays: which slot feeds each channel on the wire."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import NDArray

from gateway.pixels.segment import DmxAddress, Indices, ResolvedSegment, levels_of
from gateway.protocols import SLOTS
from gateway.schema import COLOURS

_PLACES = len(COLOURS) + 1  # in a pixel, and one more that stands for padding
_in_use: WeakValueDictionary[int, Indices] = WeakValueDictionary()  # by the hash of their bytes


def _shared(indices: Indices) -> Indices:
    """An equal array that is in use already, or else this one. Most rigs repeat a few layouts, so never alter it."""
    known = _in_use.setdefault(hash(indices.tobytes()), indices)
    return known if np.array_equal(known, indices) else indices


class Sources(NamedTuple):
    """A slot for each wire channel, and another for its low byte if any input has 16 bits."""

    high: Indices
    low: Indices | None = None


class Patch:
    """An output's segments as arrays.

    Indices point into the output's *slots*: its universes end to end in ascending order, then one
    zero byte that feeds whatever stays dark. The *channels* are the values on the wire, in its order:
    each LED's, as many as its segment's order has letters, and after a segment its padding.
    """

    def __init__(self, segments: Sequence[ResolvedSegment], dimmer: DmxAddress | None = None) -> None:
        self.segments = tuple(segments)
        self.widest = max(len(segment.order) for segment in segments)  # channels of the widest pixel
        self._even = all(len(segment.order) == self.widest and not segment.padding for segment in segments)
        inputs = [segment.slots(np.arange(segment.inputs * segment.width)) for segment in segments]
        addresses = [address for address in (dimmer, *(segment.dimmer for segment in segments)) if address]
        masters = np.array([universe * SLOTS + channel - 1 for universe, channel in addresses], np.intp)
        numbers = np.flatnonzero(np.bincount(np.concatenate([*inputs, masters]) // SLOTS))
        self.universes: tuple[int, ...] = tuple(numbers.tolist())
        self.size = len(numbers) * SLOTS

        def local(slots: Indices) -> Indices:
            return np.asarray(np.searchsorted(numbers, slots // SLOTS) * SLOTS + slots % SLOTS)

        self.inputs = [_shared(local(slots)) for slots in inputs]  # each segment's input channels, in order
        slot_of: dict[DmxAddress | None, int] = dict(zip(addresses, local(masters).tolist(), strict=True))
        self.dimmer = slot_of.get(dimmer)
        self.segment_dimmers = [slot_of.get(segment.dimmer) for segment in segments]
        self.masters: Indices = np.array(sorted(slot_of.values()), np.intp)  # all of those dimmers' slots
        self.used = np.zeros(self.size, bool)
        self.used[np.concatenate([*self.inputs, self.masters])] = True

        # By LED: an input pixel of its segment, or -1.
        self.shows: Indices = _shared(np.concatenate([segment.layout() for segment in segments]))
        self.index, self.low_index = self.sources([segment.feeds for segment in segments])

    def sources(self, letters: Sequence[str]) -> Sources:
        """The slots that the channels read, given for each segment the input letter of each place on its wire.

        A letter that the input lacks reads zero, and so does X.
        """
        deep = any(segment.input_bits == 16 for segment in self.segments)
        return Sources(self._slots(letters, low_byte=False), self._slots(letters, low_byte=True) if deep else None)

    def _slots(self, letters: Sequence[str], low_byte: bool) -> Indices:
        runs, first = [], 0
        for segment, slots, wanted in zip(self.segments, self.inputs, letters, strict=True):
            # An 8-bit value serves as its own low byte, which scales it exactly to 16 bits.
            find = segment.slot_letters.rfind if low_byte else segment.slot_letters.find
            columns = [-1 if letter == "X" else find(letter) for letter in wanted]
            # One more row and column, which is where -1 points.
            pixels = np.full((segment.inputs + 1, segment.width + 1), self.size)
            pixels[:-1, :-1] = slots.reshape(segment.inputs, -1)
            shown = pixels[self.shows[first : first + segment.length]][:, columns]
            runs += [shown.ravel(), np.full(segment.padding, self.size)]
            first += segment.length
        return _shared(np.concatenate(runs))

    @cached_property
    def leds(self) -> NDArray[np.int32]:
        """For each channel, the number of its LED along the wire, or -1 for padding."""
        widths = np.repeat([len(s.order) for s in self.segments], [s.length for s in self.segments])
        leds = np.full(len(self.index), -1, np.int32)
        leds[self._cells % _PLACES < _PLACES - 1] = np.repeat(np.arange(len(widths)), widths)
        return leds

    @cached_property
    def _cells(self) -> NDArray[np.int32]:
        """For each channel, its cell in a table with a row for each segment and a column for each place."""
        places = (bytes(range(len(s.order))) * s.length + bytes([_PLACES - 1]) * s.padding for s in self.segments)
        rows = self.by_segment(range(0, len(self.segments) * _PLACES, _PLACES))
        return np.asarray(rows + np.frombuffer(b"".join(places), np.uint8), np.int32)

    def by_place(self, rows: Sequence[Sequence[float]]) -> NDArray[np.float64]:
        """A value for each channel, from a row for each segment with one for each letter of its order."""
        return np.array([[*row, *[0] * (_PLACES - len(row))] for row in rows], float).take(self._cells)

    def by_segment(self, values: Sequence[Any]) -> NDArray[Any]:
        """A value for each channel, from one for each segment."""
        return np.repeat(values, [segment.channels for segment in self.segments])

    def rows(self, channels: NDArray[Any]) -> NDArray[Any]:
        """A row for each LED. Those of narrower pixels end in zeros."""
        if self._even:
            return channels.reshape(-1, self.widest)
        rows = np.zeros((len(self.shows), self.widest), channels.dtype)
        rows.put(self._in_rows[0], channels.take(self._in_rows[1]))
        return rows

    def channels(self, rows: NDArray[Any]) -> NDArray[Any]:
        """The reverse of `rows`."""
        if self._even:
            return rows.ravel()
        channels = np.zeros(len(self.index), rows.dtype)
        channels.put(self._in_rows[1], rows.take(self._in_rows[0]))
        return channels

    @cached_property
    def _in_rows(self) -> tuple[Indices, Indices]:
        """Where each channel of an LED is in the rows, and where it is on the wire."""
        real = np.flatnonzero(self.leds >= 0)
        return (self.leds * self.widest + self._cells % _PLACES)[real].astype(np.intp), real

    def look(self, colour: Sequence[int]) -> NDArray[np.uint8]:
        """The slots that a sender would send for one colour everywhere. The `masters` are left at zero."""
        slots = np.zeros(self.size, np.uint8)
        for segment, indices in zip(self.segments, self.inputs, strict=True):
            levels = np.array(levels_of(colour, segment.slot_letters), np.uint8)
            levels[[letter == "D" for letter in segment.slot_letters]] = 255 * any(colour)
            slots[indices.reshape(segment.inputs, -1)] = levels
        return slots

    def ddp(self, first_channel: int) -> tuple[Indices, Indices, int]:
        """DDP offsets, the slots that they fill, and the DDP channel that comes after this output."""
        offsets, slots, seen = [], [], np.zeros(self.size, bool)
        following = first_channel
        for segment, indices in zip(self.segments, self.inputs, strict=True):
            if segment.ddp_channel is None:
                fresh = indices[~seen[indices]]  # channels that two segments read count once
            else:
                fresh, following = indices, segment.ddp_channel
            seen[fresh] = True
            offsets.append(np.arange(len(fresh)) + following - 1)
            slots.append(fresh)
            following += len(fresh)
        return np.concatenate(offsets), _shared(np.concatenate(slots)), following
