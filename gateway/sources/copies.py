"""Remember a stream's recent packets, to know a copy when it comes."""

import struct
from collections.abc import Callable

from gateway.sources.batch import Peer

LATEST_COPY = 1.0  # seconds after the original
GENERATION = 128  # packets; between one and two generations are kept
_HASH, _RECORD = struct.Struct("q"), struct.Struct("qd")  # a record is a hash and when it was heard

Sighting = tuple[float, Peer]  # when a packet came, and from whom
Recall = Callable[[bytes], Sighting | None]


class RecentPackets:
    """A packet is known by its hash. The records are packed, as Python objects would take six times the memory."""

    __slots__ = ("_began", "_old", "_old_recall", "_peers", "_recall", "_records", "newest")

    def __init__(self) -> None:
        self.newest: bytes | None = None
        self._records = bytearray()  # oldest first
        self._peers: list[Peer] = []  # one for each record
        self._old = 0  # how many records are of the older generation
        self._recall: Recall | None = None
        self._old_recall: Recall | None = None
        self._began = 0.0

    def __contains__(self, packet: bytes | None) -> bool:
        return packet is not None and self._find(packet) is not None

    def _find(self, packet: bytes) -> Sighting | None:
        """The newest."""
        key = _HASH.pack(hash(packet))
        at = self._records.rfind(key)
        while at > 0 and at % _RECORD.size:  # bytes that only look like the hash
            at = self._records.rfind(key, 0, at + _HASH.size - 1)
        record = at // _RECORD.size
        if record < self._old and self._recall and (sighting := self._recall(packet)):
            return sighting
        if record >= 0:
            return _RECORD.unpack_from(self._records, at)[1], self._peers[record]
        return self._old_recall(packet) if self._old_recall else None

    def add(self, packet: bytes, peer: Peer, now: float) -> None:
        if now - self._began > LATEST_COPY or len(self._peers) - self._old >= GENERATION:
            self.begin_generation(None, now)
        self._records += _RECORD.pack(hash(packet), now)
        self._peers.append(peer)
        self.newest = packet

    def begin_generation(self, recall: Recall | None, now: float) -> None:
        """It starts with the packets that were taken elsewhere, if `recall` knows of any."""
        del self._records[: self._old * _RECORD.size], self._peers[: self._old]
        self._old, self._began = len(self._peers), now
        self._recall, self._old_recall = recall, self._recall

    def original(self, packet: bytes, peer: Peer, now: float) -> Peer | None:
        """Who sent this very packet just now. A new port on the same machine is a program run again, not a copy."""
        heard, sender = self._find(packet) or (now, None)
        if sender is None or now - heard >= LATEST_COPY:
            return None
        return None if sender.address == peer.address and sender.port != peer.port else sender
