"""The engine. It takes datagrams, commands, delivery reports and the time, and gives transfers and a deadline."""

import math
import random
from collections.abc import Collection, Sequence

from gateway.config import Plan
from gateway.engine.device import LiveDevice, Report, Shown, Started, Transfer
from gateway.engine.drawing import Drawing
from gateway.engine.inputs import Event, Inputs
from gateway.engine.output import LiveOutput, Override
from gateway.engine.overrides import Overrides
from gateway.engine.relays import Relays
from gateway.engine.reload import Handover
from gateway.engine.stats import Stats
from gateway.engine.ticker import Ticker
from gateway.frames.router import Router
from gateway.pixels.painter import LinePace
from gateway.sources.batch import Batch

RATE_SECONDS = 1.0


class Engine:
    """After any call, the caller collects `take_transfers()` and calls `advance` again at `deadline()`."""

    def __init__(self, now: float, chance: random.Random | None = None) -> None:
        self.inputs = Inputs(chance or random.Random())
        self.outputs: dict[str, LiveOutput] = {}
        self.device_of: dict[LiveOutput, LiveDevice] = {}
        self.overrides = Overrides()
        self.relays = Relays()
        self.awaits_reports = False  # what it gives depends on them; otherwise they are only counted
        self._router = Router(self.inputs.table)
        self._transfers: list[Transfer] = []
        self.drawing = Drawing((), {}, self._transfers)
        self._ticker, self._rated = Ticker(now), now
        self._changes = 0  # of the source table, at the last tick

    def configure(self, plan: Plan, devices: Sequence[LiveDevice], now: float) -> None:
        """Switch to a plan that these devices serve. Sources, counters and looks carry over."""
        for path in self.inputs.paths.values():
            path.leave_all()
        self.count()
        self.drawing.show(self._router.ready, now)
        self.drawing.dissolve_banks(self.outputs.values())
        on_artnet = {stray.number for stray in self.inputs.table.tally.strays.values() if stray.protocol == "artnet"}
        handover = Handover(self.outputs, plan, on_artnet, now)
        held_ma = {old: self.device_of[old].leaves_ma(old) for old in self.outputs.values()}
        self.inputs.configure(plan, now)
        self.drawing.show(self._router.ready, now)
        plans, outputs = {output.name: output for output in plan.outputs}, {}
        self.device_of, devices = {}, self.relays.configure(devices)
        for device in devices:
            members = [plans[line.name] for line in device.plan.lines]
            olds = [handover.predecessors.get(member.name) for member in members]
            pace = LinePace(device.plan.frame_seconds)
            for member, merged, old in zip(members, handover.inputs(self._router, members), olds, strict=True):
                output = outputs[member.name] = LiveOutput(member, merged, old.stats if old else Stats(), pace)
                self.device_of[output] = device
                self.overrides.carry(output, old)
            device.adopt([outputs[member.name] for member in members], [held_ma[old] if old else 0 for old in olds])
        self.outputs = {name: outputs[name] for name in plans}
        self._router.arrange([tuple(output.input for output in device.outputs) for device in devices], now)
        self.inputs.channels.resume(now)
        self._router.tick(now)  # so that a signal which is lost stays lost
        self._router.ready.clear()
        for name, output in outputs.items():
            output.start(handover.predecessors.get(name), now)
        self.drawing = Drawing(devices, plan.supplies, self._transfers)
        self.awaits_reports = bool(self.relays.all) or any(supply.shared for supply in self.drawing.supplies.values())
        self.redraw(outputs.values(), now)

    def receive(self, batch: Batch, now: float) -> None:
        self.inputs.table.tally.received[batch.protocol] += len(batch.peers)
        path = self.inputs.paths[batch.protocol]
        path.receive(batch, now)
        if path.judged_at == now:
            self._ticker.stir(now)
        self.drawing.show(self._router.ready, now)

    def report(self, reports: Sequence[Report], now: float) -> None:
        """Learn what became of transfers. Reports may come late, but one device's must come in order."""
        self.relays.report(reports)
        for report in reports:
            device = report.device
            if type(report) is Started:
                device.started(report.serial, report.time)
                continue
            if device.down == (type(report) is Shown):  # it goes down or comes back, so the shares change
                for supply in self.drawing.supplies.values():
                    supply.deadline = now
            if type(report) is Shown:
                if report.started is not None:
                    device.started(report.serial, report.started)
                device.shown(report.serial)
            else:
                device.failed()

    def override(self, outputs: Collection[LiveOutput], override: Override | None, now: float) -> None:
        self.overrides.test(outputs, override)
        self.redraw(outputs, now)

    def override_all(self, override: Override | None, now: float) -> None:
        self.overrides.test_all(self.outputs.values(), override)
        self.redraw(self.outputs.values(), now)

    def take_transfers(self) -> list[Transfer]:
        transfers = self._transfers.copy()
        self._transfers.clear()
        return self.relays.gate(transfers) if self.relays.all else transfers

    def take_events(self) -> list[Event]:
        events, self.inputs.events = self.inputs.events, []
        return events

    def count(self) -> None:
        """Bring the streams, merges and counters up to date, before they are looked at."""
        for path in self.inputs.paths.values():
            path.count()
        for output in self.outputs.values():
            output.input.catch_up()
        self.inputs.table.count_losses()

    def current_ma(self, output: LiveOutput) -> float:
        return self.relays.current_ma(output, self.device_of[output].current_ma(output))

    def deadline(self) -> float:
        # This runs after every batch, so it calls only what has something under way.
        inputs, earliest = self.inputs, self._ticker.due
        times = self.drawing.deadlines()
        if inputs.table.open_frames.assemblers or self._router.handovers or self.relays.all:
            times += inputs.table.open_frames.deadline(), self._router.deadline(), self.relays.deadline()
        for path in inputs.paths.values():
            times.append(path.deadline)
        for feeder in inputs.feeders:
            times.append(feeder.deadline)
        for time in times:
            if time is not None and time < earliest:
                earliest = time
        return earliest

    def advance(self, now: float, read_until: float = math.inf) -> None:
        """Do what is due. Frames end by the time up to which all datagrams have been received, or they would tear."""
        read_until = min(now, read_until)
        for path in self.inputs.paths.values():
            path.advance(now, read_until)
        for feeder in self.inputs.feeders:
            if feeder.deadline is not None and now >= feeder.deadline:
                feeder.advance(now)
        self.inputs.table.open_frames.expire(read_until)
        self._router.expire(now)
        if self._ticker.skipped and self.inputs.table.changes != self._changes:
            self._ticker.stir(now)
        changed = self._tick(now) if now >= self._ticker.due else []
        self.drawing.advance(self._router.ready, changed, now)
        self._transfers += self.relays.advance(now)

    def _tick(self, now: float) -> list[LiveOutput]:
        """Return the outputs that must be drawn again."""
        self.inputs.tick(now)
        self._router.tick(now)
        locating, changed = self.inputs.node.locating(now), self.overrides.expire(self.outputs.values(), now)
        for output in self.outputs.values():
            lost = output.input.loss and output.input.loss.engaged
            if lost:
                self.drawing.dissolve_banks([output])
            if output.locating != locating or (lost and output.due is None and output.fading(now)):
                output.locating = locating
                changed.append(output)
        if now - self._rated >= RATE_SECONDS:
            for output in self.outputs.values():
                output.stats.rate(now - self._rated)
            self._rated = now
        busy = any(output.covered or output.input.unborrowed for output in self.outputs.values())
        self._ticker.ticked(now, 0.0 if busy else self.inputs.calm_seconds(now))
        self._changes = self.inputs.table.changes
        return changed

    def redraw(self, outputs: Collection[LiveOutput], now: float) -> None:
        """Draw these outputs though no new input has come."""
        self._ticker.stir(now)
        self.drawing.redraw(outputs, now)
