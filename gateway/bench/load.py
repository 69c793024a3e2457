"""A sender that is as cheap as it can be. Every value changes in each frame."""

import random
import socket
import time
import uuid
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gateway.protocols import SLOTS, artnet, sacn

Target = tuple[str, int]


class Burst(NamedTuple):
    """One frame's datagrams, all of one length, with where their numbers and levels are."""

    datagrams: Sequence[bytes]
    targets: Sequence[Target]
    number_at: int
    levels_at: int
    counts_packets: bool = False  # as DDP does; the others count frames


def sacn_burst(target: Target, universes: Sequence[int], priority: int = 100, multicast: bool = False) -> Burst:
    packet = sacn.Data(uuid.uuid4().bytes, "pixelgate bench", priority, 0, 0, 0, 0, sacn.LEVELS, bytes(SLOTS))
    datagrams = [sacn.encode_data(packet._replace(universe=universe)) for universe in universes]
    targets = [(sacn.group(universe), target[1]) if multicast else target for universe in universes]
    return Burst(datagrams, targets, sacn.SEQUENCE_AT, sacn.SLOTS_AT)


def artnet_burst(target: Target, universes: Sequence[int]) -> Burst:
    datagrams = [artnet.encode_dmx(artnet.Dmx(0, 0, universe, bytes(SLOTS))) for universe in universes]
    return Burst(datagrams, [target] * len(datagrams), artnet.SEQUENCE_AT, artnet.SLOTS_AT)


class LoadSender:
    def __init__(
        self, sock: socket.socket, burst: Burst, spread: float = 0.0, varied: bool = True, shuffled: bool = False
    ) -> None:
        """A frame's packets are `spread` over so many seconds, and if `shuffled`, come in a new order each time.

        Unless `varied`, every slot holds the frame's number.
        """
        self._chance = random.Random(1) if shuffled else None
        self.socket, self._burst, self.spread = sock, burst, spread
        self._packets = np.frombuffer(b"".join(burst.datagrams), np.uint8).reshape(len(burst.datagrams), -1).copy()
        self._levels = self._packets[:, burst.levels_at :]
        self._pattern = np.random.default_rng(1).integers(256 if varied else 1, size=self._levels.shape, dtype=np.uint8)
        self._sends = list(zip((row.data for row in self._packets), burst.targets, strict=True))
        self.packets = len(self._sends)  # in a frame
        self.timed_packet = self.packets - 1
        self.frames = 0

    def prepare(self) -> None:
        """Make the next frame."""
        if self._chance:
            self._chance.shuffle(self._sends)
        first = self.frames * self.packets
        self.frames += 1
        np.add(self._pattern, np.uint8(self.frames % 256), out=self._levels)
        numbers = np.arange(first, first + self.packets) % 15 + 1 if self._burst.counts_packets else self.frames % 256
        self._packets[:, self._burst.number_at] = numbers

    def send_frame(self) -> float:
        """Send the frame that was prepared, and return when its `timed_packet` left."""
        send, began, step = self.socket.sendto, time.monotonic(), self.spread / self.packets
        for at, (view, target) in enumerate(self._sends):
            while step and time.monotonic() < began + at * step:
                pass
            if at == self.timed_packet:
                moment = time.monotonic()
            send(view, target)
        return moment

    def send(self, rate: float, seconds: float, others: Sequence["LoadSender"] = ()) -> list[float]:
        """Send frames, and return when each one's timed packet left. The `others` send theirs evenly in between."""
        senders, moments, due = (self, *others), [], time.monotonic()
        for _ in range(round(rate * seconds)):
            for sender in senders:
                sender.prepare()
                time.sleep(max(0.0, due - time.monotonic()))
                due = max(due, time.monotonic() - 1 / rate) + 1 / rate / len(senders)
                moments.append(sender.send_frame())
        time.sleep(max(0.0, due - time.monotonic()))
        return moments[:: len(senders)]
