"""What the engine draws between frames, and what it counts and tells."""

from itertools import pairwise

import numpy as np
import pytest

from gateway.engine import Failed, LiveDevice, Override, Started
from gateway.engine.inputs import PacketHitBug, SourceAppeared, SourceWent
from gateway.engine.stats import LATENCY_BOUNDS
from gateway.pixels.patterns import Pattern
from gateway.sources.batch import Batch, Peer
from tests.support.packets import artaddress, artdmx, cid, sacn
from tests.support.running import output
from tests.support.stage import A, B, C, Stage, slots_of
from tests.support.timeline import distinct, watch


def stream(stage, levels, period, start=0):
    for number, level in enumerate(levels, start):
        stage.send("sacn", sacn(1, [level] * 3, number))
        stage.wait(period)


def rate(stage, seconds):
    """Transfers a second, over this time."""
    transfers = stage.strips["strip"].transfers
    transfers.clear()
    stage.wait(seconds)
    return len(transfers) / seconds


def test_a_still_look_causes_no_transfers():
    stage = Stage(slots_of([1], interpolate=True, dither=True, on_loss="fade"))
    stream(stage, [10, 20], 0.15)
    stage.wait(0.1)
    assert rate(stage, 2) == 0
    stage.wait(3)
    assert (rate(stage, 2), stage.look()) == (0, [0] * 3)


def test_interpolation_moves_evenly_to_each_frame():
    stage = Stage(slots_of([1], interpolate=True))
    stream(stage, [0], 0.1)
    stream(stage, [200], 0, start=1)
    assert rate(stage, 0.05) == pytest.approx(240, rel=0.15)
    assert stage.look()[0] == pytest.approx(100, abs=9)
    stage.wait(0.06)
    assert stage.look() == [200] * 3


def test_dithering_goes_on_without_input_and_no_faster_than_the_line():
    for pixels in (1, 400):
        stage = Stage(output(pixels=pixels, dither=True, brightness=0.5))
        stream(stage, [21], 0.02)
        looks = watch(stage)
        assert rate(stage, 1) == pytest.approx(min(240, stage.plan.outputs[0].max_fps), abs=2)
        assert {look[0] for look in looks} == {10, 11}


def test_a_fade_is_drawn_smoothly_and_by_default_takes_two_seconds():
    stage = Stage(slots_of([1], on_loss="fade", loss_timeout_s=1))
    stream(stage, [240], 1.5)
    assert rate(stage, 0.5) == pytest.approx(60, abs=3)
    assert stage.look()[0] == pytest.approx(120, abs=3)


def test_a_pattern_covers_the_console_until_its_time_and_only_a_chase_moves():
    stage = Stage(output(pixels=10, order="RGB"))
    (strip,) = stage.engine.outputs.values()
    stream(stage, [5], 0)
    stage.engine.override([strip], Override(Pattern("solid", (1, 2, 3)), stage.now + 9), stage.now)
    stage.settle()
    assert (stage.look(), rate(stage, 0.5)) == ([1, 2, 3] * 10, 0)
    stage.engine.override([strip], Override(Pattern("chase"), stage.now + 1.05), stage.now)
    stage.settle()
    looks = watch(stage)
    assert rate(stage, 1) == pytest.approx(60, abs=2)
    places = distinct([look.index(255) // 3 for look in looks])
    assert {(new - old) % 10 for old, new in pairwise(places)} == {1}
    assert len(places) in (10, 11)
    stage.wait(0.2)
    assert (stage.look(), rate(stage, 0.5)) == ([5] * 3 + [0] * 27, 0)


def test_locate_blinks_twice_a_second_for_a_minute():
    stage = Stage(output(pixels=2))
    stage.send("artnet", artdmx(1, [5] * 6), artaddress(0x04))
    stage.wait(0.2)
    looks = watch(stage)
    assert rate(stage, 2) == pytest.approx(60, abs=2)
    assert (len(distinct(looks)), {look[0] for look in looks}) == (9, {0, 255})
    stage.now += 57
    stage.wait(1)
    assert (stage.look(), rate(stage, 1)) == ([5] * 6, 0)


def test_frames_that_a_slow_line_passes_over_count_as_skipped():
    stage = Stage(transfer_seconds=0.05)
    stream(stage, range(1, 251), 0.01)
    stats = stage.engine.outputs["strip"].stats
    assert (stats.fps, stats.skipped_fps) == (pytest.approx(20, abs=1.5), pytest.approx(80, abs=1.5))
    stage.wait(2.5)
    assert (stats.frames + stats.skipped, stats.frames, stats.fps, stats.skipped_fps) == (
        250,
        pytest.approx(50, abs=1),
        0,
        0,
    )


def test_latency_runs_from_a_frames_last_packet_to_the_start_of_its_transfer():
    stage = Stage(transfer_seconds=0.03)
    stats = stage.engine.outputs["strip"].stats
    assert (stats.frames, stats.latency_sum) == (0, 0)
    stage.wait(0.1)
    stream(stage, [1, 2], 0.015)
    stage.wait(0.1)
    stream(stage, [3], 0, start=2)
    stage.wait(0.1)
    counted = {bound: count for bound, count in zip(LATENCY_BOUNDS, stats.latency_counts, strict=False) if count}
    assert (counted, stats.latency_sum) == ({0.00025: 2, 0.02: 1}, pytest.approx(0.015, abs=1e-4))


def test_a_device_that_is_down_counts_an_error_and_no_frames_and_returns_with_the_newest():
    stage = Stage()
    strip, strips = stage.engine.outputs["strip"], stage.strips["strip"]
    stream(stage, [1], 0.02)
    strips.broken = True
    stream(stage, [2, 3, 4], 0.02, start=1)
    assert (strips.device.down, strip.stats.errors, stage.look()) == (True, 1, [1] * 3)
    assert stage.engine.current_ma(strip) == stage.held_ma("strip")
    strips.broken = False
    stage.wait(0.1)
    assert (strips.device.down, stage.look(), strip.stats.frames, strip.stats.skipped) == (False, [4] * 3, 1, 0)


def receive(stage, *packets):
    """Past the stage, which would take the events."""
    stage.engine.receive(Batch.of("sacn", packets, [Peer(A, 1)] * len(packets), [stage.now] * len(packets)), stage.now)
    return stage.engine.take_events()


def test_a_source_is_announced_once_as_it_comes_and_once_as_it_goes():
    stage = Stage(slots_of((1, 2)))
    (event,) = receive(stage, sacn(1, [1]))
    assert (type(event), str(event.source)) == (SourceAppeared, f'"console" at {A}')
    assert receive(stage, sacn(2, [1]), sacn(1, [], 1, options=0x40)) == []
    assert receive(stage, sacn(2, [], 1, options=0x40)) == [SourceWent(event.source)]
    assert stage.tally.received == {"sacn": 4, "artnet": 0, "ddp": 0}


def test_a_bug_costs_one_packet_and_is_reported(monkeypatch):
    stage, bug = Stage(), ValueError()
    working = stage.inputs.sacn.datagram

    def datagram(data, peer, now):
        if data == b"fatal":
            raise bug
        working(data, peer, now)

    monkeypatch.setattr(stage.inputs.sacn, "datagram", datagram)
    events = receive(stage, b"fatal", b"fatal", sacn(1, [7] * 3))
    stage.settle()
    assert (events.count(PacketHitBug("sacn", bug)), stage.look(), stage.dropped()) == (2, [7] * 3, {"malformed": 2})


def test_a_selection_of_a_batch_keeps_each_datagram_with_its_sender_and_time():
    peers = [Peer(A, port) for port in (1, 2, 3)]
    chosen = Batch.of("ddp", [b"a", b"bbb", b""], peers, [0.1, 0.2, 0.3]).select([1, 0])
    assert (chosen.protocol, chosen.datagrams()) == ("ddp", [b"bbb", b"a"])
    assert (chosen.peers, chosen.times) == (peers[1::-1], [0.2, 0.1])
    assert Batch.of("ddp", [], [], []).select(np.array([], int)).datagrams() == []


def test_lines_of_one_device_skip_only_their_own_frames():
    config = "".join(output(f"line {u}", pixels=1, universe=u, driver="dpi", gpio=3 + u) for u in (1, 2, 3))
    stage = Stage(config, 'board = "pi4"', transfer_seconds=1)
    for number, (universe, sender) in enumerate([(1, A), (2, B), (1, A), (3, C)]):
        stage.send("sacn", sacn(universe, [number + 1] * 3, number, cid=cid(universe)), sender=sender)
        stage.wait(0.05)
    stage.wait(2)
    assert [(each.stats.frames, each.stats.skipped) for each in stage.engine.outputs.values()] == [
        (1, 1),
        (1, 0),
        (1, 0),
    ]


@pytest.mark.parametrize("frames", [1, 2, 5])
def test_of_the_frames_in_one_batch_the_newest_is_sent_and_the_others_count_as_skipped(frames):
    stage = Stage()
    receive(stage, *(sacn(1, [number] * 3, number) for number in range(1, frames + 1)))
    stage.settle()
    assert (stage.shown, stage.engine.outputs["strip"].stats.skipped) == ([[frames]], frames - 1)


def test_a_device_that_fails_from_the_start_counts_each_failure_and_draws_only_its_idle_current():
    stage = Stage()
    device = LiveDevice(stage.plan.devices[0])
    stage.engine.configure(stage.plan, [device], stage.now)
    receive(stage, sacn(1, [255] * 3))
    stage.engine.report([Started(device, 2, stage.now), Failed(device), Failed(device)], stage.now)
    strip = stage.engine.outputs["strip"]
    assert (strip.stats.errors, stage.engine.current_ma(strip)) == (2, strip.plan.current.idle_ma)
