"""Learn how a sender lays out its frames: their order, the pauses inside them, and the pause between them.

It learns from *laps*, which need no knowledge of where frames end. A lap is whole once each of the sender's
pieces has come, and broken if one comes twice before that.
"""

from dataclasses import dataclass
from itertools import pairwise
from operator import is_not

LAPS_COMPARED = 3  # a pause counts only if it is in most of them
RELEARN_LAPS = 8  # between two looks at a sender that is well known
STANDS_OUT = 1.5  # times the next longest pause
SLACK_SECONDS = 0.0005
IDLE_SECONDS = 0.5  # a longer pause is between cues, not between frames
FORGETTING = 0.99  # of the longest pause, each lap
SWAPPED_SHARE = 0.4  # of a lap: if no more of it has moved, the network has swapped packets and the order is the same
LOOKS_TO_MOVE = 8  # in a row, before a pause elsewhere outweighs an ascending order

# Two scores rise by 1 with each lap that fits and fall with each that does not.
SETBACK = 4
LOWEST = -64
SHUFFLED = -16  # the order's score is no higher where the sender itself varies it
LEARNT = 5
CONVINCED = 12  # the most that survives a setback
CERTAIN = 40


@dataclass(eq=False, slots=True)
class Piece:
    """One of the packets that make up a sender's frame: a universe, or a run of channels."""

    position: int  # the universe, or the first channel
    frame: int = 0  # the last frame that it was part of
    changing: bool = True  # its last packet differed from the one before


_Arrival = tuple[float, int | None, bool]  # the pause before a packet, its number, and whether it changed anything


class Rhythm:
    def __init__(self) -> None:
        self.first: Piece | None = None  # of each frame, if the order is always the same
        self.last: Piece | None = None
        self.inside = 0.0  # the longest usual pause inside a frame
        self.between = 0.0  # the usual pause between frames
        self.longest = 0.0  # recent pause of any kind, as a network that bunches packets makes
        self.numbered_alike = False  # a frame's packets all have one number
        self._wholeness = self._order = self._unlearnt_laps = 0
        self._doubts = 0  # looks in a row at which the longest pause was not before `first`
        self._lap: dict[Piece, _Arrival] = {}
        self._laps: list[dict[Piece, _Arrival]] = []  # the last whole ones, with no break among them

    @property
    def omits(self) -> bool:
        """The sender leaves out pieces that have not changed."""
        return self._wholeness < 0

    @property
    def pauses_between(self) -> bool:
        """The pause between frames is clearly longer than any inside one."""
        return _stands_out(self.between, self.inside)

    @property
    def always_whole(self) -> bool:
        """A missing piece is late or lost, not left out. Equal numbers show that sooner: leaving out parts them."""
        return self._wholeness >= (LEARNT if self.numbered_alike else CERTAIN)

    def note(self, piece: Piece, pieces: int, pause: float, number: int | None, changed: bool, lost: int) -> None:
        if lost and self._wholeness < CONVINCED:
            self._wholeness += SETBACK  # the lap that this broke was the network's doing
        if self.longest < pause <= IDLE_SECONDS:
            self.longest = pause
        if piece in self._lap:
            if changed and self._lap[piece][2]:
                self._wholeness = _set_back(self._wholeness)
            if self.omits:
                self.inside, self.between, self.first, self.last = 0.0, 0.0, None, None
            self._lap, self._laps = {}, []
        self._lap[piece] = pause, number, changed
        if len(self._lap) >= pieces:
            self._finish_lap()

    def note_whole_laps(self, laps: int, longest_pause: float) -> None:
        """Those that were taken elsewhere, all in the usual order. Each piece's `changing` is up to date."""
        self._wholeness, self.longest = min(self._wholeness + laps, CERTAIN), max(self.longest, longest_pause)
        self._order = min(self._order + laps, CONVINCED)
        self._lap = {piece: (pause, number, piece.changing) for piece, (pause, number, _) in self._lap.items()}

    def start_again(self) -> None:
        """A piece has come or gone."""
        self._lap, self._laps, self.first, self.last = {}, [], None, None

    def _finish_lap(self) -> None:
        lap, self._lap = self._lap, {}
        if self._laps:
            moved = sum(map(is_not, lap, self._laps[-1]))
            if not moved:
                self._order = min(self._order + 1, CONVINCED)
            elif moved > SWAPPED_SHARE * len(lap):
                self._order = _set_back(self._order)
            if self._order <= 0:
                self.first = self.last = None
        self._laps = [*self._laps[1 - LAPS_COMPARED :], lap]
        self._wholeness = min(self._wholeness + 1, CERTAIN)
        self.longest *= FORGETTING
        self._unlearnt_laps += 1
        well_known = self._wholeness == CERTAIN and self._order in (CONVINCED, LOWEST)
        due = not well_known or self._unlearnt_laps >= RELEARN_LAPS
        if due and self._wholeness >= LEARNT and len(self._laps) == LAPS_COMPARED:
            self._unlearnt_laps = 0
            self._learn()
            del self._laps[:-1]

    def _learn(self) -> None:
        laps, order = self._laps, list(self._laps[-1])
        ranked = [sorted(each) for each in zip(*([pause for pause, _, _ in lap.values()] for lap in laps), strict=True)]
        pauses = [each[1] for each in ranked]
        numbers = [number for _, number, _ in laps[-1].values()]
        start = 0  # where the order varies, a lap can be whole only if it is a frame
        if all(list(lap) == order for lap in laps):
            start = self._find_start(order, [each[0] for each in ranked], numbers)
            if self._order >= LAPS_COMPARED:
                self.first, self.last = order[start], order[start - 1]
        elif self._order > 0:
            return  # a stray packet has upset these laps
        elif self._order > SHUFFLED and (start := _pause_that_stands_out(pauses) or 0):
            self._lap = dict(list(laps[-1].items())[start:])  # a few swaps can leave the laps out of step
        self.between = pauses.pop(start)
        self.inside = min(max(pauses, default=0.0), IDLE_SECONDS)
        self.numbered_alike = len(set(numbers[:start])) <= 1 and len(set(numbers[start:])) == 1 and None not in numbers
        self.numbered_alike &= start == 0 or laps[-2][order[-1]][1] == numbers[0]

    def _find_start(self, order: list[Piece], pauses: list[float], numbers: list[int | None]) -> int:
        """Where in a lap the frame begins: after a pause that stands out, at a new number, or at the lowest piece.

        `pauses` are the shortest seen at each place, since a network can make a long one anywhere.
        """
        known = order.index(self.first) if self.first in order else None
        numbers = [self._laps[-2][order[-1]][1], *numbers]
        changes = [at for at, (before, number) in enumerate(pairwise(numbers)) if before != number]
        renumbered = changes[0] if len(changes) == 1 and None not in numbers else None
        # Bunching hides a pause or makes a false one, so a sign that has held so far stands.
        if known is not None and known == renumbered and self.numbered_alike:
            return known
        descents = [at for at, piece in enumerate(order) if piece.position < order[at - 1].position]
        paused = _pause_that_stands_out(pauses)
        self._doubts = self._doubts + 1 if paused not in (None, known) else 0
        if paused is not None:
            stands = descents == [known] and self._order == CONVINCED and self._doubts < LOOKS_TO_MOVE
            return descents[0] if stands else paused
        if known is not None and self.pauses_between:
            return known
        signs = (renumbered, descents[0] if len(descents) == 1 and not self.numbered_alike else None, known)
        return next((start for start in signs if start is not None), 0)


def _pause_that_stands_out(pauses: list[float]) -> int | None:
    *_, second, longest = sorted([0.0, *pauses])
    return pauses.index(longest) if _stands_out(longest, second) else None


def _stands_out(pause: float, other: float) -> bool:
    return pause > STANDS_OUT * other + SLACK_SECONDS


def _set_back(score: int) -> int:
    return max(min(score, CONVINCED) - SETBACK, LOWEST)
