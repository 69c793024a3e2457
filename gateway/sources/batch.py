"""Datagrams as the engine takes them: many at once, as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray


class Peer(NamedTuple):
    """Where a datagram came from."""

    address: str
    port: int
    local: str = ""  # our own address that it was sent to, if the socket tells


@dataclass(slots=True)
class Batch:
    """One protocol's datagrams in order of arrival. The arrays may be reused once the engine has taken them."""

    protocol: str
    rows: NDArray[np.uint8]  # a datagram a row, with anything after its end
    lengths: NDArray[np.uint32]
    times: Sequence[float]  # of arrival, on the engine's clock
    peers: Sequence[Peer]

    @classmethod
    def of(cls, protocol: str, datagrams: Sequence[bytes], peers: Sequence[Peer], times: Sequence[float]) -> Self:
        width = max(map(len, datagrams), default=0)
        rows = np.frombuffer(b"".join(data.ljust(width) for data in datagrams), np.uint8)
        lengths = np.array([len(data) for data in datagrams], np.uint32)
        return cls(protocol, rows.reshape(len(datagrams), width), lengths, times, peers)

    def __len__(self) -> int:
        return len(self.peers)

    def select(self, chosen: Sequence[int]) -> Self:
        """These datagrams, in this order."""
        places = np.array(chosen, np.intp)
        times, peers = self.times[:], self.peers
        rows, lengths = self.rows[places, : self.lengths.max(initial=0)], self.lengths[places]
        return type(self)(self.protocol, rows, lengths, [times[at] for at in chosen], [peers[at] for at in chosen])

    def datagrams(self) -> list[bytes]:
        lengths = self.lengths.tolist()
        width = max(lengths, default=0)
        joined = self.rows[:, :width].tobytes()
        return [joined[at * width : at * width + length] for at, length in enumerate(lengths)]


class Expectation(NamedTuple):
    """The engine has no use for fewer than `wanted` more datagrams, which should take `seconds` to arrive."""

    wanted: int
    seconds: float
    begun: bool  # or else those seconds start with the next one
