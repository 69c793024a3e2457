"""Whole shows through imperfect networks into the real engine.

Each test draws senders at random. A mix for which packets cannot tell the truth is left out under the name that
docs/frame-rules.md or docs/source-rules.md gives it.
"""

import os
import random
from itertools import pairwise

import pytest

from tests.simulator import network
from tests.simulator.sender import Habits, look_of, perform
from tests.support.running import output
from tests.support.stage import Stage

SEEDS = range(int(os.environ.get("SHOWS", "40")))
FRAMES = 100
LEARNT = 50  # frames


def no_pause(habits):
    """Changes only, with as long between a frame's packets as between frames."""
    return habits.changes_only and (habits.pace == "even" or habits.step > 0.004) and not habits.sync


def no_mark(habits):
    """Once its pauses are gone, neither numbers nor order show where a frame begins."""
    marked = habits.numbering == "alike" or habits.order == "ascending" or habits.sync or habits.universes == 1
    return not (marked or (habits.order == "random" and habits.numbering == "apart"))


def irregular_counter(habits):
    """One counter that also numbers packets to other nodes, with no steady stride for us."""
    return habits.numbering == "shared with others" and (habits.order == "random" or habits.changes_only)


def short_counter(habits, seconds):
    """The numbers come round, or half way, within this time."""
    stride = {"shared": habits.universes + 1, "shared with others": habits.universes + 41}.get(habits.numbering, 1)
    return stride * (1 + seconds * habits.fps) >= (7 if habits.protocol == "ddp" else 128)


def unnumbered_sync(habits):
    return habits.sync and habits.protocol == "artnet"


def cannot_tell(habits):
    stale = irregular_counter(habits) and habits.changes_only
    return stale or no_pause(habits) or (habits.pace == "even" and habits.order == "fixed" and no_mark(habits))


def draw(seed, allowed=lambda habits: True, frames=FRAMES, **fixed):
    chance = random.Random(seed)
    while cannot_tell(habits := Habits.draw(chance, **fixed)) or not allowed(habits):
        pass
    return chance, perform(habits, frames, chance)


def watch(show, arriving, chance, **keys):
    """The stage after the show, and the looks that its strip was sent."""
    stage = Stage(output(pixels=show.habits.universes, order="RGB", universe_size=3, **keys))
    network.deliver(stage, show.habits.protocol, arriving, chance.choice([1e-7, 1e-7, 1e-3]))
    stage.wait(0.6)
    return stage, [look_of(frame) for frame in stage.frames["strip"]]


def torn(show, looks):
    """The looks that the sender never had, once it is learnt."""
    true = set(show.looks)
    learning = {frame for start in show.starts[:1] for frame in range(start, start + LEARNT)}
    return [look for look in looks if look not in true and max(look) not in learning]


def steps_back(looks):
    return [(old, new) for old, new in pairwise(looks) if any(a > b for a, b in zip(old, new, strict=True))]


def distinct(looks):
    return [look for before, look in zip([None, *looks], looks, strict=False) if look != before]


def counted(stage):
    stats = stage.engine.outputs["strip"].stats
    return stats.frames + stats.skipped


@pytest.mark.parametrize("seed", sorted({*SEEDS, 135, 142}))  # there, one counter gives a stream 0 twice running
def test_a_clean_link_shows_every_frame_whole_and_counts_no_loss(seed):
    chance, show = draw(seed)
    stage, looks = watch(show, network.jitter(show.packets, chance, min(show.habits.step, 0.001) / 4), chance)
    assert (torn(show, looks), steps_back(looks)) == ([], []), show.habits
    if show.habits.pace != "even":  # there, two frames can end in one batch
        assert distinct(looks)[-(FRAMES - LEARNT) :] == show.looks[LEARNT:], show.habits
    assert (stage.lost, stage.dropped(show.habits.protocol).get("out_of_order")) == (0, None), show.habits


@pytest.mark.parametrize("universes", [120, 240, 256, 300])
@pytest.mark.parametrize("numbering", ["alike", "shared"])
@pytest.mark.parametrize("protocol", ["sacn", "artnet", "ddp"])
def test_a_large_rig_shows_each_frame_once(protocol, numbering, universes):
    chance = random.Random(universes)
    habits = Habits(protocol, universes, pace=chance.choice(["burst", "paced", "even"]), numbering=numbering)
    show = perform(habits, 12, chance)
    stage = Stage(output(pixels=universes, order="RGB", universe_size=3))
    network.deliver(stage, protocol, show.packets, 2e-3)
    assert (stage.lost, stage.dropped(protocol), counted(stage)) == (0, {}, 12)
    assert [look_of(frame) for frame in stage.frames["strip"]] == show.looks


@pytest.mark.parametrize("seed", SEEDS)
def test_a_clean_burst_is_shown_with_its_last_packet(seed):
    _, show = draw(seed, pace="burst", changes_only=False, repeats=False, restarts=False)
    stage = Stage(output(pixels=show.habits.universes, order="RGB", universe_size=3))
    network.deliver(stage, show.habits.protocol, show.packets)
    last_packets = {packet.frame: packet.time for packet in show.packets}
    delays = [
        time - last_packets[max(look_of(f))]
        for f, time in zip(stage.frames["strip"], stage.times["strip"], strict=True)
    ]
    # DDP does not say how many packets a frame has, and a stuck number looks like a copy at first.
    learning = 2 * (show.habits.protocol == "ddp" or not show.habits.numbered)
    assert max(delays[learning if show.habits.order == "ascending" else 10 :]) < 1e-6, show.habits


@pytest.mark.parametrize("seed", SEEDS)
def test_joining_in_mid_frame_rights_itself(seed):
    chance, show = draw(seed, restarts=False)
    _, looks = watch(show, show.packets[chance.randrange(show.habits.universes) :], chance)
    assert torn(show, looks) == [], show.habits


@pytest.mark.parametrize("seed", sorted({*SEEDS, 166, 249, 789}))  # there, no pause shows where a frame begins
def test_reordering_inside_frames_tears_none(seed):
    chance, show = draw(seed, repeats=False)
    _, looks = watch(show, network.swap_neighbours(show.packets, chance, 0.03), chance)
    assert (torn(show, looks), steps_back(looks)) == ([], []), show.habits


@pytest.mark.parametrize("seed", sorted({*SEEDS, 293, 604}))  # there, the longest pause is often inside a frame
def test_bunching_tears_no_frame(seed):
    chance, show = draw(seed, lambda habits: not no_mark(habits), changes_only=False, repeats=False, restarts=False)
    stage, looks = watch(show, network.bunch(show.packets, chance.choice([0.033, 0.1024, 0.3])), chance)
    assert (torn(show, looks), steps_back(looks), looks[-1]) == ([], [], show.looks[-1]), show.habits
    assert stage.lost == 0, show.habits


@pytest.mark.parametrize("seed", sorted({*SEEDS, 225, 285}))  # there, one counter's 0 is lost
def test_a_lost_packet_spoils_its_own_frame_alone_and_is_counted(seed):
    chance, show = draw(seed, changing=1.0, changes_only=False, repeats=False, restarts=False, frames=120)
    spoilt = sorted(chance.sample(range(LEARNT + 2, 115, 12), 3))
    lost = {chance.choice([p for p in show.packets if p.frame == frame and p.universe is not None]) for frame in spoilt}
    stage, looks = watch(show, network.lose(show.packets, lost), chance)
    assert steps_back(looks) == [], show.habits
    assert {min(look) + 1 for look in torn(show, looks)} <= set(spoilt), show.habits
    if show.habits.pace != "even":
        assert {max(look) for look in set(show.looks[LEARNT:]) - set(looks)} <= set(spoilt), show.habits
    steady = show.habits.numbering == "shared" and show.habits.order != "random"
    if not (irregular_counter(show.habits) or (short_counter(show.habits, 0) and not steady)):
        assert stage.lost == (3 if show.habits.numbered else 0), show.habits


@pytest.mark.parametrize("seed", SEEDS)
def test_copies_are_dropped_and_each_frame_counts_once(seed):
    copies = [(1e-6, 0), (0.003, 0), (0.03, 0), (0.1, 0.3)][seed % 4]
    late = sum(copies) > 1e-6

    def tellable(habits):
        return habits.numbered and not (late and (short_counter(habits, sum(copies)) or unnumbered_sync(habits)))

    chance, show = draw(seed, tellable, repeats=False, restarts=False)
    stage, looks = watch(show, network.with_copies(show.packets, *copies), chance)
    assert (torn(show, looks), steps_back(looks), stage.lost) == ([], [], 0), (show.habits, copies)
    assert counted(stage) == counted(watch(show, show.packets, chance)[0]), (show.habits, copies)


@pytest.mark.parametrize("seed", SEEDS)
def test_two_paths_are_one_source_and_either_carries_the_show(seed):
    chance, show = draw(seed, lambda habits: habits.numbered and habits.protocol != "ddp", repeats=False)
    paths = [show.packets, network.second_path(show.packets, delay := chance.choice([1e-6, 0.0005, 0.003, 0.06]))]
    cut, when = chance.randrange(2), show.packets[len(show.packets) * 2 // 3].time
    paths[cut] = network.pull_cable(paths[cut], when, seconds := chance.choice([0.3, 99]))
    stage, looks = watch(show, network.together(*paths), chance)
    case = (show.habits, delay, cut, seconds)
    assert (steps_back(looks), looks[-1]) == ([], show.looks[-1]), case
    if cut == 0 and delay > min(0.004, 1 / show.habits.fps - show.habits.step * (show.habits.universes + 1)):
        return  # paths far apart: the frame in which the faster one stops or returns is spoilt
    assert torn(show, looks) == [], case
    assert (len(stage.table.sources), stage.lost) == (1, 0), case


@pytest.mark.parametrize("seed", SEEDS)
def test_time_never_runs_back_on_a_bad_network(seed):
    chance, show = draw(seed, lambda habits: habits.numbered and not short_counter(habits, 0.02), restarts=False)
    arriving = network.swap_neighbours(show.packets, chance, 0.05, within_frames=False)
    arriving = network.with_copies(network.lose(arriving, {p for p in arriving if chance.random() < 0.03}), 0.01)
    _, looks = watch(show, network.bunch(arriving, chance.choice([0.001, 0.05])), chance)
    assert steps_back(looks) == [], show.habits


@pytest.mark.parametrize("seed", SEEDS)
def test_a_pulled_cable_is_counted_and_the_lost_look_never_returns(seed):
    chance, show = draw(seed, restarts=False, repeats=False, frames=160)
    when, seconds = show.packets[len(show.packets) // 3].time, chance.choice([0.7, 1.5])
    arriving = network.pull_cable(show.packets, when, seconds)
    stage, looks = watch(show, arriving, chance, on_loss="blackout", loss_timeout_s=0.3 + show.habits.changes_only)
    lost_look = max(packet.frame for packet in show.packets if packet.time < when)
    after = [look for look, time in zip(looks, stage.times["strip"], strict=True) if time > when + seconds]
    if show.habits.changing == 1:
        assert not [look for look in after if any(0 < frame <= lost_look for frame in look)], show.habits
    if show.habits.numbering == "alike" and not (show.habits.changes_only or short_counter(show.habits, seconds / 2)):
        missing = [packet for packet in set(show.packets) - set(arriving) if packet.universe is not None]
        assert stage.lost == len(missing), (show.habits, seconds)


def test_two_universes_numbered_alike_are_not_taken_for_one_counter_after_a_loss():
    chance = random.Random(1)
    show = perform(Habits(universes=2), FRAMES, chance)
    stage, looks = watch(show, network.lose(show.packets, set(show.packets[119:121])), chance)
    assert (stage.lost, looks[59:62]) == (2, [(60, 59), (60, 61), (62, 62)])
