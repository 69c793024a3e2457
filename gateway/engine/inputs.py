"""The feeders and their source table, set up from a plan."""

import random
from dataclasses import dataclass
from functools import partial

from gateway.config import Plan
from gateway.sources.artnet import ArtnetReceiver
from gateway.sources.artnode import ArtNode
from gateway.sources.channels import ChannelMap, ChannelWindow
from gateway.sources.ddp import DdpReceiver
from gateway.sources.receiver import Feeder, Receiver
from gateway.sources.sacn import SacnReceiver
from gateway.sources.stream import Source, Stream
from gateway.sources.table import SourceTable, Watcher
from gateway.steady.path import FastPath


@dataclass(frozen=True)
class SourceAppeared:
    source: Source


@dataclass(frozen=True)
class SourceWent:
    source: Source


@dataclass(frozen=True)
class PacketHitBug:
    protocol: str
    error: Exception


Event = SourceAppeared | SourceWent | PacketHitBug


class Inputs(Watcher):
    def __init__(self, chance: random.Random) -> None:
        self.table = SourceTable()
        self.channels = ChannelMap(self.table)
        self.node = ArtNode(self.table, chance)
        self.sacn = SacnReceiver(self.table)
        self.artnet = ArtnetReceiver(self.table, self.node)
        self.ddp = DdpReceiver(self.channels)
        self.receivers: dict[str, Receiver] = {each.protocol: each for each in (self.sacn, self.artnet, self.ddp)}
        self.paths = {
            protocol: FastPath(receiver, self.table, partial(self._note_bug, protocol))
            for protocol, receiver in self.receivers.items()
        }
        self.feeders: list[Feeder] = []  # other than the receivers, which have no deadlines
        self.events: list[Event] = []  # for the log
        self.table.watchers.append(self)

    def configure(self, plan: Plan, now: float) -> None:
        settings, table = plan.settings.input, self.table
        table.max_sources, table.max_per_universe = settings.max_sources, settings.max_sources_per_universe
        table.open_frames.gap = settings.frame_gap_ms / 1000
        for protocol in self.receivers.keys() - set(settings.protocols):
            table.remove_protocol(protocol, now)
        windows = [ChannelWindow(o.name, o.patch.universes, o.ddp_offsets, o.ddp_slots) for o in plan.outputs]
        self.channels.arrange(windows, now)
        if not table.universes.keys() >= set(plan.universes):
            self.sacn.start_sampling(now)
        table.patch(plan.universes, now)

        self.sacn.check_sequence, self.sacn.etc_waits = settings.sacn.check_sequence, settings.sacn.etc_waits
        self.sacn.obeys_sync, self.sacn.run_without_sync = settings.sacn.sync, settings.sacn.on_sync_loss == "run"
        self.sacn.recheck(now)
        self._configure_artnet(plan, now)
        self.ddp.set_priority(settings.ddp.priority, now)

    def _configure_artnet(self, plan: Plan, now: float) -> None:
        settings, max_fps = plan.settings.input.artnet, dict.fromkeys(plan.universes, float("inf"))
        for output in plan.outputs:
            for universe in output.patch.universes:
                max_fps[universe] = min(max_fps[universe], output.max_fps)
        if settings.universe_offset != self.node.offset:
            self.table.remove_protocol("artnet", now)
        self.node.configure(plan.host.name, max_fps, settings.universe_offset, settings.merge == "ltp", now)
        self.node.oem, self.node.programmable = settings.oem, settings.remote_config
        self.artnet.priority, self.artnet.check_sequence = settings.priority, settings.check_sequence
        self.artnet.obeys_sync = settings.sync
        self.artnet.recheck(now)
        self.table.set_priority("artnet", settings.priority, now)

    def tick(self, now: float) -> None:
        for path in self.paths.values():
            path.tick(now)
        for feeder in (*self.receivers.values(), *self.feeders):
            feeder.tick(now)
        self.table.tick(now)

    def calm_seconds(self, now: float) -> float:
        """Just after a tick: for how long nothing can fall due. That is 0 unless every stream is steady."""
        calms = [calm for path in self.paths.values() for calm in path.calms(now)]
        everything = sum([len(source.streams) for source in self.table.sources])
        if 0 < sum([streams for _, streams in calms]) == everything and not (
            self.sacn.has_timers or self.node.owes_replies
        ):
            return min(calms)[0]
        return 0.0

    def _note_bug(self, protocol: str, error: Exception) -> None:
        self.events.append(PacketHitBug(protocol, error))

    def added(self, stream: Stream, now: float) -> None:
        if len(stream.source.streams) == 1 and not stream.source.local:
            self.events.append(SourceAppeared(stream.source))

    def removed(self, stream: Stream, now: float) -> None:
        if not (stream.source.streams or stream.source.local):
            self.events.append(SourceWent(stream.source))
