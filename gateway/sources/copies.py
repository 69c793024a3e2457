"""Remember a stream's recent packets, to know a copy when it comes."""

import struct
from collections.abc import Callable

from gateway.sources.batch import Peer

LATEST_COPY = 1.0  # seconds after the original
GENERATION = 128  # packets; between one and two generations are kept
MOST_RECALLS = 8  # in a generation
_HASH, _RECORD = struct.Struct("q"), struct.Struct("qd")  # a record is a hash and when it was heard

Sighting = tuple[float, Peer]  # when a packet came, and from whom
Recall = Callable[[bytes], Sighting | None]


class RecentPackets:
    """A packet is known by its hash. The records are packed, as Python objects would take six times the memory."""

    __slots__ = ("_began", "_old", "_old_recalls", "_peers", "_recalls", "_records", "newest")

    def __init__(self) -> None:
        self.newest: bytes | None = None
        self._records = bytearray()  # oldest first
        self._peers: list[Peer] = []  # one for each record
        self._old = 0  # how many records are of the older generation
        self._recalls: tuple[Recall, ...] = ()  # one for each spell in which the packets were taken elsewhere
        self._old_recalls: tuple[Recall, ...] = ()
        self._began = 0.0

    def __contains__(self, packet: bytes | None) -> bool:
        return packet is not None and self._find(packet) is not None

    def _find(self, packet: bytes) -> Sighting | None:
        """The newest."""
        key = _HASH.pack(hash(packet))
        at = self._records.rfind(key)
        while at > 0 and at % _RECORD.size:  # bytes that only look like the hash
            at = self._records.rfind(key, 0, at + _HASH.size - 1)
        sightings = [each for recall in (*self._old_recalls, *self._recalls) if (each := recall(packet))]
        if at >= 0:
            sightings.append((_RECORD.unpack_from(self._records, at)[1], self._peers[at // _RECORD.size]))
        return max(sightings) if sightings else None

    def add(self, packet: bytes, peer: Peer, now: float) -> None:
        if now - self._began > LATEST_COPY or len(self._peers) - self._old >= GENERATION:
            self._begin_generation(now)
        self._records += _RECORD.pack(hash(packet), now)
        self._peers.append(peer)
        self.newest = packet

    def add_recall(self, recall: Recall, now: float) -> None:
        """Know the packets that have just been taken elsewhere."""
        if now - self._began > LATEST_COPY or len(self._recalls) >= MOST_RECALLS:
            self._begin_generation(now)
        self._recalls += (recall,)

    def _begin_generation(self, now: float) -> None:
        del self._records[: self._old * _RECORD.size], self._peers[: self._old]
        self._old, self._began = len(self._peers), now
        self._recalls, self._old_recalls = (), self._recalls

    def original(self, packet: bytes, peer: Peer, now: float) -> Peer | None:
        """Who sent this very packet just now. A new port on the same machine is a program run again, not a copy."""
        heard, sender = self._find(packet) or (now, None)
        if sender is None or now - heard >= LATEST_COPY:
            return None
        return None if sender.address == peer.address and sender.port != peer.port else sender
