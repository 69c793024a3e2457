"""An asyncio loop that serves the show's sockets from inside its wait.

After the sleep between two frames, a pass through asyncio's queues costs about 5% of a frame's CPU. So while only
such a socket is readable, and its callback schedules nothing, the loop goes straight back to waiting.
"""

import asyncio
import os
import select
import selectors
from collections.abc import Callable, Coroutine
from time import monotonic
from typing import Any


class _Selector(selectors.EpollSelector):
    def __init__(self, on_error: Callable[[dict[str, Any]], None]) -> None:
        super().__init__()
        self.prompt: dict[int, Callable[[], None]] = {}  # by descriptor
        self.scheduled = False  # the loop has new work, or a new timer
        self._on_error = on_error
        self._poller = select.epoll.fromfd(os.dup(self.fileno()))

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        if not (timeout and self.prompt):
            return super().select(timeout)
        until, self.scheduled = monotonic() + timeout, False
        while timeout > 0 and not self.scheduled:
            events = self._poller.poll(timeout, 2)
            if len(events) != 1 or events[0][0] not in self.prompt:
                return super().select(0) if events else []
            try:
                self.prompt[events[0][0]]()
            except Exception as error:
                self._on_error({"message": "Exception in a socket's callback", "exception": error})
            timeout = until - monotonic()
        return []

    def close(self) -> None:
        self._poller.close()
        super().close()


class _Loop(asyncio.SelectorEventLoop):
    def __init__(self) -> None:
        self.selector = _Selector(self.call_exception_handler)
        super().__init__(self.selector)

    def remove_reader(self, fd: Any) -> bool:
        self.selector.prompt.pop(fd, None)
        return super().remove_reader(fd)

    # Tasks, futures and sleeps all come through these two.
    def call_soon(self, *arguments: Any, **options: Any) -> asyncio.Handle:  # type: ignore[override]
        self.selector.scheduled = True
        return super().call_soon(*arguments, **options)

    def call_at(self, *arguments: Any, **options: Any) -> asyncio.TimerHandle:  # type: ignore[override]
        self.selector.scheduled = True
        return super().call_at(*arguments, **options)


def run(main: Coroutine[Any, Any, None]) -> None:
    """As `asyncio.run`."""
    with asyncio.Runner(loop_factory=_Loop) as runner:
        runner.run(main)


def add_prompt_reader(descriptor: int, callback: Callable[[], None]) -> None:
    """As `add_reader` on the running loop, which may be an ordinary one. `remove_reader` takes the same number."""
    loop = asyncio.get_running_loop()
    loop.add_reader(descriptor, callback)
    if isinstance(loop, _Loop):
        loop.selector.prompt[descriptor] = callback
