"""Be woken by a descriptor as usual, or for a while by a timer alone.

asyncio's own timers are rounded up to whole milliseconds, which would all be added to a frame's delay.
"""

import ctypes
import os
import select
import time

_libc = ctypes.PyDLL(None, use_errno=True)
_ABSOLUTE = 1  # TFD_TIMER_ABSTIME


class Alarm:
    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor
        self._timer = _libc.timerfd_create(time.CLOCK_MONOTONIC, os.O_NONBLOCK | os.O_CLOEXEC)
        if self._timer < 0:
            raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
        # A struct itimerspec: no interval, then the moment. This symbol takes `long` seconds on 32-bit systems too.
        self._setting = (ctypes.c_long * 4)()
        self._poller = select.epoll()
        self._poller.register(descriptor, select.EPOLLIN)
        self._poller.register(self._timer, select.EPOLLIN)
        self.napping = False

    def fileno(self) -> int:
        return self._poller.fileno()

    def set(self, moment: float | None) -> None:
        """Heed only the timer until this moment on the monotonic clock, or with None, the descriptor again."""
        self._setting[2], self._setting[3] = divmod(int((moment or 0) * 1e9), 10**9)
        _libc.timerfd_settime(self._timer, _ABSOLUTE, self._setting, None)
        if self.napping != (moment is not None):
            self.napping = not self.napping
            self._poller.modify(self._descriptor, 0 if self.napping else select.EPOLLIN)

    def close(self) -> None:
        self._poller.close()
        os.close(self._timer)
