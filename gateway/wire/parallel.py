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

from gateway.wire.encode import Frame, is_bare, wire_bytes
from gateway.wire.raster import LEAD_ROWS, Raster, Strand
from gateway.wire.timing import Coding

Words = NDArray[np.uint32]
Picture = Words  # height × width; its rows may lie any distance apart

# Three exchanges mirror a 64-bit word, seen as 8 × 8 bits, in its antidiagonal.
_EXCHANGES = [
    (np.uint64(shift), np.uint64(mask))
    for shift, mask in ((36, 0x000000000F0F0F0F), (18, 0x0000333300003333), (9, 0x0055005500550055))
]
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
        self._transposer = _Transposer(strands, max(ends.values()) * mode.row_clocks // min(c.samples for c in groups))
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


class _Transposer:
    """Keeps `words`, in which word k holds bit k of every strand, each in its lane."""

    def __init__(self, strands: Sequence[Strand], length: int) -> None:
        size = max(strand.bits for strand in strands) // 8
        octets = sorted({strand.lane // 8 for strand in strands})
        # Eight lanes' bytes side by side make the 8 × 8 bits of one 64-bit word.
        staged = np.zeros((len(octets), size, 8), np.uint8)
        self._inputs = []
        for strand in strands:
            column = staged[octets.index(strand.lane // 8), : strand.bits // 8, 7 - strand.lane % 8]
            column[...] = wire_bytes(strand.part, np.zeros(strand.channels, np.uint8))
            self._inputs.append((None if is_bare(strand.part) else strand.part, column))
        self._loaded: Sequence[Frame | None] = [None] * len(strands)
        self._rows: Frame | None = None
        # If the strands fill the lanes in order, those at one place in each octet are stored together.
        in_order = all(strand.lane == at and is_bare(strand.part) for at, strand in enumerate(strands))
        self._octets = [staged[: len(strands[at::8]), :, 7 - at] for at in range(8)] if in_order else None
        self._staged = staged.reshape(-1).view("<u8")
        self._mirrored, self._scratch = np.empty_like(self._staged), np.empty_like(self._staged)
        self.words: Words = np.zeros(length, "<u4")
        word_bytes = self.words.view(np.uint8).reshape(-1, 4)
        sources = self._mirrored.view(np.uint8).reshape(len(octets), -1)
        self._copies = [(word_bytes[: 8 * size, octet], source) for octet, source in zip(octets, sources, strict=True)]
        self._transpose()

    def load(self, frames: Sequence[Frame]) -> bool:
        if isinstance(frames, np.ndarray):
            return self._load_rows(frames)
        self._rows = None
        changed = False
        for frame, loaded, (part, column) in zip(frames, self._loaded, self._inputs, strict=True):
            if frame is not loaded:
                column[...], changed = frame if part is None else wire_bytes(part, frame), True
        self._loaded = list(frames)
        if changed:
            self._transpose()
        return changed

    def _load_rows(self, rows: Frame) -> bool:
        """For frames that are the rows of one array."""
        if rows is self._rows:
            return False
        self.forget()
        self._rows = rows
        if self._octets is None:
            for frame, (part, column) in zip(rows, self._inputs, strict=True):
                column[...] = frame if part is None else wire_bytes(part, frame)
        else:
            for lane, target in enumerate(self._octets):
                target[...] = rows[lane::8]
        self._transpose()
        return True

    def forget(self) -> None:
        self._loaded, self._rows = [None] * len(self._loaded), None

    def _transpose(self) -> None:
        bits, moving = self._staged, self._scratch
        for shift, mask in _EXCHANGES:
            np.right_shift(bits, shift, out=moving)
            moving ^= bits
            moving &= mask
            bits = np.bitwise_xor(bits, moving, out=self._mirrored)
            moving <<= shift
            bits ^= moving
        for target, source in self._copies:
            target[...] = source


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
