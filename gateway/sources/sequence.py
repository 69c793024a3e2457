"""Judge one stream's packets: which are new, which are copies, which are stale, and which start afresh.

docs/source-rules.md explains each rule with the fault that it prevents.
"""

from gateway.sources.batch import Peer
from gateway.sources.copies import RecentPackets
from gateway.sources.counter import SenderCounter
from gateway.sources.stride import PROOF, STEADY, Stride

# The verdicts on a packet that is not taken. One that is taken gets the number of packets lost before it.
COPY = -1
STALE = -2
OTHER_SOURCE = -3  # it came by another path, and is not what the first path carried

RESTART_SECONDS = 0.5  # a pause far longer than any reordering
RUNNING_SECONDS = 0.25  # the most between the packets of a stream that runs rather than idles
FEW = 3


class Sequence:
    def __init__(self, counter: SenderCounter) -> None:
        self.stride = Stride(counter)
        self.recent = RecentPackets()
        self.last: int | None = None
        self.paths: dict[str, tuple[int, float]] = {}  # by address: its port, and when it was last heard
        self._counter = counter
        counter.streams += 1
        self._arrived = 0  # the last number, whether or not it was taken
        self._opening: bytes | None = None  # the packet with which this run of the sender began
        self._step = 0  # the last one taken
        self._has_moved = False
        self._peer: Peer | None = None  # of the last packet taken
        self._heard = 0.0
        self._interval = 0.0  # the usual time for a stride
        self._mark = 0  # the counter's packets at the last one taken

    def judge(self, packet: bytes, number: int, peer: Peer, now: float, ordered: bool, optional: bool = False) -> int:
        """The verdict on a packet.

        Unless `ordered`, none is stale. If `optional`, a number that has never moved means nothing.
        """
        if self._counter.catch_up:
            self._counter.catch_up()
        last, stride = self.last, self.stride
        if last is None:
            return self._restart(packet, number, peer, now)
        if number - last == stride.size and peer == self._peer:  # the usual case
            return self._take(packet, number, peer, now, 1)
        original = self.recent.original(packet, peer, now)
        if not original and self.paths.get(peer.address, peer[1:])[0] != peer.port:
            return self._restart(packet, number, peer, now)
        if packet == self._opening and original == peer and now - self._heard > RESTART_SECONDS and number != last:
            self.recent = RecentPackets()
            return self._restart(packet, number, peer, now)  # the same script again, from a fixed port
        verdict = self._judge_number(packet, last, number, peer, now, original is not None, ordered, optional)
        if verdict < 0:
            self._arrived = number
            if verdict != OTHER_SOURCE and (original != peer or peer.address in self.paths):
                # A late copy from a program's last run must not make its present run look like a restart.
                self.paths[peer.address] = (self.paths[peer.address][0] if original == peer else peer.port), now
        return verdict

    def _judge_number(
        self, packet: bytes, last: int, number: int, peer: Peer, now: float, seen: bool, ordered: bool, optional: bool
    ) -> int:
        counter, stride = self._counter, self.stride
        same_path = self._peer is not None and peer.address == self._peer.address
        if stride.learn(self._arrived, number) and not seen:
            return self._take(packet, number, peer, now, 1)
        # Two universes that are numbered alike look like one counter after a loss of one packet each.
        own_counter = stride.proved and stride.size == 1 and counter.gap(number) is None
        continued = not own_counter and counter.continues(number, counter.packets - self._mark)
        gap = None if stride.proved else counter.gap(number)
        offset = stride.offset(last, number, seen)
        if continued or (gap is not None and gap <= FEW):
            stride.lost += gap or 0
            return self._take(packet, number, peer, now, 1 if offset == 1 else None, continued)
        if number == last:
            return self._judge_repeat(packet, number, peer, now, seen, optional and stride.proof <= 0)
        if offset != 1 and self._step not in counter.steps(last, number):
            if seen and not 0 < (offset or 0) < STEADY:
                return COPY
            if not (same_path or (offset or 0) > 0 or number in stride.skipped):
                return OTHER_SOURCE
            if now - self._heard > RESTART_SECONDS:
                if (offset := self._offset_after_pause(last, number, offset, now)) is None:
                    self.recent = RecentPackets()
                    return self._restart(packet, number, peer, now)
            elif ordered and self._is_behind(last, number, offset):
                stride.find(number)
                return STALE
        stride.lost += gap or 0
        return self._take(packet, number, peer, now, offset if gap is None else None)

    def _judge_repeat(self, packet: bytes, number: int, peer: Peer, now: float, seen: bool, unnumbered: bool) -> int:
        """The number has not moved: this is a copy, another machine, or a sender that does not count."""
        same = packet == self.recent.newest
        if self._peer is None or peer.address != self._peer.address:
            if seen or not same:
                return COPY if same else OTHER_SOURCE
        elif same and seen:
            if not (self._counter.stuck or unnumbered):
                return COPY
            self._heard = now
            return 0
        self._take(packet, number, peer, now, None)
        self._counter.stuck = True
        return 0

    def _is_behind(self, last: int, number: int, offset: int | None) -> bool:
        if self.stride.proved and offset is not None and -FEW < offset <= STEADY:
            return offset < 0
        return (last - number) % self._counter.modulus < self._counter.window

    def _offset_after_pause(self, last: int, number: int, offset: int | None, now: float) -> int | None:
        """The strides ahead if the sender has counted on meanwhile, as when a cable is out. None is a restart."""
        if number <= 1 or self._counter.restarted > self._heard:
            return None
        if offset is not None and 0 < offset <= FEW:
            return offset
        if not (self.stride.proved and self._interval):
            return None
        return self.stride.offset_near(last, number, (now - self._heard) / self._interval)

    def _restart(self, packet: bytes, number: int, peer: Peer, now: float) -> int:
        if self.last is not None and self._counter.restarted <= self._heard:
            self._counter.restart(now)
        self.stride.settle()
        lost, self.stride = self.stride.lost, Stride(self._counter)
        self.stride.lost, self.last, self._interval, self._opening = lost, None, 0.0, packet
        return self._take(packet, number, peer, now, None)

    def _take(
        self, packet: bytes, number: int, peer: Peer, now: float, offset: int | None, shared: bool = False
    ) -> int:
        counter, last, lost = self._counter, self.last, 0
        if last is not None:
            lost = self.stride.advance(last, offset)
            interval = (now - self._heard) / (lost + 1)
            if interval < RESTART_SECONDS:
                self._interval += (interval - self._interval) / STEADY if self._interval else interval
            counter.stuck = False
            counter.uses_zero |= number == 0 and last > 0  # a sender may begin at 0 and never use it again
        self._step = 0 if last is None else (number - last) % counter.modulus
        if self._step:
            self._has_moved = True
        # A stream that stays at 0 is not numbered, though a shared counter can give one 0 several times running.
        if number or last or (shared and self._has_moved) or not counter.packets:
            counter.count(number, shared)
        self.recent.add(packet, peer, now)
        self.paths[peer.address] = peer.port, now
        self.last = self._arrived = number
        self._peer, self._heard, self._mark = peer, now, counter.packets
        return lost

    def skip_to(self, packet: bytes, number: int, peer: Peer, now: float) -> None:
        """Its packets up to this one have come in order and been taken elsewhere. The counter has counted this one."""
        self.recent.add(packet, peer, now)
        self.paths[peer.address] = peer.port, now
        self.last = self._arrived = number
        self._peer, self._heard, self._mark = peer, now, self._counter.packets

    @property
    def telling_number(self) -> int | None:
        """The last number, if the numbers have been regular enough to show a loss."""
        return self.last if self.stride.proof >= PROOF else None

    def forget(self) -> None:
        """Take the next packet whatever its number, because the last ones may have been another machine's."""
        self.last, self.recent = None, RecentPackets()

    def has_had(self, packet: bytes | None) -> bool:
        """Whether this packet is one of the recent ones. Where numbers do not move, only the newest can tell."""
        return packet == self.recent.newest if self._counter.stuck else packet in self.recent

    def expects(self, number: int, now: float) -> bool:
        """Whether the stream is running, and this is the number that is due about now."""
        if self.last is None or not (self.stride.proved and 0 < self._interval < RUNNING_SECONDS):
            return False
        due = (now - self._heard) / self._interval
        offset = self.stride.offset(self.last, number)
        return offset is not None and max(1, 0.75 * due - 1) <= offset <= 1.25 * due + 1
