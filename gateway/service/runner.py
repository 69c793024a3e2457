"""Feed a device from a mailbox of one transfer, in which the newest wins, and report what becomes of each."""

import asyncio
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from gateway.engine import LiveDevice, Report, Shown, Transfer
from gateway.outputs.driver import Device, DevicePlan, MeasuredTiming, ReadBack

Mask = NDArray[np.bool_]


class Runner(ABC):
    """It sends nothing until the first `submit`, so strips keep their look while a reload reopens them."""

    def __init__(self, plan: DevicePlan, reports: deque[Report]) -> None:
        self.device = LiveDevice(plan)
        self.error: str | None = None  # why the device is down
        self.timing: MeasuredTiming | None = None
        self.frame_seconds = plan.frame_seconds
        self._transfer: Transfer | None = None
        self._stopped = False
        self._reports = reports
        self._loop = asyncio.get_running_loop()

    @property
    def plan(self) -> DevicePlan:
        return self.device.plan

    @abstractmethod
    async def start(self, required: bool = True) -> None:
        """Open the device. If that fails, raise GatewayError where it is `required`, or else keep trying."""

    @abstractmethod
    def submit(self, transfer: Transfer, now: float) -> None: ...

    @abstractmethod
    def tick(self, now: float) -> None: ...

    @abstractmethod
    async def stop(self, keep_lit: Sequence[Mask] = (), succeeded: bool = False) -> None:
        """Send black, except in each line's channels to `keep_lit`, and close the device.

        It is `succeeded` if another device goes on with the same stream.
        """

    def read_back(self, place: int) -> ReadBack | None:
        return None


class InlineRunner(Runner):
    """For a device that never blocks. A timer keeps the line's pace, which spares a thread and its wake-ups."""

    _open: Device
    _free_at = 0.0
    _waiting = False
    # Lines that began a frame together fall free together, and share a timer.
    _queues: ClassVar[dict[tuple[asyncio.AbstractEventLoop, float], list["InlineRunner"]]] = {}

    async def start(self, required: bool = True) -> None:
        self._open = self.plan.open()

    def submit(self, transfer: Transfer, now: float) -> None:
        if self._stopped:
            return
        if self._waiting and now >= self._free_at:
            self._write(self._free_at)
        self._transfer = transfer
        if now >= self._free_at:
            self._write(now)
        elif not self._waiting:
            self._waiting, key = True, (self._loop, self._free_at)
            if key not in self._queues:
                self._loop.call_at(self._free_at, self._fall_free, key)
            self._queues.setdefault(key, []).append(self)

    @classmethod
    def _fall_free(cls, key: tuple[asyncio.AbstractEventLoop, float]) -> None:
        for runner in cls._queues.pop(key):
            if runner._waiting and runner._free_at == key[1]:
                # Counting from when the line fell free, not from when the timer fires, keeps the wire's own rate.
                runner._write(runner._free_at)

    def _write(self, start: float) -> None:
        assert self._transfer
        self._waiting, self._free_at = False, start + self.frame_seconds
        device, serial, frames, _ = self._transfer
        self._reports.append(Shown(device, serial, self._open.write(frames)))

    def tick(self, now: float) -> None:
        """Nothing fades from memory, so it needs no refresh."""

    async def stop(self, keep_lit: Sequence[Mask] = (), succeeded: bool = False) -> None:
        self._stopped, self._waiting = True, False
        self._open.close()

    def read_back(self, place: int) -> ReadBack | None:
        return self._open.read_back(place)
