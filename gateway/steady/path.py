"""Send each batch of one protocol the fast way or the general one, and move senders between the two."""

import math
from collections import Counter
from collections.abc import Callable
from functools import partial

from gateway.sources.assembler import PATIENCE
from gateway.sources.batch import Batch, Expectation, Peer
from gateway.sources.receiver import Receiver
from gateway.sources.rows import UniverseRow
from gateway.sources.stream import Stream
from gateway.sources.table import SHORTEST_SILENCE, SourceTable, Watcher
from gateway.steady.burst import Burst
from gateway.steady.finder import BurstFinder
from gateway.steady.layout import LONGEST_HOLD, NotSteady, contributions_of
from gateway.steady.rejoin import Rejoin

FEWEST_ROWS = 3  # a shorter burst costs no less this way
LONGEST_SILENCE = 1.5  # consoles repeat a still look about once a second
BEHIND_SECONDS = 0.1  # from a datagram's arrival until it is read
MAX_SENDERS = 16  # that are steady or being watched
FIRST_RETRY_SECONDS, LONGEST_RETRY_SECONDS = 0.25, 8.0
REJOIN_TURNS = 4  # leaving and rejoining cost what the fast path saves in so many turns
MOST_CREDIT = 32  # turns


class _SteadySender:
    """A burst, and all that it depends on."""

    def __init__(self, burst: Burst, now: float, credit: int = 2 * REJOIN_TURNS) -> None:
        self.burst, self.since = burst, now
        self.credit = credit  # the turns that its recent spells have saved, less the cost of rejoining
        self.counters = {row.counter for row in burst.rows if row.counter}
        inputs = [merged for feed in burst.layout.feeds for merged in feed.inputs]
        self.universes = {merge.universe for merged in inputs for merge in merged.merges}
        self.longest_silence = min([LONGEST_SILENCE, *(each.loss.longest_silence for each in inputs if each.loss)])
        self.assemblers = {feed.sender for feed in burst.layout.feeds}
        # One row for each sync group, whose state can change with no change to the source table.
        self.synced = list({row.stream.sync: row for row in burst.rows if isinstance(row, UniverseRow)}.values())

    def depends_on(self, stream: Stream) -> bool:
        shares_frames = any(each.assembler in self.assemblers for each in contributions_of(stream))
        return shares_frames or stream.universe in self.universes


class FastPath(Watcher):
    def __init__(self, receiver: Receiver, table: SourceTable, on_bug: Callable[[Exception], None]) -> None:
        self.fewest_rows: float = FEWEST_ROWS
        self.taken = 0  # datagrams
        self.deadline: float | None = None  # for `advance`
        self._on_bug = on_bug
        self._receiver, self._table, self._dropped = receiver, table, table.tally.dropped[receiver.protocol]
        self._steady: dict[Peer, _SteadySender] = {}
        self._finders: dict[Peer, BurstFinder] = {}
        self._rejoining: dict[Peer, Rejoin] = {}
        self._heard: Counter[Peer] = Counter()  # the general way, since the last tick
        self._retries: dict[Peer, tuple[float, float]] = {}  # when, and after how long a wait
        self._given_up: list[Batch] = []  # kept for a burst that will not be finished
        self._now = 0.0
        self._general_at = 0.0  # when a datagram last went the general way
        self.judged_at = 0.0  # when one was last taken alone, which asides are too
        self._behind_at = -math.inf
        table.watchers.append(self)

    def receive(self, batch: Batch, now: float) -> None:
        self._now, peers = now, batch.peers
        if not (self._steady or self._finders):
            self._general(batch)
        elif peers.count(peers[0]) == len(peers):
            self._from_one(batch)
        elif not self._steady:
            self._general(batch)
        else:
            # The others go together, since two paths of one source must stay in order.
            shares: dict[Peer | None, list[int]] = {}
            for at, peer in enumerate(peers):
                shares.setdefault(peer if peer in self._steady else None, []).append(at)
            for owner, places in shares.items():
                self._from_one(batch.select(places)) if owner else self._general(batch.select(places))
        if self._given_up:
            self._replay()
        self._plan()

    def _from_one(self, batch: Batch) -> None:
        peer, done, count = batch.peers[0], 0, len(batch.peers)
        if peer in self._finders and (done := self._finders[peer].next_chance(count) or 0):
            self._general(batch.select(range(done)))
        judged, failure = done, None
        try:
            while done < count and (sender := self._steady.get(peer)):
                done += sender.burst.receive(batch, done)
        except Exception as error:
            self._note_bug(error)
            failure = type(error)
        self.taken += done - judged
        if done < count:
            rest = batch.select(range(done, count)) if done else batch
            if failure is NotSteady and self._set_aside(rest):
                return
            if failure:
                self._leave(peer, mishap=failure is NotSteady)
            self._general(rest)

    def _set_aside(self, batch: Batch) -> bool:
        """If a steady sender's batch has polls or announcements in it, take those alone and try the others again."""
        asides = [self._receiver.is_aside(data) for data in batch.datagrams()]
        if any(asides):
            self.judged_at = self._now
            self._judge(batch.select([at for at, aside in enumerate(asides) if aside]))
            if others := [at for at, aside in enumerate(asides) if not aside]:
                self._from_one(batch.select(others))
        return any(asides)

    def _general(self, batch: Batch) -> None:
        self._replay()
        self._general_at = self.judged_at = self._now
        if self._now - batch.times[0] > BEHIND_SECONDS:
            self._behind_at = self._now
            self._retries.clear()
            self._rejoining.clear()  # batches now end anywhere, which only a finder copes with
        self._judge(batch)
        if len(self._heard) < 4 * MAX_SENDERS:
            self._heard.update(batch.peers)
        for peer, finder in list(self._finders.items()):
            try:
                if burst := finder.watch(batch, self.fewest_rows):
                    self._enter(peer, _SteadySender(burst, self._now))
            except Exception as error:
                self._note_bug(error)
                self._finders.pop(peer, None)
                self._retry_later(peer)
        for peer, rejoin in list(self._rejoining.items()):
            try:
                if burst := rejoin.watch(batch):
                    del self._rejoining[peer]
                    self._enter(peer, _SteadySender(burst, self._now, rejoin.credit))
            except Exception as error:
                self._note_bug(error)
                self._rejoining.pop(peer, None)

    def _judge(self, batch: Batch) -> None:
        for bug in self._receiver.receive(batch):
            self._on_bug(bug)

    def _note_bug(self, error: Exception) -> None:
        """A bug here costs only speed, since the general path takes over."""
        if not isinstance(error, NotSteady):
            self._on_bug(error)

    def _enter(self, peer: Peer, sender: _SteadySender) -> None:
        if any(counter.catch_up for counter in sender.counters):
            raise NotSteady  # the source sends from two ports
        self._finders.pop(peer, None)
        self._steady[peer] = sender
        for counter in sender.counters:
            counter.catch_up = partial(self._catch_up, peer)
        sender.burst.layout.enter(sender.burst.layout.settle)

    def _catch_up(self, peer: Peer) -> None:
        """Before one of the sender's packets is judged alone, those that came earlier must be."""
        self._leave(peer)
        self._replay()

    def _leave(self, peer: Peer, mishap: bool = False) -> None:
        """This changes nothing in the source table, so it is safe in the middle of such a change."""
        sender = self._steady.pop(peer)
        for counter in sender.counters:
            counter.catch_up = None
        self._dropped["low_priority"] += sender.burst.count()
        if waiting := sender.burst.leave(self._receiver.protocol):
            self._given_up.append(waiting)
            self.deadline = self._now
        credit = min(sender.credit + sender.burst.turns, MOST_CREDIT) - REJOIN_TURNS
        if mishap and credit >= 0:
            self._rejoining[peer] = Rejoin(self._receiver, peer, sender.burst.samples, credit, self._now)
        if self._now - sender.since > FIRST_RETRY_SECONDS or peer in self._rejoining:
            self._retries.pop(peer, None)
        else:
            self._retry_later(peer)

    def _retry_later(self, peer: Peer) -> None:
        if self._now - self._behind_at < FIRST_RETRY_SECONDS:
            return  # only the fast path can catch up, and what spoilt it was most likely a full buffer
        wait = min(2 * self._retries[peer][1], LONGEST_RETRY_SECONDS) if peer in self._retries else FIRST_RETRY_SECONDS
        self._retries[peer] = self._now + wait, wait

    def _replay(self) -> None:
        while self._given_up:
            self._judge(self._given_up.pop(0))

    def leave_all(self) -> None:
        for peer in list(self._steady):
            self._leave(peer)
        self._finders.clear()
        self._rejoining.clear()
        self._replay()

    def count(self) -> None:
        """Bring the streams' counters up to date."""
        for sender in self._steady.values():
            self._dropped["low_priority"] += sender.burst.count()

    def _patience(self, burst: Burst) -> float | None:
        """When an open frame must be left to the frame rules, which wait at least this long after a whole one."""
        if burst.filled == burst.taken:
            return None
        if burst.layout.ends_a_frame(burst.taken, burst.filled):  # which must not wait long for another device's
            return burst.heard + 2 * LONGEST_HOLD
        return burst.heard + PATIENCE * self._table.open_frames.gap

    def _plan(self) -> None:
        self.deadline = self._now if self._given_up else None
        for sender in self._steady.values():
            if sender.burst.filled and (due := self._patience(sender.burst)) is not None:
                self.deadline = due if self.deadline is None else min(due, self.deadline)

    def expectation(self) -> Expectation | None:
        """What the steady senders should send next, unless another sender would have to wait for that too."""
        if not self._steady or self._now - self._general_at < SHORTEST_SILENCE:
            return None
        least = None
        for sender in self._steady.values():
            expected = sender.burst.expectation()
            if least and least.begun and expected.begun:
                return None
            if least is None or expected.begun or (expected < least and not least.begun):
                least = expected
        return least

    def advance(self, now: float, read_until: float) -> None:
        self._now = now
        if self.deadline is not None:
            for peer, sender in list(self._steady.items()):
                if (due := self._patience(sender.burst)) is not None and read_until >= due:
                    self._leave(peer, mishap=True)
            self._replay()
            self._plan()

    def tick(self, now: float) -> None:
        if not (self._steady or self._heard or self._finders or self._rejoining or self._retries):
            return
        self.count()
        for peer, sender in list(self._steady.items()):
            silent = now - sender.burst.oldest_heard() > sender.longest_silence
            if silent or not all(row.still_holds() for row in sender.synced):
                self._leave(peer)
        self._replay()
        self._finders = {peer: each for peer, each in self._finders.items() if now - each.heard <= LONGEST_SILENCE}
        self._retries = {peer: each for peer, each in self._retries.items() if now < each[0] + LONGEST_RETRY_SECONDS}
        self._rejoining = {peer: each for peer, each in self._rejoining.items() if now < each.until}
        followed = {*self._steady, *self._finders, *self._rejoining}
        for peer, datagrams in self._heard.items():
            waits = peer in followed or now < self._retries.get(peer, (now,))[0]
            if datagrams >= self.fewest_rows and not waits and len(followed) < MAX_SENDERS:
                self._finders[peer] = BurstFinder(self._receiver, peer, now)
                followed.add(peer)
        self._heard.clear()

    def calms(self, now: float) -> list[tuple[float, int]]:
        """For each sender that is running: how long it could be silent with no effect, and how many streams it has."""
        return [
            (sender.longest_silence - silence, sender.burst.layout.stream_count)
            for sender in (self._steady.values() if now - self._general_at > SHORTEST_SILENCE else ())
            if (silence := now - sender.burst.oldest_heard()) < SHORTEST_SILENCE
        ]

    def changed(self, stream: Stream, now: float) -> None:
        """Who owns what may be different now."""
        self._finders.clear()
        for peer in [peer for peer, sender in self._steady.items() if sender.depends_on(stream)]:
            self._leave(peer)

    added = removed = changed
