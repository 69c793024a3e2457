"""Many alike lines under a steady console, through real sockets: the case in which the gateway takes its shortcuts."""

import time

import pytest

from gateway.config import parse_plan
from tests.support import packets
from tests.support.programs import eventually
from tests.support.running import PATIENT, output


def lines(count, **keys):
    return "".join(output(f"line {n}", pixels=2, universe=n, **keys) for n in range(1, count + 1))


def look(universe, frame):
    return [universe, frame, 200, 7, universe + frame, 0]


def send(gateway, frames, universes, pause=0.0):
    for frame in frames:
        for universe in universes:
            gateway.send("sacn", packets.sacn(universe, look(universe, frame), frame))
            time.sleep(pause)
        time.sleep(0.02)


def shows(gateway, frame, universes):
    return all([v for pixel in gateway.pixels(f"line {u}") for v in pixel] == look(u, frame) for u in universes)


@pytest.mark.parametrize(("count", "sizes"), [(7, [1] * 7), (8, [8]), (30, [24, 6])])
def test_many_alike_virtual_lines_share_a_device_and_keep_their_own_rate(count, sizes):
    plan, alone = parse_plan(lines(count) + output("longer", pixels=300)), parse_plan(lines(1))
    assert [len(device.lines) for device in plan.devices] == [*sizes, 1]
    assert {each.max_fps for each in plan.outputs[:count]} == {alone.outputs[0].max_fps}


@pytest.mark.parametrize("pause", [0, 0.0001], ids=["bursts", "paced"])
def test_each_line_shows_and_counts_its_own_frames_through_a_reload_and_a_cut_burst(start, pause):
    gateway, universes = start(lines(12), input=PATIENT), range(1, 13)
    send(gateway, range(1, 41), universes, pause)
    eventually(lambda: shows(gateway, 40, universes))
    gateway.reload(lines(13), PATIENT)
    assert shows(gateway, 40, universes)
    send(gateway, range(41, 81), universes, pause)
    send(gateway, [81], universes[:5], pause)
    eventually(lambda: shows(gateway, 81, universes[:5]))
    assert shows(gateway, 80, universes[5:])
    counted = [
        sum(gateway.metric(f"output_{name}_total", output=f"line {n}") for name in ("frames", "frames_skipped"))
        for n in (5, 6, 13)
    ]
    assert (counted, gateway.metric("packets_received_total")) == ([81, 80, 0], 80 * 12 + 5)
