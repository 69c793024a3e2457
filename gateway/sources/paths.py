"""Tell one sender on several paths from several machines that share an identity, by what they send.

A console with two cables sends each packet on both. All xLights machines have one CID, and so have all Falcon Players.
"""

from collections.abc import Hashable
from itertools import permutations

from gateway.sources.batch import Peer
from gateway.sources.copies import LATEST_COPY, RecentPackets
from gateway.sources.stream import Source, Stream
from gateway.sources.table import SourceTable, Watcher

MAX_PATHS = 8  # of one source, and sources compared with one another
MAX_ENDED = 8192


class Paths(Watcher):
    def __init__(self, protocol: str, table: SourceTable) -> None:
        self._protocol, self._table = protocol, table
        self._namesakes: dict[Hashable, dict[Source, None]] = {}  # the sources that have each key
        self._ended: dict[tuple[Hashable, int], tuple[RecentPackets, float]] = {}
        table.watchers.append(self)

    def find(self, key: Hashable, address: str) -> Source | None:
        return self._table.by_path.get((self._protocol, key, address))

    def namesakes(self, key: Hashable, universe: int) -> list[Stream]:
        """The streams on a universe that a packet from a new address could belong to."""
        streams = self._table.universes[universe] if key in self._namesakes else []
        sources = self._namesakes.get(key, {})
        return [each for each in streams if each.source in sources and len(each.source.addresses) < MAX_PATHS]

    def add(self, source: Source, address: str) -> None:
        source.addresses.append(address)
        self._table.by_path[self._protocol, source.key, address] = source

    def split(self, source: Source, address: str, now: float) -> None:
        """The packets from this address have turned out to be another machine's."""
        self._drop(source, address)
        for stream in list(source.streams.values()):
            paths = stream.sequence.paths
            stream.sequence.forget()
            if not paths:
                self._table.remove(stream, now)

    def _drop(self, source: Source, address: str) -> None:
        source.addresses.remove(address)
        del self._table.by_path[self._protocol, source.key, address]
        for stream in source.streams.values():
            stream.sequence.paths.pop(address, None)

    def end(self, stream: Stream, now: float) -> None:
        """Remove a stream that its sender has terminated. Copies of its packets may still be on their way."""
        if len(self._ended) < MAX_ENDED:
            self._ended[stream.source.key, stream.universe] = stream.sequence.recent, now
        self._table.remove(stream, now)

    def is_late_copy(self, key: Hashable, universe: int, packet: bytes, peer: Peer, now: float) -> bool:
        ended = self._ended.get((key, universe))
        return ended is not None and ended[0].original(packet, peer, now) is not None

    def tick(self, now: float) -> None:
        for key in [key for key, (_, ended) in self._ended.items() if now - ended > LATEST_COPY]:
            del self._ended[key]
        for sources in list(self._namesakes.values()):
            for source in [source for source in sources if len(source.addresses) > 1]:
                self._drop_silent(source, now)
            if len(sources) > 1:
                self._join_equal(list(sources)[:MAX_PATHS], now)

    def _drop_silent(self, source: Source, now: float) -> None:
        streams = source.streams.values()
        for address in source.addresses.copy():
            paths = ((stream.sequence.paths.get(address), stream) for stream in streams)
            live = any(path and stream.heard - path[1] < stream.timeout for path, stream in paths)
            if not live and len(source.addresses) > 1:
                self._drop(source, address)

    def _join_equal(self, sources: list[Source], now: float) -> None:
        """Make one source of two whose packets have proved equal. The path that is ahead goes on."""
        for leader, follower in permutations(sources, 2):
            if len(leader.addresses) + len(follower.addresses) <= MAX_PATHS and _echoes(follower, leader):
                for key, stream in follower.streams.items():
                    leader.streams[key].sequence.paths |= stream.sequence.paths
                self._table.remove_source(follower, now)
                for address in follower.addresses:
                    self.add(leader, address)
                return

    def added(self, stream: Stream, now: float) -> None:
        if stream.source.protocol == self._protocol:
            self._namesakes.setdefault(stream.source.key, {})[stream.source] = None

    def removed(self, stream: Stream, now: float) -> None:
        source = stream.source
        if source.protocol == self._protocol and not source.streams:
            del self._namesakes[source.key][source]
            if not self._namesakes[source.key]:
                del self._namesakes[source.key]


def _echoes(follower: Source, leader: Source) -> bool:
    """Whether each of the follower's newest packets is one that the leader has had, or has lost."""
    matched = False
    for key, stream in follower.streams.items():
        other, sequence = leader.streams.get(key), stream.sequence
        if other is None or sequence.last is None:
            return False
        if other.sequence.has_had(sequence.recent.newest):
            matched |= sequence.last != 0
        elif sequence.last not in other.sequence.stride.skipped:
            return False
    return matched
