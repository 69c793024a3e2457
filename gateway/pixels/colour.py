"""Gamma, white extraction, balance and dimming. Levels stay fractional until one final rounding."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gateway.pixels.packing import find_packing
from gateway.pixels.patch import Patch, Sources
from gateway.pixels.segment import WHITES, Indices, ResolvedSegment, has_rgb
from gateway.pixels.table import Tabled, Whole
from gateway.schema import COLOURS

# One value a wire channel, from 0 to the part's top: whole numbers if nothing corrects them, else floats.
Levels = NDArray[Any]

MOST_TABLE_ROWS = 16


class _Whitening(NamedTuple):
    """LEDs whose whites are the grey share of their colours. Each has a column of channel numbers."""

    colours: Indices
    whites: Indices
    subtracts: NDArray[np.float64]  # 1 where that share leaves the colours, else 0


class _Dimming(NamedTuple):
    """A dimmer's slot for each channel. One that has none reads zero, and gets 1 from `undimmed`."""

    sources: Sources
    undimmed: NDArray[np.float64]


class Colour:
    """Turns an output's slots into levels of `bits` bits. With default settings that is a single `take`."""

    def __init__(self, patch: Patch, bits: int = 8) -> None:
        self.top = (1 << bits) - 1
        self._sources, self._master = Sources(patch.index, patch.low_index), patch.dimmer
        segments = patch.segments
        gains = [_gains(segment) for segment in segments]
        gammas = sorted({segment.gamma for segment in segments})
        self._brightest = _brightest(patch)
        self._whitenings = _whitenings(patch)
        self._dimmings = _dimmings(patch)
        self.plain = (
            (bits, gammas, patch.low_index is None, patch.dimmer) == (8, [1.0], True, None)
            and all(gain == 1 for row in gains for gain in row)
            and not (self._brightest or self._whitenings or self._dimmings)
        )
        self.tabled = False  # whether `look_up` can stand in for `levels`
        if self.plain:
            return
        self._gain = patch.by_place(gains) * (self.top / 255)
        self._gammas = np.array(gammas)
        self._curve = patch.by_segment([gammas.index(segment.gamma) for segment in segments])
        self._rows = self._curve * 256
        steps = np.arange(256.0)
        self._table = np.concatenate([steps if g == 1 else (steps / 255) ** g * 255 for g in gammas])
        if patch.low_index is None and not (self._brightest or self._whitenings or self._dimmings):
            self._make_tables()

    def _make_tables(self) -> None:
        """A row of 256 levels for each pair of a curve and a gain that some channel has."""
        pairs, rows = np.unique(self._curve + 1j * self._gain, return_inverse=True)
        self.tabled = len(pairs) <= MOST_TABLE_ROWS
        if self.tabled:
            self._row_curves = pairs.real.astype(np.intp)
            self._exact = self._table.reshape(-1, 256)[self._row_curves] * pairs.imag[:, None]
            self._row_starts = None if len(pairs) == 1 else rows * 256
            self._dimmed = self._dim(255)

    def _dim(self, master: int) -> tuple[int, NDArray[np.float64], Whole]:
        exact = (self._exact * ((master / 255) ** self._gammas)[self._row_curves, None]).ravel()
        return master, exact, (exact + 0.5).astype(np.uint8 if self.top <= 255 else np.uint16)

    @property
    def joins(self) -> bool:
        """Whether a `JoinedColour` can stand in for it."""
        return self.plain or (self.tabled and self._master is None)

    def look_up(self, slots: NDArray[np.uint8]) -> Tabled:
        if self._master is not None and (master := slots.item(self._master)) != self._dimmed[0]:
            self._dimmed = self._dim(master)
        values = slots.take(self._sources.high, None, None, "wrap")
        return Tabled(values if self._row_starts is None else self._row_starts + values, *self._dimmed[1:])

    def levels(self, slots: NDArray[np.uint8]) -> Levels:
        if self.plain:
            return slots.take(self._sources.high, None, None, "wrap")
        levels = self._read(slots, self._sources)
        for sources in self._brightest:
            np.maximum(levels, self._read(slots, sources), out=levels)
        for colours, whites, subtracts in self._whitenings:
            rgb = levels.take(colours)
            common = rgb.min(axis=0)
            for white in whites:
                levels[white] = common
            levels[colours] = rgb - common * subtracts
        levels *= self._gain
        # As on a console, a dimmer acts before gamma, so it passes through the same curve.
        if self._master is not None:
            levels *= ((slots[self._master] / 255) ** self._gammas).take(self._curve)
        for sources, undimmed in self._dimmings:
            levels *= self._read(slots, sources) / 255 + undimmed
        return levels

    def _read(self, slots: NDArray[np.uint8], sources: Sources) -> Levels:
        """Each channel's slots after gamma, from 0 to 255."""
        values = slots.take(sources.high, None, None, "wrap")
        if sources.low is None:
            return self._table.take(self._rows + values if len(self._gammas) > 1 else values, None, None, "wrap")
        return np.asarray(
            ((values * 256.0 + slots.take(sources.low, None, None, "wrap")) / 65535) ** self._gammas[self._curve] * 255
        )


class JoinedColour:
    """The work of several `Colour`s in one look-up, with their channels end to end."""

    def __init__(self, colours: Sequence[Colour], spans: Sequence[slice], zero: int, tabled: bool) -> None:
        """Each has its span of the slots, and a dark channel reads the slot `zero`.

        If `tabled`, the result is a look-up in a table though nothing is corrected.
        """
        indices = [colour._sources.high for colour in colours]
        self._rows, self._span = len(colours), slice(spans[0].start, spans[-1].stop)
        size = spans[0].stop - spans[0].start
        adjacent = self._span.stop - self._span.start == self._rows * size
        if adjacent and all(index is indices[0] for index in indices) and indices[0].max() < size:
            self._index = indices[0]  # it stays in the cache from one line to the next
        else:
            moved = (np.where(i < s.stop - s.start, i + s.start, zero) for i, s in zip(indices, spans, strict=True))
            self._rows, self._span, self._index = 1, slice(None), np.concatenate(list(moved))
        self._packing = find_packing(self._index) if self._rows > 1 else None
        self._tables: tuple[NDArray[np.float64], Whole] | None = None
        self._row_starts: NDArray[Any] | None = None
        if tabled or not all(colour.plain for colour in colours):
            self._join_tables(colours)

    def _join_tables(self, colours: Sequence[Colour]) -> None:
        rows: dict[bytes, int] = {}  # each distinct row of 256 levels, with where it starts
        starts = []
        for colour in colours:
            exact = np.arange(256.0) if colour.plain else colour._exact
            own = np.array([rows.setdefault(row.tobytes(), 256 * len(rows)) for row in exact.reshape(-1, 256)])
            row_starts = None if colour.plain else colour._row_starts
            starts.append(own.repeat(len(colour._sources.high)) if row_starts is None else own[row_starts // 256])
        exact = np.frombuffer(b"".join(rows))
        self._tables = exact, (exact + 0.5).astype(np.uint8 if colours[0].top <= 255 else np.uint16)
        if len(rows) > 1:
            self._row_starts = np.concatenate(starts).astype(np.min_scalar_type(len(exact) - 1))

    def look_up(self, slots: NDArray[np.uint8]) -> Levels | Tabled:
        if self._packing:
            values = self._packing.channels(slots[self._span], self._rows)
        else:
            values = slots[self._span].reshape(self._rows, -1).take(self._index, 1, None, "wrap").ravel()
        if self._tables is None:
            return values
        return Tabled(values if self._row_starts is None else self._row_starts + values, *self._tables)


def _gains(segment: ResolvedSegment) -> list[float]:
    balance = dict(zip(COLOURS, segment.white_balance, strict=False))
    return [segment.brightness * balance.get(letter, 1.0) for letter in segment.order]


def _brightest(patch: Patch) -> list[Sources]:
    """R, G and B as the sources of pixels that have none of them, whose whites show the brightest."""
    lit = [WHITES if s.white != "none" and not has_rgb(s.order) else "" for s in patch.segments]
    if not any(lit):
        return []
    pairs = list(zip(patch.segments, lit, strict=True))
    return [
        patch.sources(["".join(colour if letter in whites else "X" for letter in s.order) for s, whites in pairs])
        for colour in "RGB"
    ]


def _whitenings(patch: Patch) -> list[_Whitening]:
    """One for the LEDs with one white, and one for those with two."""
    groups: dict[int, list[tuple[Indices, NDArray[np.float64]]]] = {}
    first = 0
    for segment in patch.segments:
        if segment.white != "none" and has_rgb(segment.order):
            places = np.array([segment.order.index(colour) for colour in f"RGB{WHITES}" if colour in segment.order])
            channels = places[:, None] + first + len(segment.order) * np.arange(segment.length)
            subtracts = np.full(segment.length, float(segment.white == "subtract"))
            groups.setdefault(len(places), []).append((channels, subtracts))
        first += segment.channels
    joined = ([np.hstack(arrays) for arrays in zip(*group, strict=True)] for group in groups.values())
    return [_Whitening(channels[:3], channels[3:], subtracts) for channels, subtracts in joined]


def _dimmings(patch: Patch) -> list[_Dimming]:
    """One for the segments' dimmers, and one for the pixels' own."""
    dimmers = []
    if any(segment.dimmer for segment in patch.segments):
        dimmers.append(Sources(patch.by_segment([patch.size if at is None else at for at in patch.segment_dimmers])))
    if any("D" in segment.input_order for segment in patch.segments):
        dimmers.append(patch.sources(["D" * len(segment.order) for segment in patch.segments]))
    return [_Dimming(sources, (sources.high == patch.size).astype(float)) for sources in dimmers]
