"""Remember a stream's recent packets, to know a copy when it comes."""

from collections.abc import Callable

from gateway.sources.batch import Peer

LATEST_COPY = 1.0  # seconds after the original
GENERATION = 128  # packets; between one and two generations are kept

Sighting = tuple[float, Peer]  # when a packet came, and from whom
Recall = Callable[[bytes], Sighting | None]


class RecentPackets:
    """A packet is known by its hash."""

    def __init__(self) -> None:
        self.newest: bytes | None = None
        self._young: dict[int, Sighting] = {}
        self._old: dict[int, Sighting] = {}
        self._young_recall: Recall | None = None
        self._old_recall: Recall | None = None
        self._began = 0.0

    def __contains__(self, packet: bytes | None) -> bool:
        return packet is not None and self._find(packet) is not None

    def _find(self, packet: bytes) -> Sighting | None:
        for known, recall in ((self._young, self._young_recall), (self._old, self._old_recall)):
            if sighting := known.get(hash(packet)) or (recall and recall(packet)):
                return sighting
        return None

    def add(self, packet: bytes, peer: Peer, now: float) -> None:
        if now - self._began > LATEST_COPY or len(self._young) >= GENERATION:
            self.begin_generation(None, now)
        self._young[hash(packet)] = now, peer
        self.newest = packet

    def begin_generation(self, recall: Recall | None, now: float) -> None:
        """It starts with the packets that were taken elsewhere, if `recall` knows of any."""
        self._young, self._old, self._began = {}, self._young, now
        self._young_recall, self._old_recall = recall, self._young_recall

    def original(self, packet: bytes, peer: Peer, now: float) -> Peer | None:
        """Who sent this very packet just now. A new port on the same machine is a program run again, not a copy."""
        heard, sender = self._find(packet) or (now, None)
        if sender is None or now - heard >= LATEST_COPY:
            return None
        return None if sender.address == peer.address and sender.port != peer.port else sender
