"""Know a steady sender's recent datagrams again, from one product of arrays for each turn.

Python's hash would need an object for each datagram.
"""

import hashlib
from bisect import bisect_left
from collections import deque
from functools import partial

import numpy as np
from numpy.typing import NDArray

from gateway.sources.batch import Peer
from gateway.sources.copies import GENERATION, LATEST_COPY, Recall, Sighting

WORD = 8  # bytes
_Words = NDArray[np.uint64]


class History:
    def __init__(self, rows: NDArray[np.uint8], lead: int, peer: Peer) -> None:
        """`rows` is where each turn lies: whole words wide, with `lead` zeros before each datagram and more after it.

        A product carries a change only upwards. So the lead should put the sequence number in a word's lowest byte,
        or a change of level could cancel it.
        """
        self._words, self._lead, self._peer = rows.view("<u8"), bytes(lead), peer
        self._weights = _weights(self._words.shape[1])
        self._prints: deque[_Words] = deque(maxlen=GENERATION)
        self._times: deque[float] = deque(maxlen=GENERATION)
        self._opening = self._words.dot(self._weights)  # of the turn that lies there now

    def note_turn(self, heard: float) -> None:
        self._prints.append(self._words.dot(self._weights))
        self._times.append(heard)

    def changes(self, taken: int, number_at: int) -> list[bool]:
        """Whether more than its number changed when each row last came. The first `taken` are of an unfinished turn."""
        before, last = (self._opening, self._opening, *self._prints)[-2:]
        steps = last - before
        steps[:taken] = self._words[:taken].dot(self._weights) - last[:taken]
        # If only the number has moved, the step is a small multiple of its word's weight.
        weight = int(self._weights[(len(self._lead) + number_at) // WORD])
        multiples = (steps * np.uint64(pow(weight, -1, 256**WORD))).view(np.int64)
        return list(((multiples < -255) | (multiples > 255)).tolist())

    def recalls(self, now: float) -> list[Recall]:
        """For each row, what finds a datagram among those of the turns so far."""
        first = bisect_left(self._times, now - LATEST_COPY)
        prints, times = list(self._prints)[first:], list(self._times)[first:]
        columns = np.array(prints, np.uint64).reshape(len(times), len(self._words)).T
        return [partial(_recall, column, times, self._weights, self._lead, self._peer) for column in columns]


def _recall(
    prints: _Words, times: list[float], weights: _Words, lead: bytes, peer: Peer, data: bytes
) -> Sighting | None:
    if len(data := lead + data) > weights.nbytes:
        return None
    wanted = np.frombuffer(data.ljust(weights.nbytes, b"\0"), "<u8").dot(weights)
    at = prints.tobytes().rfind(wanted.tobytes())
    return (times[at // WORD], peer) if at % WORD == 0 else None


def _weights(words: int) -> _Words:
    """Odd, so that a change to any one word changes the product."""
    return np.frombuffer(hashlib.shake_128().digest(words * WORD), np.uint64) | np.uint64(1)
