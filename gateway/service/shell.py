"""The engine's clock and timer: feed it, pass its transfers to the devices, and wake it at its deadline."""

import asyncio
import logging
import math
from collections.abc import Callable, Collection
from functools import partial
from time import monotonic
from typing import TypeVar

from gateway.config import Plan
from gateway.engine import Engine, LiveOutput, Override
from gateway.engine.inputs import SourceAppeared, SourceWent
from gateway.logs import about
from gateway.outputs.driver import ReadBack
from gateway.service.devices import Devices
from gateway.service.quiet import QuietTime
from gateway.service.runner import Runner
from gateway.sources.batch import Batch, Expectation

T = TypeVar("T")
log = logging.getLogger(__name__)

MOST_REPORTS = 8  # that wait to be counted together; until then the engine keeps their frames


class Shell:
    def __init__(self) -> None:
        self.engine = Engine(monotonic())
        self.devices = Devices()
        self.quiet = QuietTime()
        # Hands over the datagrams that wait, and returns the time up to which that was all of them.
        self.read_waiting: Callable[[], float] = lambda: math.inf
        self.on_wake: Callable[[float], None] = lambda now: None
        self._loop = asyncio.get_running_loop()
        self._timer: asyncio.TimerHandle | None = None
        self._deadline = 0.0

    def configure(self, plan: Plan) -> None:
        """Run this plan on the devices that are open for it."""
        self.command(partial(self.engine.configure, plan, list(self.devices.runner_of)))

    def receive(self, batch: Batch) -> Expectation | None:
        """Return what is expected next in this protocol."""
        engine = self.engine
        began = self.catch_up() if engine.awaits_reports or len(self.devices.reports) > MOST_REPORTS else monotonic()
        engine.receive(batch, began)
        self.quiet.heard(began, self._pass_on())
        return engine.inputs.paths[batch.protocol].expectation()

    def command(self, action: Callable[[float], T]) -> T:
        """Call anything that changes the engine, with the time, and pass on what comes of it."""
        try:
            return action(self.catch_up())
        finally:
            self._pass_on()

    def override(self, outputs: Collection[LiveOutput] | None, override: Override | None) -> None:
        """Start or end a test on these outputs, or on all of them."""
        if outputs is None:
            self.command(partial(self.engine.override_all, override))
        else:
            self.command(partial(self.engine.override, outputs, override))

    def runner(self, output: LiveOutput) -> Runner:
        return self.devices.runner_of[self.engine.device_of[output]]

    def is_up(self, output: LiveOutput) -> bool:
        """Whether the output's device works, and its relay if it has one."""
        relay = self.engine.relays.of(output)
        return self.runner(output).error is None and not (relay and self.devices.runner_of[relay.device].error)

    def read_back(self, output: LiveOutput) -> ReadBack | None:
        """None too if a reload has replaced the output since the caller took it."""
        return self.runner(output).read_back(output.place) if output in self.engine.device_of else None

    def catch_up(self) -> float:
        """Give the engine the devices' reports, and return the time. Collecting them here spares a wake-up for each."""
        now, reports = monotonic(), self.devices.reports
        if reports:
            self.engine.report([reports.popleft() for _ in range(len(reports))], now)
        return now

    def _wake(self) -> None:
        self._timer, now = None, monotonic()
        try:
            read_until = self.read_waiting()
            self.catch_up()
            self.engine.advance(now, read_until)
            self.on_wake(now)
        finally:
            self._pass_on()

    def _pass_on(self) -> float:
        """Return the time at which that is done."""
        now = monotonic()
        for transfer in self.engine.take_transfers():
            if runner := self.devices.runner_of.get(transfer.device):
                runner.submit(transfer, now)
        for event in self.engine.take_events() if self.engine.inputs.events else ():
            if isinstance(event, SourceAppeared):
                log.info("%s has appeared", event.source, extra=about(str(event.source)))
            elif isinstance(event, SourceWent):
                log.info("%s has gone", event.source, extra=about(str(event.source)))
            else:
                message = "a %s packet hit a bug in pixelgate and was dropped; please report this"
                log.error(message, event.protocol, exc_info=event.error)
        deadline = self.engine.deadline()
        if self._timer is None or deadline != self._deadline:
            if self._timer:
                self._timer.cancel()
            self._timer, self._deadline = self._loop.call_at(deadline, self._wake), deadline
        return monotonic()

    async def close(self) -> None:
        if self._timer:
            self._timer.cancel()
        await self.devices.close()
