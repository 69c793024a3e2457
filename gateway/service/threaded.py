"""Run a blocking device on its own thread, and bring it back when it fails or hangs."""

import asyncio
import ctypes
import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from queue import Empty, SimpleQueue

import numpy as np

from gateway.engine import Failed, Report, Shown, Started, Transfer
from gateway.errors import GatewayError
from gateway.logs import about
from gateway.outputs.driver import Device, DevicePlan
from gateway.service.runner import Mask, Runner
from gateway.wire.encode import Frame

log = logging.getLogger(__name__)

HANG_SECONDS = 1.5  # beyond two frames' time on the wire
OPEN_SECONDS = 5.0  # after which the output counts as down, though an open that ends later is still used
LONGEST_OPEN_SECONDS = 60.0
FIRST_RETRY_SECONDS, LONGEST_RETRY_SECONDS = 0.1, 4.0
MAX_HUNG_THREADS = 3
PR_SET_TIMERSLACK = 29
PORT_LINGER_SECONDS = 2.0  # our last packets may still be on their way back to us


@dataclass(eq=False)
class _Worker:
    """One thread's turn at the device. A thread that hangs cannot be ended, only replaced."""

    done: "asyncio.Future[None]"
    deadline: float | None = None  # for the device call that it is in
    opening_since: float | None = None
    serving: bool = False  # its device is open
    abandoned: bool = False
    bell: SimpleQueue[None] = field(default_factory=SimpleQueue)  # it wakes sooner for this than for a Condition


class ThreadRunner(Runner):
    def __init__(self, plan: DevicePlan, reports: deque[Report], own_ports: set[int]) -> None:
        super().__init__(plan, reports)
        self.switched: frozenset[int] = frozenset()  # the lines that a relay powers
        self._left_dark: frozenset[int] = frozenset()  # those of them that `stop` blacks out
        self._succeeded = False
        self._logs_failures = True  # unless `start` is about to raise them
        self._own_ports = own_ports
        self._stopping = threading.Event()
        self._opened: asyncio.Future[None] = self._loop.create_future()
        self._hung: list[_Worker] = []
        self._worker: _Worker | None = None

    @property
    def _slow_to_open(self) -> str:
        if self.plan.wired:
            return "the device does not answer; look in `sudo dmesg`"
        return "the target's name is slow to resolve; check the name server, or give an IP address"

    async def start(self, required: bool = True) -> None:
        self._logs_failures = not (required and self.plan.wired)
        self.keep_trying()
        if not self.plan.wired:
            return  # a name that does not resolve yet is no reason to keep other outputs dark
        await asyncio.wait([self._opened], timeout=OPEN_SECONDS)
        if required and (self.error or not self._opened.done()):
            reason = self.error or self._slow_to_open
            await self.stop()
            raise GatewayError(f"{self.plan.title}: {reason}")
        self._logs_failures = True

    def submit(self, transfer: Transfer, now: float) -> None:
        if not self._stopped:
            self._transfer = transfer
            if self._worker and self._worker.bell.empty():
                self._worker.bell.put(None)

    def tick(self, now: float) -> None:
        worker = self._worker
        if worker and (since := worker.opening_since) is not None and now - since > OPEN_SECONDS:
            worker.opening_since = None
            self._fail(self._slow_to_open)
        if worker and (deadline := worker.deadline) is not None and now > deadline:
            worker.abandoned, self._worker = True, None
            self._hung.append(worker)
            self._fail("the device hangs; look in `sudo dmesg`" if self.plan.wired else self._slow_to_open)
        if self._worker is None and not self._stopped:
            self._hung = [worker for worker in self._hung if not worker.done.done()]
            if len(self._hung) < MAX_HUNG_THREADS:
                self.keep_trying()

    async def stop(self, keep_lit: Sequence[Mask] = (), succeeded: bool = False) -> None:
        if self._transfer and not self._stopped:
            lit = keep_lit or [np.zeros(1, bool)] * len(self._transfer.frames)
            frames = [frame * mask for frame, mask in zip(self._transfer.frames, lit, strict=True)]
            self._transfer = self._transfer._replace(frames=frames)
            self._left_dark = frozenset(place for place in self.switched if not lit[place].any())
        self._succeeded = succeeded
        self._stopped = True  # last, since the thread reads the others once it has seen this
        self._stopping.set()
        if worker := self._worker:
            worker.bell.put(None)
            if self.plan.wired or worker.serving:  # a name that is still being looked up holds nothing
                await asyncio.wait([worker.done], timeout=3 * self.plan.frame_seconds + HANG_SECONDS)
            worker.abandoned = True

    def keep_trying(self) -> None:
        """Start a thread that opens the device, however many tries that takes."""
        self._worker = _Worker(self._loop.create_future())
        threading.Thread(target=self._run, args=(self._worker,), name="output", daemon=True).start()

    def _on_loop(self, callback: Callable[..., object], *arguments: object) -> None:
        with suppress(RuntimeError):  # the loop has closed
            self._loop.call_soon_threadsafe(callback, *arguments)

    def _settle(self, future: "asyncio.Future[None]") -> None:
        self._on_loop(lambda: None if future.done() else future.set_result(None))

    def _run(self, worker: _Worker) -> None:
        # By default the kernel adds 50 µs to each sleep, and a frame has several.
        ctypes.CDLL(None).prctl(PR_SET_TIMERSLACK, ctypes.c_ulong(1000))
        pause = FIRST_RETRY_SECONDS
        while not (worker.abandoned or self._stopped):
            began, device = time.monotonic(), None
            try:
                worker.opening_since, worker.deadline = began, began + LONGEST_OPEN_SECONDS
                device = self.plan.open()
                worker.opening_since, worker.serving = None, True
                if device.source_port:
                    self._own_ports.add(device.source_port)
                self._settle(self._opened)
                self._serve(worker, device)
            except Exception as error:
                if not worker.abandoned:
                    self._fail(_explain(error, self.plan.wired))
                self._settle(self._opened)
            if device:
                self._release(worker, device)
            worker.deadline, worker.opening_since, worker.serving = None, None, False
            worked = time.monotonic() - began > LONGEST_RETRY_SECONDS
            pause = FIRST_RETRY_SECONDS if worked else min(2 * pause, LONGEST_RETRY_SECONDS)
            self._stopping.wait(pause)
        self._settle(worker.done)

    def _serve(self, worker: _Worker, device: Device) -> None:
        patience = 2 * self.plan.frame_seconds + HANG_SECONDS
        refresh: float | None = None
        resting: frozenset[int] = frozenset()
        last, sent = False, None
        while True:
            worker.deadline = time.monotonic() + patience
            device.look_ahead(partial(self._frames_after, sent))
            device.wait()
            if last and not (worker.abandoned or self._left_dark <= resting):
                device.rest(resting | self._left_dark)
            worker.deadline = None
            if last or worker.abandoned:
                return
            if sent and self.plan.wired:
                self._confirm(sent)  # not before: some devices report a failure only in `wait`
            try:
                while self._transfer is sent and not self._stopped:
                    worker.bell.get(True, refresh if sent else None)
            except Empty:
                pass  # a refresh is due
            last, sent = self._stopped, self._transfer
            if sent is None or worker.abandoned:
                if last:
                    return
                continue
            worker.deadline = time.monotonic() + patience
            if sent.resting != resting:
                device.rest(resting := sent.resting)
            if len(resting) == len(sent.frames):
                started, refresh = time.monotonic(), None
            else:
                started, refresh = device.write(sent.frames), self.plan.refresh_seconds
            self.timing, self.frame_seconds = device.timing, device.frame_seconds or self.plan.frame_seconds
            if not worker.abandoned:
                self._reports.append(Started(self.device, sent.serial, started))
                if not self.plan.wired:
                    self._confirm(sent)

    def _frames_after(self, sent: Transfer | None) -> Sequence[Frame] | None:
        transfer = self._transfer
        return transfer.frames if transfer and transfer is not sent else None

    def _confirm(self, sent: Transfer) -> None:
        self._reports.append(Shown(self.device, sent.serial))
        if self.error:
            self.error = None
            log.info("%s is working again", self.plan.title, extra=about(self.plan.title))

    def _release(self, worker: _Worker, device: Device) -> None:
        worker.deadline = time.monotonic() + HANG_SECONDS
        with suppress(OSError, GatewayError):
            if worker.abandoned:
                device.abandon()
            elif self._succeeded:
                device.hand_over()
            else:
                device.close()
        if device.source_port:
            self._on_loop(self._loop.call_later, PORT_LINGER_SECONDS, self._own_ports.discard, device.source_port)

    def _fail(self, reason: str) -> None:
        self._reports.append(Failed(self.device))
        if reason != self.error and self._logs_failures:
            log.error("%s is down, and is retried: %s", self.plan.title, reason, extra=about(self.plan.title))
        self.error = reason


def _explain(error: Exception, wired: bool) -> str:
    if isinstance(error, GatewayError):
        return str(error)
    if isinstance(error, OSError):
        remedy = "look in `sudo dmesg` for the kernel's reason" if wired else "check the network and the target"
        return f"{error.strerror or error}; {remedy}"
    return f"{error!r}, which is a bug in pixelgate; please report it"
