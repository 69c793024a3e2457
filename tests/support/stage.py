"""The real engine with a clock that the test moves, and devices that exist only as records."""

import random

import numpy as np

from gateway.config import parse_plan
from gateway.engine import Engine, Failed, LiveDevice, Shown, Started
from gateway.engine.inputs import PacketHitBug
from gateway.sources.batch import Batch, Peer
from tests.support.running import output

A, B, C = "192.0.2.1", "192.0.2.2", "192.0.2.3"


def slots_of(universes, **keys):
    """An output whose bytes on the wire are the first three slots of each universe."""
    segments = "".join(f"[[output.segment]]\npixels = 1\nuniverse = {universe}\n" for universe in universes)
    return output(pixels=None, order="RGB", **keys) + segments


class Strips:
    """One device's strips. A transfer takes `seconds`, and the newest one that waits replaces any other."""

    def __init__(self, plan, seconds, holding=None):
        self.device, self.seconds = LiveDevice(plan), seconds
        self.holding = [line.black() for line in plan.lines] if holding is None else holding
        self.broken = False
        self.waiting = self.sending = None
        self.free_at = 0.0
        self.transfers = []  # when each began

    def run(self, now):
        """Return the reports of all that happens up to now."""
        reports = []
        while True:
            if self.sending and now >= self.free_at:
                self.holding = self.sending.frames
                reports.append(Shown(self.device, self.sending.serial))
                self.sending = None
            if self.sending or not self.waiting or (self.broken and self.device.down):
                return reports
            if self.broken:
                return [*reports, Failed(self.device)]
            self.sending, self.waiting, self.free_at = self.waiting, None, now + self.seconds
            self.transfers.append(now)
            reports.append(Started(self.device, self.sending.serial, now))


class Stage:
    def __init__(self, config=None, settings="", transfer_seconds=0.0):
        self.now = 1000.0
        self.engine = Engine(self.now, random.Random(1))
        self.inputs, self.table = self.engine.inputs, self.engine.inputs.table
        self.tally = self.table.tally
        self.strips = {}  # by output name
        self.relays = {}  # by supply name, each as a device like the strips
        self.frames = {}  # by output name, each frame of new input that was sent
        self.times = {}  # and when
        self.after_each_step = lambda: None
        self._seconds, self._counts = transfer_seconds, {}
        self.reload(config or slots_of([1]), settings)

    def reload(self, config, settings=""):
        self.plan = parse_plan(f"{settings}\n{config}")
        old, self.strips = self.strips, {}
        kept = {relay.device.plan: relay for relay in self.relays.values()}
        self.relays = {plan.supply: kept.get(plan) or Strips(plan, 0.0) for plan in self.plan.relays}
        for plan in self.plan.relays:
            self.relays[plan.supply].device.plan = plan
        for plan in self.plan.devices:
            strips = old.get(plan.lines[0].name)
            if strips and strips.device.plan == plan:
                strips.device.plan = plan
            else:
                alike = strips and [f.shape for f in strips.holding] == [(line.channels,) for line in plan.lines]
                strips = Strips(plan, self._seconds, strips.holding if alike else None)
            self.strips |= {line.name: strips for line in plan.lines}
        self._devices = {strips.device: strips for strips in (*self.relays.values(), *self.strips.values())}
        for name in self.strips:
            self.frames.setdefault(name, []), self.times.setdefault(name, [])
        self.engine.configure(self.plan, list(self._devices), self.now)
        self.settle()

    def send(self, protocol, *packets, sender=A, port=6454):
        """Each packet on its own, a moment after the last."""
        for packet in packets:
            self.now += 1e-5
            self.receive(protocol, [packet], [Peer(sender, port)], [self.now])

    def receive(self, protocol, packets, peers, times):
        self.engine.receive(Batch.of(protocol, packets, peers, times), self.now)
        self.settle()

    def wait(self, seconds):
        end = self.now + seconds
        while True:
            busy = [strips.free_at for strips in self._devices.values() if strips.sending]
            moment = min(self.engine.deadline(), *busy, end + 1)
            if moment > end:
                self.now = end
                return
            self.now = max(self.now, moment)
            self.settle()
            self.engine.advance(self.now)
            self.settle()

    def settle(self):
        """Pass transfers to the strips, and their reports back."""
        for event in self.engine.take_events():
            if isinstance(event, PacketHitBug):
                raise event.error
        for transfer in self.engine.take_transfers():
            self._devices[transfer.device].waiting = transfer
        for strips in self._devices.values():
            if reports := strips.run(self.now):
                self.engine.report(reports, self.now)
                self._record(strips)
        self.after_each_step()

    def _record(self, strips):
        for each in strips.device.outputs:
            name = each.plan.name
            if each.stats.frames != self._counts.get(each.plan.name, 0):
                self._counts[name] = each.stats.frames
                self.frames[name].append(
                    (strips.sending.frames if strips.sending else strips.holding)[each.place].tolist()
                )
                self.times[name].append(self.now)

    def look(self, name="strip"):
        """What the strip holds."""
        return self.strips[name].holding[self.engine.outputs[name].place].tolist()

    def held_ma(self, name):
        current = self.engine.outputs[name].plan.current
        return current.idle_ma + current.light_ma(np.array(self.look(name)))

    @property
    def shown(self):
        """Each frame so far, as the first slot of each pixel."""
        return [frame[::3] for frame in self.frames["strip"]]

    def dropped(self, protocol="sacn"):
        self.engine.count()
        return {reason: count for reason, count in self.tally.dropped[protocol].items() if count}

    @property
    def lost(self):
        self.wait(0.4)
        self.engine.count()
        return sum(self.tally.lost.values())
