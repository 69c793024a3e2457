"""The running gateway: its engine, devices and sockets, started, replanned and stopped as one."""

import logging
from collections.abc import Callable
from pathlib import Path
from time import monotonic

from gateway.config import Plan
from gateway.config.warnings import driverless_outputs
from gateway.engine.ticker import TICK_SECONDS
from gateway.errors import GatewayError
from gateway.service.homeassistant.link import MqttLink
from gateway.service.network import Network, endpoints
from gateway.service.quiet import LONGEST_WAIT
from gateway.service.shell import Shell
from gateway.service.shows.remote import Remote
from gateway.service.shows.service import Shows

log = logging.getLogger(__name__)


class Gateway:
    def __init__(self, plan: Plan, retry_devices: bool = False, home: Path = Path()) -> None:
        """With `retry_devices`, a device that does not open at the start is retried while the others run.

        The config's paths start from `home`.
        """
        self.plan, self._retry_devices = plan, retry_devices
        self.shell = Shell()
        self.engine, self.devices, self.quiet = self.shell.engine, self.shell.devices, self.shell.quiet
        self.network = Network(self.shell)
        self.shows = Shows(self.shell, home)
        self.multisync = Remote(self.shell, self.shows.director)
        self.mqtt = MqttLink(self.shell, self.shows, home, lambda: self.healthy)
        self.reload_error: str | None = None
        self.warnings: list[str] = []  # of settings that work but are risky
        self.on_tick: Callable[[float], None] = lambda now: None
        self.started = self._ticked = monotonic()
        self.shell.read_waiting, self.shell.on_wake = self.network.read_waiting, self._wake

    @property
    def healthy(self) -> bool:
        return all(runner.error is None for runner in self.devices.runners)

    @property
    def standalone(self) -> bool:
        """Whether it is meant to run without a console, or is doing so."""
        settings = self.plan.settings
        unattended = settings.playback.idle or settings.playback.multisync or settings.schedule
        return bool(unattended or self.shows.director.player.cue or self.mqtt.lights.lit)

    def count(self) -> None:
        """Bring the counters up to date. Reading them on demand keeps them off each packet's path."""
        self.shell.catch_up()
        self.network.count_drops()

    async def __aenter__(self) -> "Gateway":
        try:
            await self.apply(self.plan, required=not self._retry_devices)
            await self.shows.start()
        except BaseException:
            await self.__aexit__()
            raise
        return self

    async def __aexit__(self, *error: object) -> None:
        self.shell.on_wake = lambda now: None
        self.multisync.close()
        await self.mqtt.close()
        await self.shows.close()
        await self.network.close()
        await self.shell.close()

    async def apply(self, plan: Plan, required: bool = True) -> None:
        """Run `plan` from now on, or raise GatewayError and go on running the present one."""
        before = {protocol: listener.endpoint for protocol, listener in self.network.listeners.items()}
        try:
            wanted = plan.settings.input
            same_senders = wanted.allow == self.plan.settings.input.allow
            await self.network.listen(endpoints(wanted), wanted.share_ports, read_on=same_senders)
            await self.quiet.wait(LONGEST_WAIT)  # the start of a pause: the switch itself runs on the loop
            await self.devices.swap(
                plan.relays_and_devices, lambda: self._adopt(plan), lambda: self._adopt(self.plan), required
            )
        except GatewayError:
            await self.network.listen(before, self.plan.settings.input.share_ports)
            self.network.configure(self.plan)
            raise
        finally:
            await self.network.follow()

    def _adopt(self, plan: Plan) -> None:
        self.plan = plan
        self.shell.configure(plan)
        self.network.configure(plan)
        self.shows.configure(plan)
        self.multisync.configure(plan)
        self.mqtt.configure(plan)
        risks = dict.fromkeys(warning for device in plan.devices for warning in device.warnings)
        self.warnings = [*driverless_outputs(plan), *risks]
        for warning in self.warnings:
            log.warning("%s", warning)

    def _wake(self, now: float) -> None:
        self.shows.wake(now)
        if now - self._ticked >= 0.99 * TICK_SECONDS:
            self._ticked = now
            self.devices.tick(now)
            self.network.tick(now)
            self.multisync.tick(self.network.interfaces, now)
            self.on_tick(now)
