"""Turn one frame for each of up to 24 lines into a picture whose scan-out is their signals.

A bit is some samples that are always high, some that carry its value, and some that are always low. The first
and last kinds are drawn once. Pictures are write-combined memory, which is very slow to read: this only stores.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from gateway.wire.encode import Frame
from gateway.wire.raster import LEAD_ROWS, Raster, Strand
from gateway.wire.timing import Coding
from gateway.wire.transpose import Transposer

Words = NDArray[np.uint32]
Picture = Words  # height × width; its rows may lie any distance apart

_SHORTEST_BROADCAST = 4  # numpy fills fewer adjacent samples faster in one pass for each


class ParallelEncoder:
    """Draws into the pictures that it is given, and starts by drawing black on every line into each."""

    def __init__(self, raster: Raster, strands: Sequence[Strand], pictures: Sequence[Picture]) -> None:
        mode = raster.mode
        groups: dict[Coding, list[Strand]] = defaultdict(list)
        for strand, coding in zip(strands, raster.codings, strict=True):
            groups[coding].append(strand)
        ends = {c: math.ceil(max(s.bits for s in group) * c.samples / mode.row_clocks) for c, group in groups.items()}
        zeros = _zero_bits(groups, mode.height, mode.row_clocks)
        self._transposer = Transposer(strands, max(ends.values()) * mode.row_clocks // min(c.samples for c in groups))
        self._bands = []
        self._strands, self._pictures, self._zeros = strands, pictures, zeros[:, : mode.width]
        self._resting = 0  # as a mask of lanes
        self._drawn_resting: list[int | None] = [None] * len(pictures)
        for first, last in itertools.pairwise(sorted({0, *ends.values()})):
            lanes = {coding: _mask(group) for coding, group in groups.items() if ends[coding] >= last}
            self._bands.append(_Band(range(first, last), lanes, self._transposer.words, zeros, pictures))
        for index in range(len(pictures)):
            self.draw(index)

    def load(self, frames: Sequence[Frame]) -> bool:
        """Take a frame for each strand, and say whether any is new."""
        return self._transposer.load(frames)

    def rest(self, places: Iterable[int]) -> None:
        """From the next `draw` on, these strands have no pulses at all. The next frames count as new."""
        self._resting = _mask([self._strands[place] for place in places])
        self._transposer.forget()

    def draw(self, picture: int) -> None:
        """Put the loaded frames into the picture of this index."""
        if self._drawn_resting[picture] != self._resting:
            self._drawn_resting[picture] = self._resting
            self._pictures[picture][...] = self._zeros & ~np.uint32(self._resting)
        for band in self._bands:
            band.draw(picture, self._resting)


def _mask(strands: Sequence[Strand]) -> int:
    return sum(1 << strand.lane for strand in strands)


def _zero_bits(groups: dict[Coding, list[Strand]], height: int, row_clocks: int) -> Words:
    """The rows, with their blanking, in which every bit of every strand is 0."""
    rows = np.zeros((height, row_clocks), np.uint32)
    samples = rows[LEAD_ROWS:].reshape(-1)
    for coding, strands in groups.items():
        running = np.zeros(max(strand.bits for strand in strands), np.uint32)
        for strand in strands:
            running[: strand.bits] |= np.uint32(1 << strand.lane)
        samples[: len(running) * coding.samples].reshape(-1, coding.samples)[:, : coding.high0] |= running[:, None]
    return rows


class _Band:
    """Data rows in which the same codings run, so that their samples repeat with one period.

    A run is adjacent samples of that period which are equal whatever the data. Each run's value is computed for
    every period at once, in cached memory, and each of its samples is then stored once.
    """

    def __init__(
        self, rows: range, lanes: dict[Coding, int], words: Words, zeros: Words, pictures: Sequence[Picture]
    ) -> None:
        period, row_clocks = math.lcm(*(coding.samples for coding in lanes)), zeros.shape[1]
        runs = list(_runs(period, list(lanes)))
        starts = np.array([run.start for run in runs])
        drawn = slice(LEAD_ROWS + rows.start, LEAD_ROWS + rows.stop)
        self._values = np.empty((len(runs), len(rows) * row_clocks // period), np.uint32)
        self._scratch = np.empty_like(self._values)
        fixed = np.ascontiguousarray(zeros[drawn].reshape(-1, period)[:, starts].T)
        self._fixed = fixed if fixed.any() else None
        self._terms = []  # for each bit length: its words by place in the period, each run's place, each run's lanes
        for n in {coding.samples for coding in lanes}:
            masks = np.zeros((len(runs), 1), np.uint32)
            for coding in (coding for coding in lanes if coding.samples == n):
                masks[(coding.high0 <= starts % n) & (starts % n < coding.high1)] |= np.uint32(lanes[coding])
            own = words[rows.start * row_clocks // n : rows.stop * row_clocks // n]
            self._terms.append((own.reshape(-1, period // n).T, starts // n, masks))
        values = self._values.reshape(len(runs), len(rows), -1, 1)
        self._stores = [
            [
                (target, value)
                for run, value in zip(runs, values, strict=True)
                for target in _targets(picture[drawn], run, period, row_clocks // period)
            ]
            for picture in pictures
        ]

    def draw(self, picture: int, resting: int) -> None:
        values = self._values
        for index, (words, places, masks) in enumerate(self._terms):
            term = self._scratch if index else values
            # With one bit a period, every run reads the same words.
            np.bitwise_and(words if len(words) == 1 else words.take(places, 0, term, "wrap"), masks, out=term)
            if index:
                values |= term
        if self._fixed is not None:
            values |= self._fixed
        if resting:
            values &= ~np.uint32(resting)
        for target, value in self._stores[picture]:
            target[...] = value


def _runs(period: int, codings: Sequence[Coding]) -> Iterator[range]:
    """The runs in which some coding carries data."""
    edges = {bit + at for c in codings for bit in range(0, period, c.samples) for at in (0, c.high0, c.high1)}
    for start, stop in itertools.pairwise(sorted(edges)):
        if any(c.high0 <= start % c.samples < c.high1 for c in codings):
            yield range(start, stop)


def _targets(rows: Picture, run: range, period: int, periods: int) -> Iterator[Words]:
    """Views, by row, period and sample, that cover a run. A row's last period is cut short by the blanking."""
    pitch, step = rows.strides
    shape, strides = (len(rows), periods, len(run)), (pitch, period * step, step)
    samples = np.lib.stride_tricks.as_strided(rows[:, run.start :], shape, strides)
    if len(run) >= _SHORTEST_BROADCAST:
        yield samples
    else:
        yield from (samples[:, :, at : at + 1] for at in range(len(run)))
