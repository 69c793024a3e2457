"""Switch each supply on for light and off after its time of black, and keep data off the strips that have no power.

A relay is a device like any other, so it is switched by transfers and known by its reports. The order is always:
relay on, settling time, data; and data lines at rest, relay off.
"""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np

from gateway.engine.device import Failed, LiveDevice, Report, Shown, Started, Transfer
from gateway.engine.output import LiveOutput
from gateway.outputs.relay import RelayPlan

CHECK_SECONDS = 0.005  # between looks for a report that is awaited
AT_ONCE = 0.0  # as a deadline

State = Literal["off", "settling", "on", "down"]


class Relay:
    def __init__(self, device: LiveDevice, plan: RelayPlan) -> None:
        self.device, self.plan = device, plan
        self.places: dict[LiveDevice, frozenset[int]] = {}  # the lines that it powers
        self.passes_data = False
        self.switch_ons = 0
        self.deadline = AT_ONCE
        self._on: bool | None = None  # what it was last told
        self._serial = 0  # of the transfer that told it
        self._settled_at = math.inf  # known once it has really switched on
        self._lit: set[LiveDevice] = set()
        self._black_since: float | None = None
        self._driving: dict[LiveDevice, float] = {}  # each until it has shown the transfer with this serial

    @property
    def powered(self) -> bool:
        return self._settled_at < math.inf

    @property
    def state(self) -> State:
        if self.device.down:
            return "down"
        return "on" if self.passes_data or self._driving else "settling" if self._on else "off"

    def adopt(self, plan: RelayPlan, devices: Sequence[LiveDevice]) -> None:
        self.plan, self.deadline = plan, AT_ONCE
        self.places = {device: places for device in devices if (places := plan.places(device.plan))}
        self._lit &= self.places.keys()
        self._driving = {device: serial for device, serial in self._driving.items() if device in self.places}

    def watch(self, transfer: Transfer) -> None:
        """See what one of its devices is meant to show."""
        device, was_lit = transfer.device, bool(self._lit)
        if any(transfer.frames[place].any() for place in self.places[device]):
            self._lit.add(device)
            self._black_since = None
        else:
            self._lit.discard(device)
        if bool(self._lit) != was_lit:
            self.deadline = AT_ONCE
        if self.passes_data:
            self._driving[device] = math.inf
        elif device in self._driving:
            self._driving[device] = min(self._driving[device], transfer.serial)

    def report(self, report: Report) -> None:
        if report.device is not self.device:
            if type(report) is Shown and report.serial >= self._driving.get(report.device, math.inf):
                del self._driving[report.device]
        elif type(report) is Failed:
            # It is opened again switched off, so the supply will have to settle again.
            self._settled_at, self.deadline = math.inf, AT_ONCE
        elif type(report) is Started and self._on and report.serial == self._serial and not self.powered:
            self._settled_at, self.deadline = report.time + self.plan.settle_seconds, AT_ONCE
            self.switch_ons += 1

    def advance(self, now: float) -> list[Transfer]:
        if not self._lit and self._black_since is None:
            self._black_since = now
        off_at = math.inf if self._black_since is None else self._black_since + self.plan.off_seconds
        needed = bool(self._lit or (self._on and now < off_at))
        passed_data, self.passes_data = self.passes_data, needed and now >= self._settled_at
        # A device that is down will never say that it rests, and may be stuck on a lit frame.
        self._driving = {device: serial for device, serial in self._driving.items() if not device.down}
        transfers = [device.give({}) for device in self.places] if self.passes_data != passed_data else []
        if needed != self._on and (needed or not self._driving):
            transfers.append(self._switch(needed))
        awaits_report = self._on and not (needed and (self.powered or self.device.down))
        moments = (off_at, self._settled_at, now + CHECK_SECONDS * bool(awaits_report))
        self.deadline = min((moment for moment in moments if moment > now), default=math.inf)
        return transfers

    def _switch(self, on: bool) -> Transfer:
        transfer = self.device.give({})._replace(frames=[np.array([on], np.uint8)])
        self._on, self._serial, self._settled_at = on, transfer.serial, math.inf
        return transfer


class Relays:
    def __init__(self) -> None:
        self.all: list[Relay] = []
        self._of_output: dict[str, Relay] = {}

    def configure(self, devices: Sequence[LiveDevice]) -> list[LiveDevice]:
        """Take the relays from among these devices, and return the others. A relay that stays keeps its state."""
        running = {relay.device: relay for relay in self.all}
        others = [device for device in devices if not isinstance(device.plan, RelayPlan)]
        self.all = []
        for device in devices:
            if isinstance(device.plan, RelayPlan):
                relay = running.get(device) or Relay(device, device.plan)
                relay.adopt(device.plan, others)
                self.all.append(relay)
        self._of_output = {name: relay for relay in self.all for name in relay.plan.outputs}
        return others

    def of(self, output: LiveOutput) -> Relay | None:
        return self._of_output.get(output.plan.name)

    def gate(self, transfers: list[Transfer]) -> list[Transfer]:
        """Every transfer leaves the engine through here. The lines that have no power are put to rest."""
        return [self._gate(transfer) for transfer in transfers]

    def _gate(self, transfer: Transfer) -> Transfer:
        resting: frozenset[int] = frozenset()
        for relay in self.all:
            if places := relay.places.get(transfer.device):
                relay.watch(transfer)
                if not relay.passes_data:
                    resting |= places
        if not resting:
            return transfer
        frames = [np.zeros_like(frame) if place in resting else frame for place, frame in enumerate(transfer.frames)]
        return transfer._replace(frames=frames, resting=resting)

    def report(self, reports: Sequence[Report]) -> None:
        for relay in self.all:
            for report in reports:
                relay.report(report)

    def deadline(self) -> float | None:
        return min(relay.deadline for relay in self.all) if self.all else None

    def advance(self, now: float) -> list[Transfer]:
        return [transfer for relay in self.all for transfer in relay.advance(now)]

    def current_ma(self, output: LiveOutput, if_on_ma: float) -> float:
        """What a strip draws, given what it would with its supply on."""
        relay = self.of(output)
        if relay is None or relay.passes_data:
            return if_on_ma
        return output.plan.current.idle_ma if relay.powered else 0.0
