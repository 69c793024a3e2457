"""What a sender's sequence numbers show when all of its streams are looked at together."""

import math
from collections.abc import Callable

GAPS_TO_DOUBT = 8
SHORTEST_PROOF = 8  # packets in a row, beyond two for each stream; fewer can count up by chance


class SenderCounter:
    """Some senders number each universe on its own, and others number all their packets with one counter."""

    def __init__(self, modulus: int = 256, window: int = 20) -> None:
        """E1.31 6.7.2 sets the `window`: a packet less far behind is out of order, and any other is taken."""
        self.modulus, self.window = modulus, window
        self.packets = self.streams = 0
        self.restarted = -math.inf
        self.stuck = False  # it sends new data under an old number
        # Set while its packets are taken a burst at a time. It must be called before any is judged alone.
        self.catch_up: Callable[[], None] | None = None
        self.uses_zero = False  # Art-Net, DDP and QLC+ wrap to 1
        self._first = self._last = -2
        self._run = 0  # packets in a row that have counted up by one
        self._credit = 0  # the gaps that may yet come before we doubt that one counter numbers everything

    def steps(self, last: int, number: int) -> tuple[int, ...]:
        """How far the counter has moved. Across a wrap there can be two readings, and the likelier is first."""
        step = (number - last) % self.modulus
        return (step - 1, step) if not self.uses_zero and 0 < number < last else (step,)

    def leads(self, last: int, step: int, number: int) -> bool:
        """Whether a step of this size, over any number of wraps, can lead from `last` to `number`."""
        rest = last + step - number
        return rest % self.modulus == 0 or (not self.uses_zero and rest % (self.modulus - 1) == 0)

    def continues(self, number: int, between: int) -> bool:
        """Whether this number is next on one counter that has also numbered the `between` packets before it."""
        return 0 < between <= self._run and 1 in self.steps(self._last, number)

    def gap(self, number: int) -> int | None:
        """If one counter numbers every packet that we get: how many are missing before this one."""
        step = self.steps(self._last, number)[0]
        return step - 1 if self._credit and 0 < step < self.modulus // 2 else None

    def count(self, number: int, continued: bool = False) -> None:
        """Note a packet that was taken. `continued` is what `continues` said of it."""
        last, self._last, wraps_to = self._last, number, 0 if self.uses_zero else 1
        self.packets += 1
        self._run = self._run + 1 if number - last == 1 or (last == self.modulus - 1 and number <= wraps_to) else 0
        self.uses_zero |= number == 0 and self._run > 1
        if not self._run:
            self._credit -= self._credit > 0
            self._first = number if last < 0 else self._first
        elif continued and self._run >= 2 * self.streams + SHORTEST_PROOF:
            self._credit = GAPS_TO_DOUBT

    def skip(self, turns: int, packets: int, stride: int, following: int) -> None:
        """So many turns of so many packets were taken elsewhere, and each moved the numbers on by `stride`.

        The next packet to be counted has the `following` number.
        """
        self.packets += turns * packets
        if stride == packets % self.modulus and self._run >= packets:  # one counter numbers them all
            self._last, self._run = following - 1, self._run + turns * packets
            if turns * packets >= self.modulus:  # as at each wrap
                self._credit = GAPS_TO_DOUBT

    def count_other(self, number: int) -> None:
        """Note a packet that belongs to none of our streams, and so may be a copy."""
        if number != self._last:
            self.count(number)

    def restart(self, now: float) -> None:
        """What follows may be another program, with other habits."""
        self.restarted, self.uses_zero, self._last, self._credit = now, False, -2, 0

    def note_loss(self) -> None:
        """On a lossy link, a 0 that is missing at the wrap is more likely lost than skipped."""
        self.uses_zero |= self._first == 0
