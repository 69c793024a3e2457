"""The frame rules: tell where one sender's frame ends and its next begins.

docs/frame-rules.md explains each rule with the fault that it prevents.
"""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

from gateway.sources.rhythm import IDLE_SECONDS, Piece, Rhythm

P = TypeVar("P", bound=Piece)
Content = TypeVar("Content")

MARGIN = 1.5  # times a learnt pause
PATIENCE = 3  # times the gap: after a whole frame, a missing piece is more likely late than left out
ASCENDING_FRAMES = 64
BURST_SECONDS = 0.001  # the packets of a burst are closer than this


class OpenFrames:
    """All the frames that are waiting for packets, each of which ends at its deadline."""

    def __init__(self) -> None:
        self.gap = 0.005  # the shortest quiet that ends one
        self.assemblers: dict[FrameAssembler[Any, Any], None] = {}

    def deadline(self) -> float | None:
        return min([assembler.deadline() for assembler in self.assemblers]) if self.assemblers else None

    def expire(self, now: float) -> None:
        for assembler in [each for each in self.assemblers if now >= each.deadline()]:
            assembler.end_frame()


class FrameAssembler(Generic[P, Content]):
    """Gathers one sender's pieces, and calls `show(contents, heard)` with each frame.

    A frame is *open* once a packet has changed something. Packets that change nothing count towards a whole
    frame, but they open none, and they are forgotten if nothing comes of them.
    """

    def __init__(self, frames: OpenFrames, show: Callable[[dict[P, Content], float], None], expected: int) -> None:
        """`expected` pieces make the first frame whole. It shows which of them the sender really sends."""
        self.pieces: dict[P, None] = {}
        self.rhythm = Rhythm()
        self.arrived: dict[P, Content] = {}
        self.heard = 0.0
        self._frames, self._show, self._expected = frames, show, expected
        self._frame = 1
        self._changed: set[P] = set()
        self._latest: P | None = None  # the newest arrival, unless that may be a stray repeat
        self._number: int | None = None  # the newest arrival's
        self._last_repeat = self._last_change = -1  # positions in this frame
        self._descended = -ASCENDING_FRAMES  # the last frame whose changes came out of ascending order
        self._was_whole = self._was_shown = True
        self._streaming = False  # this frame followed the last with no idle spell or forgotten packets between

    def add(self, piece: P) -> None:
        piece.frame = self._frame - 1
        self.pieces[piece] = None
        self._expected = max(self._expected, len(self.pieces))
        self.rhythm.start_again()

    def remove(self, piece: P) -> None:
        self.end_frame()
        del self.pieces[piece]
        if self._latest is piece:  # it refers back here, and that cycle would keep its stream until a full collection
            self._latest = None
        self._expected = len(self.pieces)
        self.rhythm.start_again()

    def arrive(self, piece: P, content: Content, changed: bool, number: int | None, lost: int, now: float) -> None:
        """Take a packet, before which `lost` were lost for this piece. `number` is None if it tells nothing."""
        pause, rhythm = now - self.heard, self.rhythm
        if len(self.pieces) > 1:
            rhythm.note(piece, len(self.pieces), pause, number, changed, lost)
        unusual = pause >= BURST_SECONDS or piece in self.arrived or piece is rhythm.first
        if unusual and self.arrived and (now >= self.deadline() or self._begins_next(piece, changed, number, pause)):
            self.end_frame()
        if changed and lost and not rhythm.omits and piece.frame + lost >= self._frame:
            self.end_frame()  # the piece's packet for this frame never came
            self._frame = piece.frame + lost + 1
        if not self.arrived:
            self._streaming = pause <= IDLE_SECONDS and self._was_shown
        elif piece in self._changed:
            return  # a repeat of what the frame has already

        # Where packets are paced, a repeat on a timer of its own can come just ahead of the real packet.
        doubtful = piece.changing and not changed and rhythm.inside > BURST_SECONDS
        if rhythm.last is None and self._descended != self._frame:
            doubtful |= self._overtaken(piece, changed)
        self._latest, self._number, self.heard, piece.changing = None if doubtful else piece, number, now, changed
        self.arrived[piece] = content
        if changed:
            self._changed.add(piece)
            self._frames.assemblers[self] = None
        if len(self.arrived) >= self._expected:
            unmixed = len(self._changed) in (0, len(self.arrived))
            if unmixed or (self._latest and rhythm.last in (None, piece)):
                self.end_frame()

    def _overtaken(self, piece: P, changed: bool) -> bool:
        """Whether a sender that counts upwards has already sent a higher piece, which had just stopped changing.

        That was a repeat from before this frame. This stands in for the order until that is learnt.
        """
        if not self.arrived:
            self._last_repeat = self._last_change = -1
        if changed:
            self._descended = self._frame if piece.position < self._last_change else self._descended
            self._last_change = piece.position
        elif piece.changing:
            self._last_repeat = piece.position
        return piece.position < self._last_repeat and self._frame > self._descended + ASCENDING_FRAMES

    def _begins_next(self, piece: P, changed: bool, number: int | None, pause: float) -> bool:
        rhythm, whole = self.rhythm, len(self.arrived) >= self._expected
        if piece is rhythm.first and whole:
            return True
        renumbered = number != self._number and None not in (number, self._number)
        if renumbered and rhythm.numbered_alike and rhythm.always_whole and (whole or not rhythm.last):
            return True
        if piece in self.arrived:
            # With no order to go by, a second packet is the only sign of a new frame, changed or not.
            unordered = rhythm.always_whole and not rhythm.last
            return unordered or not self._changed or (changed and piece in self._changed)
        if piece is rhythm.first and self._latest is rhythm.last:
            return pause >= rhythm.between / 2 and not (rhythm.numbered_alike and number == self._number)
        return False

    def deadline(self) -> float:
        """When the packets so far make a frame, or are forgotten, if no other comes."""
        return self.heard + self._wait()

    def _wait(self) -> float:
        rhythm = self.rhythm
        gap = max(self._frames.gap, MARGIN * rhythm.inside)
        if not (self._changed or rhythm.last):
            return max(BURST_SECONDS, MARGIN * rhythm.inside)
        if len(self.arrived) >= self._expected or (self._latest and self._latest is rhythm.last):
            return gap
        if rhythm.always_whole and self._streaming and (rhythm.last or self._number is not None):
            return max(PATIENCE * gap, MARGIN * rhythm.longest)  # the order or the numbers will show a loss
        wait = PATIENCE * gap if self._was_whole else gap
        if rhythm.pauses_between and not rhythm.last:
            return min(wait, max(BURST_SECONDS, (rhythm.inside + rhythm.between) / 2))
        return wait

    def stage(self, piece: P, content: Content) -> None:
        """Take a packet of a sender that ends its frames itself."""
        self.arrived[piece] = content
        self._changed.add(piece)

    def is_last(self, piece: P) -> bool:
        """Whether this piece is known to end the sender's frames the moment that it comes."""
        return len(self.pieces) == 1 or (piece is self.rhythm.last and self.rhythm.inside <= BURST_SECONDS)

    def discard(self) -> None:
        self.arrived, self._changed = {}, set()
        self._frames.assemblers.pop(self, None)

    def end_frame(self) -> None:
        arrived, changed = self.arrived, bool(self._changed)
        if not arrived:
            return
        for piece in arrived:
            piece.frame = self._frame
        self._frame += 1
        self.discard()
        whole = len(arrived) >= len(self.pieces)
        self._was_shown = changed or whole
        if self._was_shown:
            self._expected, self._was_whole = len(self.pieces), whole
            self._show(arrived, self.heard)
