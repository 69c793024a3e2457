"""What the strips on a supply hold never exceeds its limit, through slow devices, failures and reloads."""

import random

import pytest

from tests.simulator.test_shows import SEEDS
from tests.support.packets import sacn
from tests.support.running import output
from tests.support.stage import Stage

PIXELS, WHITE_MA, IDLE_MA = 20, 300, 8  # of each strip


def rig(chance, limit, names):
    """Some lines share a device, and some have a limit of their own. Return the config and those limits."""
    config, own, parallel = f'board = "pi4"\n[supply.main]\nmax_current_ma = {limit}\n', {}, chance.choice([0, 0, 2])
    for at, name in enumerate(names):
        own[name] = chance.choice([None, None, 100])
        keys = {"driver": "dpi", "gpio": 4 + at} if at < parallel else {}
        keys |= chance.choice([{}, {}, {"gamma": 2.2}, {"gamma": 2.2, "dither": True}, {"interpolate": True}])
        config += output(name, pixels=PIXELS, universe=at + 1, supply="main", max_current_ma=own[name], **keys)
    return config, own


@pytest.mark.parametrize("seed", sorted({*SEEDS, 92, 228}))  # in which a device comes back for one frame
def test_the_strips_never_hold_more_than_the_limits_and_end_up_using_them(seed):
    chance, names = random.Random(seed), "abcd"[: seed % 3 + 2]
    limit = chance.choice([150, 350, 500])
    config, own = rig(random.Random(seed), limit, names)
    stage = Stage(config, transfer_seconds=chance.choice([0.001, 0.008, 0.04]))

    def check():
        assert sum(map(stage.held_ma, names)) <= limit + 1e-6
        assert all(stage.held_ma(name) <= own[name] + 1e-6 for name in names if own[name])

    stage.after_each_step, levels = check, dict.fromkeys(names, 0)
    for frame in range(1, 120):
        for at, name in enumerate(names):
            levels[name] = chance.choice([levels[name]] * 5 + [0, 90, 255])
            stage.send("sacn", sacn(at + 1, [levels[name]] * 3 * PIXELS, frame))
            stage.wait(chance.choice([0, 0.002]))
        if chance.random() < 0.08:
            strips = stage.strips[chance.choice(names)]
            strips.broken = not strips.broken
        if chance.random() < 0.02:
            stage.reload(config + output("new", universe=9) * chance.randrange(2))
        stage.wait(0.02)
        for name, strips in stage.strips.items():
            if strips.device.down and strips.broken and not strips.sending:
                assert stage.engine.current_ma(stage.engine.outputs[name]) == pytest.approx(stage.held_ma(name))

    for strips in stage.strips.values():
        strips.broken = False
    stage.send("sacn", *(sacn(at + 1, [255] * 3 * PIXELS, 120) for at in range(len(names))))
    stage.wait(1.5)
    wanted = sum(own[name] or WHITE_MA + IDLE_MA for name in names)
    assert sum(map(stage.held_ma, names)) > 0.9 * min(limit, wanted)
