"""The shows that the gateway has: kept in step with the folder, and without those that have failed."""

import asyncio
import logging
import math
import secrets
from collections.abc import AsyncIterable, Callable, Iterable, Iterator, Mapping
from difflib import get_close_matches
from itertools import islice
from time import monotonic
from typing import NamedTuple

from gateway.config.model import Settings
from gateway.config.playback import SHOW_SUFFIX
from gateway.errors import GatewayError, UsageError
from gateway.fseq.header import BadSequence
from gateway.fseq.reader import Reader
from gateway.logs import ALWAYS
from gateway.playback.player import Show, look_up
from gateway.service.shows.folder import Draft, Entry, Folder

log = logging.getLogger(__name__)

RETRY_SECONDS = 60  # after the disk failed. A damaged file stays out until it changes or is asked for
WRITE_BYTES = 1 << 20
VERIFY_STEPS = 16


class NoSuchShow(UsageError):
    pass


class _Failure(NamedTuple):
    error: str
    until: float


class Library:
    def __init__(self, changed: Callable[[dict[str, Show]], None]) -> None:
        """`changed` is given the shows that can be played, whenever they differ."""
        self.folder: Folder
        self.entries: dict[str, Entry] = {}
        self.playable: dict[str, Show] = {}
        self.error: str | None = None  # of the folder itself
        self.revision = secrets.randbits(32)  # differs after each change or restart, so a page knows to ask again
        self._failures: dict[Show, _Failure] = {}
        self._changed = changed
        self._scanning = asyncio.Lock()

    async def scan(self) -> None:
        async with self._scanning:
            try:
                entries, self.error = await asyncio.to_thread(self.folder.scan, self.entries), None
            except GatewayError as error:
                entries, self.error = {}, str(error)
            failures = {
                show: failure
                for show, failure in self._failures.items()
                if show.name in entries and entries[show.name].version == show.version and monotonic() < failure.until
            }
            if (entries, failures) != (self.entries, self._failures):
                self.entries, self._failures = entries, failures
                self._publish()

    def _publish(self) -> None:
        shows = (Show(each.name, each.version, each.header) for each in self.entries.values() if each.header)
        self.playable = {show.name: show for show in shows if show not in self._failures}
        self.revision += 1
        self._changed(self.playable)

    def fail(self, show: Show, error: str, may_pass: bool) -> None:
        self._failures[show] = _Failure(error, monotonic() + RETRY_SECONDS if may_pass else math.inf)
        self._publish()

    def forgive(self, name: str) -> None:
        if any(show.name == name for show in self._failures):
            self._failures = {show: failure for show, failure in self._failures.items() if show.name != name}
            self._publish()

    @property
    def failures(self) -> dict[str, str]:
        """Why each show that failed while it played did so."""
        return {show.name: failure.error for show, failure in self._failures.items()}

    def trouble(self, settings: Settings) -> list[str]:
        if self.error:
            return [f"No show can be played: {self.error}."]
        failed = [f"{name} has ended: {error}." for name, error in self.failures.items()]
        return failed + unplayable(settings, self.entries)

    def entry(self, name: str) -> Entry | None:
        return look_up(self.entries, name)

    async def find(self, name: str) -> Entry:
        await self.scan()
        if entry := self.entry(name):
            return entry
        hint = self.error or _near(name, self.entries).strip() or "Upload it, or see `pixelgate shows`"
        raise NoSuchShow(f'there is no show "{name}". {hint}')

    async def delete(self, name: str) -> None:
        await asyncio.to_thread(self.folder.delete, name)
        log.info("deleted %s", name, extra=ALWAYS)
        await self.scan()

    async def draft(self, name: str, size: int = 0) -> Draft:
        """It will replace a show whose name differs only in case, rather than stand beside it."""
        await self.scan()
        entry = self.entry(name)
        return await asyncio.to_thread(Draft, self.folder, entry.name if entry else name, size)

    async def store(self, name: str, content: AsyncIterable[bytes], size: int) -> None:
        """Write a file as it comes, and put it in place only if all its frames can be read. `size` may be 0."""
        draft = await self.draft(name, size)
        try:
            waiting = bytearray()
            async for piece in content:
                waiting += piece
                if len(waiting) >= WRITE_BYTES:
                    await asyncio.to_thread(draft.write, bytes(waiting))
                    waiting.clear()
            await asyncio.to_thread(draft.write, bytes(waiting))
            steps = _verify(draft)
            while await asyncio.to_thread(lambda: list(islice(steps, VERIFY_STEPS))):
                pass  # in steps, so that stopping the gateway need not wait for a long file
            await asyncio.to_thread(draft.commit)
        finally:
            await asyncio.to_thread(draft.close)
        log.info("stored %s", name, extra=ALWAYS)
        await self.scan()


def unplayable(settings: Settings, entries: Mapping[str, Entry]) -> list[str]:
    """A sentence for each show that the config names and the folder cannot supply."""
    named = {entry.show: "scheduled" for entry in settings.schedule}
    if settings.playback.idle:
        named[settings.playback.idle] = "idle"
    sentences = []
    for name, role in named.items():
        if (entry := look_up(entries, name)) is None:
            remedy = _near(name, entries) or " Upload it."
            sentences.append(f"The {role} show {name} is not in the shows folder.{remedy}")
        elif entry.error:
            sentences.append(f"The {role} show {name} cannot be played: {entry.error}.")
    return sentences


def _near(name: str, names: Iterable[str]) -> str:
    """A sentence offering the nearest name. Case is ignored, and so is the suffix, which makes any two alike."""
    stems = {each.casefold().removesuffix(SHOW_SUFFIX): each for each in names}
    near = get_close_matches(name.casefold().removesuffix(SHOW_SUFFIX), stems, n=1, cutoff=0.75)
    return f' Did you mean "{stems[near[0]]}"?' if near else ""


def _verify(draft: Draft) -> Iterator[None]:
    try:
        with draft.writing():
            yield from Reader(draft.file).verify()
    except BadSequence as error:
        raise BadSequence(f"{draft.name} is refused: {error}") from None
