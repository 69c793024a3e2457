"""The Prometheus metrics. Nothing that a sender chooses becomes a label."""

import platform
import time
from collections.abc import Callable, Iterator
from itertools import accumulate

from prometheus_client import Metric, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily

from gateway import __version__
from gateway.engine import LiveOutput
from gateway.engine.stats import LATENCY_BOUNDS
from gateway.playback.player import CAUSES
from gateway.service.gateway import Gateway
from gateway.service.shell import Shell

_PROCESS = ProcessCollector(registry=None)
_OUTPUT_METRICS: tuple[tuple[str, str, Callable[[LiveOutput, Shell], float]], ...] = (
    ("frames_total", "Frames of new data sent. Refreshes do not count.", lambda o, shell: o.stats.frames),
    (
        "frames_skipped_total",
        "Frames replaced by a newer one before they were sent.",
        lambda o, shell: o.stats.skipped,
    ),
    ("errors_total", "Failures of the output's device.", lambda o, shell: o.stats.errors),
    ("fps", "Frames of new data in the last second.", lambda o, shell: o.stats.fps),
    ("max_fps", "The highest frame rate that the line can carry.", lambda o, shell: 1 / shell.runner(o).frame_seconds),
    ("up", "Whether the output's device works, and its relay if it has one.", lambda o, shell: shell.is_up(o)),
    (
        "current_amperes",
        "Current estimated from the part's figures.",
        lambda o, shell: shell.engine.current_ma(o) / 1000,
    ),
    ("power_limited", "Whether the frame is dimmed to stay within a current limit.", lambda o, shell: o.limited),
)


def _family(name: str, description: str, *labels: str) -> CounterMetricFamily | GaugeMetricFamily:
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    return kind(f"pixelgate_{name}", description, labels=labels)


def collect(gateway: Gateway) -> Iterator[Metric]:
    """Each family is made when it is asked for, so that a scrape can pause between them."""
    yield from _packets(gateway)
    yield from _universes(gateway)
    yield from _outputs(gateway)
    yield from _relays(gateway)
    yield from _playback(gateway)
    build = _family("build_info", "Always 1; the labels give the versions.", "version", "python_version")
    build.add_metric([__version__, platform.python_version()], 1)
    yield build
    reloaded = _family("config_last_reload_successful", "Whether the last reload was applied.")
    reloaded.add_metric([], gateway.reload_error is None)
    yield reloaded
    yield from _PROCESS.collect()


def _packets(gateway: Gateway) -> Iterator[Metric]:
    table, protocols = gateway.engine.inputs.table, list(gateway.network.listeners)
    received = _family("packets_received_total", "Datagrams read.", "protocol")
    dropped = _family("packets_dropped_total", "Datagrams that changed no output.", "protocol", "reason")
    for protocol in protocols:
        received.add_metric([protocol], table.tally.received[protocol])
        for reason, count in table.tally.dropped[protocol].items():
            dropped.add_metric([protocol, reason], count)
    yield from (received, dropped)
    lost = _family("packets_lost_total", "Gaps in the senders' sequence numbers.", "protocol", "universe")
    for protocol in protocols:
        for universe in [None] if protocol == "ddp" else list(table.universes):
            lost.add_metric([protocol, "" if universe is None else str(universe)], table.tally.lost[protocol, universe])
    yield lost


def _universes(gateway: Gateway) -> Iterator[Metric]:
    sources = _family("universe_sources", "Live senders on a patched universe. Shows do not count.", "universe")
    fps = _family("universe_fps", "Packets of the fastest winning source in the last second.", "universe")
    for universe, everything in gateway.engine.inputs.table.universes.items():
        streams = [stream for stream in everything if not stream.source.local]
        sources.add_metric([str(universe)], len({stream.source for stream in streams}))
        fps.add_metric([str(universe)], max((stream.fps for stream in streams if stream.winning), default=0))
    yield from (sources, fps)


def _outputs(gateway: Gateway) -> Iterator[Metric]:
    engine, shell = gateway.engine, gateway.shell  # a reload can replace the outputs between two families
    for suffix, description, read in _OUTPUT_METRICS:
        family = _family(f"output_{suffix}", description, "output")
        for name, output in engine.outputs.items():
            family.add_metric([name], read(output, shell))
        yield family
    timing = _family("output_timing_ratio", "How long the line's transfers take, over the planned time.", "output")
    for name, output in engine.outputs.items():
        if measured := shell.runner(output).timing:
            timing.add_metric([name], measured.ratio)
    yield timing
    latency = HistogramMetricFamily(
        "pixelgate_output_latency_seconds",
        "From the arrival of a frame's last packet to the start of its transfer.",
        labels=["output"],
    )
    bounds = [*map(str, LATENCY_BOUNDS), "+Inf"]
    for name, output in engine.outputs.items():
        counts = accumulate(output.stats.latency_counts.copy())
        latency.add_metric([name], list(zip(bounds, counts, strict=True)), output.stats.latency_sum)
    yield latency


def _relays(gateway: Gateway) -> Iterator[Metric]:
    on = _family("relay_on", "Whether the supply is switched on.", "supply")
    up = _family("relay_up", "Whether the relay's pin can be used.", "supply")
    switch_ons = _family("relay_switch_ons_total", "Times that the supply was switched on.", "supply")
    for relay in gateway.engine.relays.all:
        on.add_metric([relay.plan.supply], relay.powered)
        up.add_metric([relay.plan.supply], relay.state != "down")
        switch_ons.add_metric([relay.plan.supply], relay.switch_ons)
    yield from (on, up, switch_ons)


def _playback(gateway: Gateway) -> Iterator[Metric]:
    shows, player = gateway.shows, gateway.shows.director.player
    cue, layer = player.cue, player.layer
    playing = _family("playback_playing", "Whether a show plays for this cause.", "cause")
    for cause in CAUSES:
        playing.add_metric([cause], bool(cue and cue.cause == cause))
    figures = [
        ("playback_position_seconds", "How far into the show it is.", cue.position(time.monotonic()) if cue else 0),
        ("playback_covered", "Whether another source covers any of the show.", bool(cue and layer and layer.rivals())),
        ("playback_standalone", "Whether the gateway needs no console.", gateway.standalone),
        ("playback_frames_total", "Frames played.", player.frames),
        ("playback_frames_skipped_total", "Frames left out to stay on time.", player.skipped),
        ("playback_failures_total", "Shows that ended because their file went bad.", shows.failures),
        ("playback_problems", "Shows that failed, or that the config names in vain.", len(shows.trouble())),
        ("shows_stored", "Files in the shows folder.", len(shows.library.entries)),
        ("shows_stored_bytes", "Their size.", sum(entry.size for entry in shows.library.entries.values())),
        ("recording_active", "Whether a recording is under way.", shows.is_recording),
        ("recording_failures_total", "Recordings that were lost.", shows.recording_failures),
        ("mqtt_configured", "Whether the config names a broker.", gateway.plan.settings.mqtt is not None),
        ("mqtt_connected", "Whether the broker is connected.", gateway.mqtt.connected),
    ]
    yield playing
    for name, description, value in figures:
        family = _family(name, description)
        family.add_metric([], value)
        yield family
    packets = _family("multisync_packets_total", "MultiSync datagrams read.", "outcome")
    for outcome, count in gateway.multisync.packets.items():
        packets.add_metric([outcome], count)
    yield packets
