"""Give the director its shows, its frames and the time of day, and take requests to play and record."""

import asyncio
import logging
import time
from collections.abc import Coroutine
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from gateway.config import Plan
from gateway.errors import GatewayError
from gateway.fseq.header import BadSequence
from gateway.logs import about
from gateway.playback.director import Director
from gateway.playback.player import Chunk, Cue, Show
from gateway.playback.recorder import Recorder, plan_recording
from gateway.service.shell import Shell
from gateway.service.shows.folder import Folder, unreadable
from gateway.service.shows.library import Library
from gateway.service.shows.loader import Loader, Replaced
from gateway.service.shows.recording import Recording

log = logging.getLogger(__name__)

SCAN_SECONDS = 2.0  # files also come by scp, or on a disk that is mounted late


class Taken(GatewayError):
    """The name, or the recorder."""


class Shows:
    def __init__(self, shell: Shell, home: Path) -> None:
        self.director = Director(shell.engine.inputs.table)
        self.library = Library(lambda shows: shell.command(partial(self.director.set_shows, shows)))
        self.recording: Recording | None = None  # the one under way, or else the last
        self.failures = self.recording_failures = 0
        self._shell, self._home = shell, home
        self._plan: Plan
        self._loader = Loader()
        self._tasks: set[asyncio.Task[None]] = set()
        self._loading = False
        self._saving: asyncio.Task[None] | None = None
        self._starting = asyncio.Lock()
        self._logged: Cue | None = None
        shell.engine.inputs.feeders.append(self.director)

    def configure(self, plan: Plan) -> None:
        """Call this once the engine has the plan."""
        self._plan, self.library.folder = plan, Folder.of(plan.settings.playback, self._home)
        self.director.set_clock(time.time(), time.monotonic())
        self._shell.command(partial(self.director.configure, plan))
        if self.recording:
            self.recording.recorder.configure(plan)

    async def start(self) -> None:
        await asyncio.to_thread(self.library.folder.sweep)
        await self.library.scan()
        self._spawn(self._watch())

    def _spawn(self, work: Coroutine[Any, Any, None]) -> None:
        self._tasks.add(task := asyncio.create_task(work))
        task.add_done_callback(self._tasks.discard)

    async def _watch(self) -> None:
        while True:
            await asyncio.sleep(SCAN_SECONDS)
            await self.library.scan()

    def wake(self, now: float) -> None:
        """Call this each time that the engine has advanced."""
        self.director.set_clock(time.time(), time.monotonic())
        if not self._loading and (chunk := self.director.needs()):
            self._loading = True
            self._spawn(self._load(chunk))
        if (cue := self.director.player.cue) is not self._logged:
            if cue:
                log.info("playing %s (%s)", cue.show.name, cue.cause, extra=about("playback"))
            else:
                log.info("no show is playing", extra=about("playback"))
                self._loader.rest()
            self._logged = cue

    async def _load(self, chunk: Chunk) -> None:
        try:
            frames = await self._loader.read(self.library.folder, chunk)
            self._shell.command(partial(self.director.supply, chunk, frames))
        except (Replaced, FileNotFoundError):
            await self.library.scan()
        except BadSequence as error:
            self._fail(chunk.show, str(error), may_pass=False)
        except OSError as error:
            self._fail(chunk.show, unreadable(error), may_pass=True)
        except Exception:
            log.exception("reading %s hit a bug in pixelgate; please report this", chunk.show.name)
            self._fail(chunk.show, "it hit a bug in pixelgate; see the log", may_pass=False)
        finally:
            self._loading = False

    def _fail(self, show: Show, error: str, may_pass: bool) -> None:
        self.failures += 1
        log.error("%s has ended: %s", show.name, error)
        self.library.fail(show, error, may_pass)

    def trouble(self) -> list[str]:
        """What has failed, and what the config names that would not play when its time came."""
        return self.library.trouble(self._plan.settings)

    async def play(self, name: str | None, loop: bool) -> None:
        """None ends the request, so that the schedule or the idle show takes over."""
        show = None
        if name is not None:
            entry = await self.library.find(name)
            if entry.error:
                raise BadSequence(f"{entry.name} cannot be played: {entry.error}")
            self.library.forgive(entry.name)
            show = self.library.playable[entry.name]
        self._shell.command(partial(self.director.play, show, loop))

    @property
    def is_recording(self) -> bool:
        return self.recording is not None and self.recording.state == "recording"

    async def record(self, name: str, seconds: float, step_ms: int | None, replace: bool) -> None:
        """Return once it has begun; for a still look, once it is stored."""
        async with self._starting:
            if self.recording and self.is_recording:
                raise Taken(f"{self.recording.name} is being recorded; wait for it, or stop it")
            await self.library.scan()
            if (entry := self.library.entry(name)) and not replace:
                raise Taken(f"there is a show {entry.name} already; give another name, or ask to replace it")
            header = plan_recording(self._plan, seconds, step_ms)
            draft = await self.library.draft(name)
            recorder = Recorder(self._shell.engine, self._plan, header, time.monotonic())
            self._shell.command(lambda now: self._shell.engine.inputs.feeders.append(recorder))
            self.recording = Recording(recorder, draft)
            self._saving = asyncio.create_task(self._save(self.recording))
        if header.frames == 1:
            await self._saved()

    async def _save(self, recording: Recording) -> None:
        try:
            await recording.run()
            await self.library.scan()
        finally:
            self._shell.engine.inputs.feeders.remove(recording.recorder)
            self.recording_failures += bool(recording.error)
            recording.state = "failed" if recording.error else "saved"

    async def _saved(self) -> None:
        recording = self.recording
        assert recording and self._saving
        await asyncio.shield(self._saving)
        if recording.error:
            raise recording.error

    async def stop_recording(self) -> None:
        """End it early and keep it, if one is under way."""
        if self.recording and self.is_recording:
            self.recording.recorder.stop()
            await self._saved()

    async def close(self) -> None:
        with suppress(GatewayError):  # it is in the log
            await self.stop_recording()
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        self._loader.close()
