"""The fast path for steady bursts gives the same frames and counters as the general one."""

import math
import random
from dataclasses import replace

import pytest

from gateway.sources.channels import ChannelSource
from gateway.sources.stream import Source
from gateway.steady.channels import SteadyChannelSource
from tests.simulator import network
from tests.simulator.sender import Habits, perform
from tests.simulator.test_shows import SEEDS, cannot_tell
from tests.support.packets import sacn
from tests.support.running import output
from tests.support.stage import C, Stage

FRAMES = 110


def patch(chance, universes):
    """Outputs that share out the sender's universes, and may overlap, leave some out or read others."""
    config, first = "", 1
    while first <= universes - (first > 1 and chance.random() < 0.3):
        size = chance.randint(1, universes - first + 1) + (chance.random() < 0.1)
        keys = chance.choice([{}, {}, {"on_loss": "blackout"}, {"delay_ms": 30}, {"gamma": 2.2}])
        config += output(f"from {first}", pixels=size, universe=first, universe_size=3, order="RGB", **keys)
        first += size - (size > 1 and chance.random() < 0.2)
    return config


def mishap(chance, packets):
    """Something that ends a steady spell."""
    at = chance.randrange(len(packets) // 2, len(packets) - 1)
    when, kind = packets[at].time, chance.choice(["none", "loss", "swap", "copies", "cable", "second path", "stall"])
    if kind == "loss":
        return network.lose(packets, {packets[at]})
    if kind == "swap":
        return [*packets[:at], *network.swap_neighbours(packets[at : at + 9], chance, 1), *packets[at + 9 :]]
    if kind == "copies":
        return network.together(packets, [each._replace(time=when + 0.05) for each in packets[at - 5 : at]])
    if kind == "cable":
        return network.pull_cable(packets, when, chance.choice([0.06, 0.3]))
    if kind == "second path":
        return network.together(packets, network.second_path(packets[at:], 1e-6))
    return [each._replace(time=each.time + 0.008 * (kind == "stall" and each.time > when)) for each in packets]


def outcome(config, settings, protocol, packets, read_every, fewest_rows):
    stage = Stage(config, settings)
    stage.inputs.paths[protocol].fewest_rows = fewest_rows
    network.deliver(stage, protocol, packets, read_every)
    stage.wait(0.02)
    stage.engine.count()
    streams = {(each.source.address, each.key): (each.packets, each.levels[:3]) for each in stage.table.streams()}
    stage.wait(0.5)
    lost, counted = (
        stage.lost,
        {name: each.stats.frames + each.stats.skipped for name, each in stage.engine.outputs.items()},
    )
    result = (counted, lost, stage.dropped(protocol), stage.tally.received[protocol], streams, stage.frames)
    return result, stage.inputs.paths[protocol].taken


def compare(config, settings, protocol, packets, read_every):
    """Return the share of the packets that went the fast way."""
    (fast, taken), (general, none) = (
        outcome(config, settings, protocol, packets, read_every, rows) for rows in (2, math.inf)
    )
    for ours, theirs in zip(fast, general, strict=True):
        assert ours == theirs
    assert none == 0
    return taken / len(packets)


def lose_some(chance, packets):
    """Often enough to end many steady spells."""
    return network.lose(packets, set(chance.sample(packets[len(packets) // 3 :], chance.randint(3, 12))))


@pytest.mark.parametrize("trouble", [mishap, lose_some])
@pytest.mark.parametrize("seed", sorted({*SEEDS, 56, 79, 118, 177, 426, 1004}))  # those need all to be handed back
def test_any_sender_patch_and_mishap(seed, trouble):
    chance = random.Random(seed)
    usual = {"order": chance.choice(["ascending", "fixed"]), "changes_only": False, "repeats": False}
    while cannot_tell(habits := Habits.draw(chance, **usual, pace=chance.choice(["burst", "burst", "paced"]))):
        pass
    packets = trouble(chance, perform(habits, FRAMES, chance).packets)
    if chance.random() < 0.4 and habits.protocol != "ddp":
        rival = perform(
            replace(habits, numbering="apart", restarts=False), chance.choice([40, FRAMES]), chance, 1000.6137
        )
        packets = network.together(packets, [each._replace(address=C) for each in rival.packets])
    compare(patch(chance, habits.universes), "", habits.protocol, packets, chance.choice([1e-7, 1e-7, 5e-4]))


@pytest.mark.parametrize("numbering", ["alike", "shared", "stuck"])
@pytest.mark.parametrize("sync", [False, True])
@pytest.mark.parametrize("protocol", ["sacn", "artnet", "ddp"])
def test_a_steady_sender_goes_the_fast_way_through_the_wrap_of_its_numbers(protocol, sync, numbering):
    show = perform(Habits(protocol, 8, numbering=numbering, sync=sync), 280, random.Random(1))
    config = output(pixels=3, universe_size=3) + output("other", pixels=4, universe=4, universe_size=3)
    assert compare(config, "", protocol, show.packets, 1e-4) > 0.8


@pytest.mark.parametrize("seed", SEEDS[:12])
def test_a_source_inside_the_gateway_under_consoles_and_reloads(seed):
    def frames(kind):
        chance = random.Random(seed)
        stage = Stage(patch(chance, 6))
        source = kind(stage.inputs.channels, Source("show", None, ["here"]), chance.choice([50, 100]), 2.5)
        config, console, shortcuts = patch(random.Random(seed), 6), [], 0
        for frame in range(1, 200):
            source.show([(0, chance.randbytes(18))], stage.now)
            stage.engine.advance(stage.now)
            stage.wait(0.01)
            if frame % 25 == 0:
                stage.send("sacn", *(sacn(universe, [], frame, options=0x40) for universe in console))
                console = chance.choice([[], [2], range(1, 8)])
            stage.send("sacn", *(sacn(universe, chance.randbytes(3), frame) for universe in console))
            stage.wait(0.02)
            if frame % 70 == 0:
                stage.reload(config + output("new", universe=20) * chance.randrange(2))
            shortcuts += any(each.input.shortcuts for each in stage.engine.outputs.values())
        source.keep_alive(stage.now)
        return (stage.frames, {stream.key: stream.packets for stream in source.source.streams.values()}), shortcuts

    (fast, shortcuts), (general, _) = frames(SteadyChannelSource), frames(ChannelSource)
    assert fast == general
    assert shortcuts > 100
