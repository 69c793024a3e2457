"""Logging that suits journald, mutes repeats and never makes the show wait for a slow reader."""

import json
import logging
import math
import os
import queue
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime

from gateway.text import printable

MUTE_SECONDS = 60.0
BURST = 10  # different lines of one kind in that time
MAX_MUTED = 200  # lines kept for the end of the minute
MAX_WAITING = 1000
ALWAYS = {"always": True}  # as `extra`, for the answer to something that the user just did
_SYSLOG_LEVELS = {logging.DEBUG: 7, logging.INFO: 6, logging.WARNING: 4}


def about(subject: str) -> dict[str, str]:
    """As `extra`, for a line that tells the state of something. The log always ends with its latest state."""
    return {"subject": subject}


@dataclass
class _Kind:
    lines: set[str] = field(default_factory=set)
    muted: int = 0


class Mute:
    """Lets each kind of message, known by where it is logged, through a few times a minute.

    When the minute ends, the last lines that were muted are written after all.
    """

    def __init__(self) -> None:
        self._began = -MUTE_SECONDS
        self._kinds: dict[tuple[str, int], _Kind] = {}
        self._muted: dict[str, logging.LogRecord] = {}  # the latest on each subject, oldest first

    def seconds_left(self, now: float) -> float | None:
        """Until `release` has something to do. None if no minute has begun."""
        return max(0.0, self._began + MUTE_SECONDS - now) if self._kinds else None

    def offer(self, record: logging.LogRecord, now: float) -> list[logging.LogRecord]:
        """The records to write now."""
        due = self.release(now)
        if not self._kinds:
            self._began = now
        if getattr(record, "always", False):
            return [*due, record]
        line, kind = record.getMessage(), self._kinds.setdefault((record.pathname, record.lineno), _Kind())
        record.msg, record.args = line, None
        subject = getattr(record, "subject", line)
        self._muted.pop(subject, None)
        if len(kind.lines) >= BURST or line in kind.lines:
            kind.muted += 1
            self._muted[subject] = record
            if len(self._muted) > MAX_MUTED:
                del self._muted[next(iter(self._muted))]
            return due
        kind.lines.add(line)
        if len(kind.lines) == BURST:
            record.msg += " (more like this are muted for a minute)"
        return [*due, record]

    def release(self, now: float) -> list[logging.LogRecord]:
        """The muted records to write, if their minute has ended."""
        if now - self._began < MUTE_SECONDS:
            return []
        kinds, muted, due = self._kinds, self._muted, []
        self._kinds, self._muted = {}, {}
        for record in reversed(muted.values()):
            kind = kinds[record.pathname, record.lineno]
            if kind.lines:  # each line that was let through makes room for one more now
                kind.lines.pop()
                ago = f"logged at {datetime.fromtimestamp(record.created).astimezone():%H:%M:%S}"
                record.msg += f" ({ago}; {kind.muted} like this were muted)"
                due.append(record)
        return due[::-1]


class _Lines(logging.Formatter):
    def __init__(self, style: str) -> None:
        super().__init__()
        self._kind = "journal" if style == "text" and _stderr_is_journal() else style

    def format(self, record: logging.LogRecord) -> str:
        message, level = record.getMessage(), record.levelname.lower()
        # A library's warning says enough by itself, such as that the network has gone.
        if record.exc_info and record.levelno >= logging.ERROR:
            message += f": {self.formatException(record.exc_info)}"
        moment = datetime.fromtimestamp(record.created, UTC)
        if self._kind == "json":
            return json.dumps({"time": moment.isoformat(timespec="milliseconds"), "level": level, "message": message})
        if self._kind == "journal":  # it adds the time itself, and reads the level from the prefix
            return f"<{_SYSLOG_LEVELS.get(record.levelno, 3)}>{printable(message)}"
        return f"{moment.astimezone():%H:%M:%S} {level:7} {printable(message)}"


def _stderr_is_journal() -> bool:
    with suppress(OSError):
        status = os.fstat(2)
        return os.environ.get("JOURNAL_STREAM") == f"{status.st_dev}:{status.st_ino}"
    return False


class _Background(logging.Handler):
    """Writes on its own thread, and drops lines that a stalled or full destination cannot take."""

    def __init__(self) -> None:
        super().__init__()
        self._lines: queue.Queue[str | None] = queue.Queue(MAX_WAITING)
        self._mute = Mute()
        self._writer = threading.Thread(target=self._write, name="log", daemon=True)
        self._writer.start()

    def emit(self, record: logging.LogRecord) -> None:
        try:
            record.getMessage()
        except Exception:  # a slip in a log call, perhaps a library's, must not raise in the code that made it
            record.msg, record.args = f"{record.msg} (its values did not fit)", None
        self._queue(self._mute.offer(record, time.monotonic()))

    def _queue(self, records: list[logging.LogRecord]) -> None:
        with suppress(queue.Full):
            for record in records:
                self._lines.put_nowait(self.format(record))

    def _release_muted(self, now: float) -> None:
        self.acquire()
        try:
            self._queue(self._mute.release(now))
        finally:
            self.release()

    def _write(self) -> None:
        while True:
            try:
                # A minute begins with a line that is let through, so that line ends a wait without limit.
                line = self._lines.get(timeout=self._mute.seconds_left(time.monotonic()))
            except queue.Empty:
                self._release_muted(time.monotonic())
                continue
            if line is None:
                return
            with suppress(OSError, ValueError):
                os.write(sys.stderr.fileno(), f"{line}\n".encode(errors="backslashreplace"))

    def close(self) -> None:
        self._release_muted(math.inf)
        with suppress(queue.Full):
            self._lines.put_nowait(None)
        self._writer.join(1)
        super().close()


@contextmanager
def logging_to_stderr(style: str = "text", level: int = logging.INFO) -> Iterator[None]:
    handler = _Background()
    handler.setFormatter(_Lines(style))
    logging.getLogger().addHandler(handler)
    logging.getLogger("gateway").setLevel(level)
    try:
        yield
    finally:
        logging.getLogger().removeHandler(handler)
        handler.close()
