"""Decide what plays: a request, else what MultiSync says, else the schedule, else the idle show."""

import math
from collections.abc import Mapping

from gateway.config import Plan
from gateway.config.model import Settings
from gateway.fseq.reader import Frames
from gateway.playback.follower import Follower
from gateway.playback.layer import Darkener
from gateway.playback.player import PROTOCOL, Chunk, Cue, Player, Show, look_up
from gateway.playback.schedule import Schedule, Window
from gateway.protocols.multisync import Blank, Sync
from gateway.sources.receiver import Feeder
from gateway.sources.table import SourceTable

WINDOWS_SECONDS = 600  # for which the windows are worked out at a time
CLOCK_NOISE = 0.004  # reading two clocks in turn gives this much on a busy machine


class Director(Feeder):
    """Its calls only note what has changed. All is acted on in `advance`, after which the engine draws."""

    protocol = PROTOCOL

    def __init__(self, table: SourceTable) -> None:
        super().__init__(table)
        self._darkener = Darkener(table)
        self.player = Player(table, self._darkener)
        self.follower = Follower(self.find)
        self.request: Cue | None = None
        self._schedule = Schedule(Settings())
        self._shows: Mapping[str, Show] = {}
        self._idle: str | None = None
        self._clock_offset = 0.0
        self._windows: list[Window] = []
        self._windows_from = math.inf
        self._wanted: list[Chunk] = []

    def configure(self, plan: Plan, now: float) -> None:
        """Call this once the engine has the plan."""
        self._idle, self._schedule, self._windows_from = plan.settings.playback.idle, Schedule(plan.settings), math.inf
        if not plan.settings.playback.multisync:
            self.follower = Follower(self.find)
        self.player.configure(plan, now)
        self.deadline = now

    def set_shows(self, shows: Mapping[str, Show], now: float) -> None:
        """Those that can be played. One that has gone ends, and one that has changed begins again."""
        self._shows, self.deadline = shows, now

    def set_clock(self, wall: float, now: float) -> None:
        if abs(wall - now - self._clock_offset) > CLOCK_NOISE:
            self._clock_offset, self.deadline = wall - now, now

    def find(self, name: str) -> Show | None:
        return look_up(self._shows, name)

    def play(self, show: Show | None, loop: bool, now: float) -> None:
        """A still look has no end. The player has its new cue at once, so that the status tells of it."""
        self.request = Cue(show, "request", loop or show.header.frames == 1) if show else None
        self._choose(now)
        self.deadline = now

    def follow(self, packet: Sync | Blank, now: float) -> None:
        if isinstance(packet, Sync):
            self.follower.sync(packet, now)
        else:
            self.follower.blank(now)
        self.deadline = now

    def needs(self) -> Chunk | None:
        """The chunk to read next, for `supply`, as of the last `advance`."""
        return next((chunk for chunk in self._wanted if chunk not in self.player.chunks), None)

    def supply(self, chunk: Chunk, frames: Frames, now: float) -> None:
        self.player.chunks[chunk], self.deadline = frames, now

    def tick(self, now: float) -> None:
        self._darkener.expire(now)
        if self.player.layer:
            self.player.layer.keep_alive(now)

    def advance(self, now: float) -> None:
        player, follower = self.player, self.follower
        # A show that is played once and runs out is a signal that is lost, for `on_loss`. Any other end means "off".
        lost = player.cue and player.cue.over(now)
        follower.advance(now)
        if request := self.request:
            show = None if request.over(now) else self._shows.get(request.show.name)
            if show != request.show:
                self.play(show, request.loop, now)
        resting = self._choose(now)
        if resting and now >= follower.hold_until:
            player.blank(now)
        elif not resting and not player.cue:
            player.release(not lost, now)
        player.advance(now)
        wanted = self._wanted = player.wanted(now)
        if (upcoming := follower.upcoming) and self.find(upcoming.name):
            wanted.append(Chunk(upcoming, 0))
        player.chunks = {chunk: frames for chunk, frames in player.chunks.items() if chunk in wanted}
        edges = [edge for window in self._windows for edge in (window.start, window.end)]
        times = [edge - self._clock_offset for edge in (*edges, self._windows_from + WINDOWS_SECONDS)]
        times += [follower.hold_until, follower.dark_until, player.deadline or math.inf]
        self.deadline = min(time for time in times if time > now)

    def _choose(self, now: float) -> bool:
        """Cue the player. True if nothing is to play, because the MultiSync player is between two shows."""
        resting = not self.request and now < self.follower.dark_until
        self.player.play(None if resting else self.request or self.follower.cue or self._unattended(now))
        return resting

    def _unattended(self, now: float) -> Cue | None:
        """The schedule's show, or else the idle one. A window whose show is missing gives way to the next."""
        wall = now + self._clock_offset
        if not 0 <= wall - self._windows_from < WINDOWS_SECONDS - 1:
            self._windows_from, self._windows = wall, self._schedule.windows(wall, wall + WINDOWS_SECONDS)
        for window in self._windows:
            start, end = window.start - self._clock_offset, window.end - self._clock_offset
            if start <= now < end and (show := self.find(window.show)):
                cue = self._cue(show, "schedule")
                cue.origin = start
                return cue
        return self._cue(show, "idle") if self._idle and (show := self.find(self._idle)) else None

    def _cue(self, show: Show, cause: str) -> Cue:
        playing = self.player.cue
        return playing if playing and (playing.show, playing.cause) == (show, cause) else Cue(show, cause, True)
