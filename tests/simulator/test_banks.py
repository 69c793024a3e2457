"""Outputs that are drawn as one array get what each would have drawn by itself, on either path."""

import math
import random

import numpy as np
import pytest

from gateway.engine import Override
from gateway.pixels.patterns import Pattern
from gateway.sources.batch import Peer
from tests.simulator.test_shows import SEEDS
from tests.support.packets import artdmx, cid, ddp, sacn
from tests.support.running import output
from tests.support.stage import A, B, Stage

LOOKS = [{}, {}, {"gamma": 2.2}, {"gamma": 2.2, "brightness": 0.6}, {"white_balance": [1, 0.8, 0.5]}, {"order": "BRG"}]
MOTIONS = [{}, {}, {"dither": True}, {"interpolate": True}, {"dither": True, "interpolate": True}]
LIMITS = [{}, {"supply": "main"}, {"supply": "main", "max_current_ma": 90}, {"max_current_ma": 90}]
ODDITIES = [{"delay_ms": 30}, {"on_loss": "fade", "loss_timeout_s": 0.2, "fade_s": 0.3}, {"reverse": True}]
SLOTS = 18  # of each universe


def rig(chance, lines):
    """One device. Its lines are mostly drawn alike, and each reads the universe of its number."""
    driver, part = chance.choice(
        [("dpi", "ws2812b"), ("dpi", "ws2815"), ("virtual", "ws2812b"), ("virtual", "ucs8903")]
    )
    look, shared = chance.choice(LOOKS), chance.choice(MOTIONS) | chance.choice(LIMITS)
    config, even = (
        f'board = "pi4"\n[supply.main]\nmax_current_ma = {chance.choice([700, 1200, 5000])}\n',
        chance.random(),
    )
    for line in range(1, lines + 1):
        keys = (look if chance.random() < 0.8 else chance.choice(LOOKS)) | shared
        if even < 0.5 and chance.random() < 0.25:
            keys |= chance.choice([*ODDITIES, *MOTIONS, *LIMITS, {"null_start": 1 * (driver == "dpi")}])
        pixels = 6 if driver == "virtual" or even > 0.75 else chance.randint(4, 6)
        config += output(f"line {line}", part=part, pixels=pixels, universe=line, driver=driver, gpio=line + 3, **keys)
    return config


class Console:
    def __init__(self, stage, chance, protocol, address, universes, priority=100):
        self.stage, self.chance, self.protocol, self.peer = stage, chance, protocol, Peer(address, 5000)
        self.universes, self.priority, self.number = universes, priority, 0

    def burst(self):
        self.number += 1
        top = self.chance.choice([255, 255, 30, 3, 0])
        mark = [int(self.peer.address[-1])] * (self.protocol == "artnet")  # equal packets would be one source's copies
        return [self._packet(u, [self.chance.randint(0, top) for _ in range(SLOTS)] + mark) for u in self.universes]

    def _packet(self, universe, levels):
        if self.protocol == "ddp":
            return ddp(SLOTS * (universe - 1), levels, universe == self.universes[-1], self.number % 15 + 1)
        if self.protocol == "artnet":
            return artdmx(universe, levels, self.number % 255 + 1)
        return sacn(universe, levels, self.number, priority=self.priority, cid=cid(int(self.peer.address[-1])))

    def send(self, packets):
        self.stage.receive(self.protocol, packets, [self.peer] * len(packets), [self.stage.now] * len(packets))


def perform(seed, fast):
    """Return all that the strips and the counters showed, and the share of the frames that a bank drew."""
    chance = random.Random(seed)
    lines, protocol = chance.randint(8, 11), chance.choice(["sacn", "sacn", "artnet", "ddp"])
    stage = Stage(rig(chance, lines), transfer_seconds=chance.choice([0.0, 0.004, 0.03]))
    engine, seen, banked = stage.engine, [], 0
    stage.inputs.paths[protocol].fewest_rows = 3 if fast else math.inf
    main = Console(stage, chance, protocol, A, range(1, lines + 1 - (chance.random() < 0.2)))
    rivals = []
    for frame in range(160):
        event = chance.choice(range(9)) if frame % 20 == 19 else None
        packets, some = main.burst(), chance.sample(list(engine.outputs.values()), 2)
        if event == 0:
            del packets[chance.randrange(len(packets))]
        elif event == 1:
            packets += main.burst()
        elif event == 2:
            engine.override(some, Override(Pattern("chase"), stage.now + 0.1), stage.now)
        elif event == 3:
            stage.wait(0.7)
        elif event == 4:
            stage.reload(rig(chance, lines))
        elif event in (5, 6):
            universes = chance.choice([main.universes, range(1, 5)])
            rivals = [Console(stage, chance, protocol, B, universes, chance.choice([50, 100, 150]))]
        elif event == 7:
            stage.strips["line 1"].broken = True
        main.send(packets)
        banked += any(each.bank for each in engine.outputs.values())
        stage.wait(0.0125)
        for rival in rivals:
            rival.send(rival.burst())
        stage.wait(0.0125)
        stage.strips["line 1"].broken &= frame % 20 != 3
        seen.append(
            [(stage.look(name), each.limited, engine.current_ma(each)) for name, each in engine.outputs.items()]
        )
        seen.append([each.input.slots(stage.now)[each.plan.patch.index].tolist() for each in engine.outputs.values()])
        if frame % 7 == 0:
            engine.count()
    stats = [each.stats for each in engine.outputs.values()]
    counts = [(each.frames, each.skipped, each.latency_counts, round(each.latency_sum, 6)) for each in stats]
    return [*seen, stage.frames, counts, stage.dropped(protocol)], banked / 160


@pytest.mark.parametrize("seed", SEEDS[: len(SEEDS) // 2])
def test_any_rig_and_story(seed, monkeypatch):
    together = [perform(seed, fast)[0] for fast in (True, False)]
    monkeypatch.setattr("gateway.engine.bank.FEWEST_OUTPUTS", math.inf)
    alone, banked = perform(seed, fast=False)
    assert banked == 0
    for each in together:
        for ours, theirs in zip(each, alone, strict=True):
            assert ours == theirs


@pytest.mark.parametrize("fast", [True, False])
def test_banks_draw_most_of_the_frames_of_those_stories(fast):
    assert np.mean([perform(seed, fast)[1] for seed in range(4)]) > 0.4


def test_lines_that_need_arithmetic_draw_by_themselves_beside_a_bank():
    deep = "".join(output(f"deep {u}", pixels=1, universe=u, order="RGB", input_bits=16) for u in range(1, 5))
    stage = Stage(deep + "".join(output(f"plain {u}", pixels=1, universe=u, order="RGB") for u in range(5, 9)))
    stage.send("sacn", *(sacn(u, [255, 255, 0, 0, 128, 128]) for u in range(1, 9)))
    assert [bool(each.bank) for each in stage.engine.outputs.values()] == [False] * 4 + [True] * 4
    assert (stage.look("deep 1"), stage.look("plain 5")) == ([255, 0, 128], [255, 255, 0])


def test_a_frame_for_all_lines_and_then_one_for_some_in_one_batch_are_both_counted():
    stage = Stage("".join(output(f"line {u}", pixels=1, universe=u, order="RGB") for u in range(1, 9)))
    stage.send("sacn", sacn(1, [1] * 3, 1, cid=cid(2)), sender=B)
    stage.wait(0.05)
    packets = [*(sacn(u, [5] * 3) for u in range(1, 9)), sacn(1, [9] * 3, 2, cid=cid(2))]
    stage.receive("sacn", packets, [Peer(A, 6454)] * 8 + [Peer(B, 6454)], [stage.now] * 9)
    counts = [(each.stats.frames, each.stats.skipped) for each in stage.engine.outputs.values()]
    assert (counts, stage.look("line 1"), stage.look("line 2")) == ([(2, 1)] + [(1, 0)] * 7, [9] * 3, [5] * 3)
