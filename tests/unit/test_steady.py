"""When a sender joins and leaves the fast path, and that nothing shows it."""

import gc
import math
from itertools import count, pairwise

import pytest

from gateway.engine import Override
from gateway.pixels.patterns import Pattern
from gateway.sources.batch import Peer
from gateway.sources.channels import ChannelSource
from gateway.sources.stream import Source
from gateway.steady.channels import SteadyChannelSource
from gateway.steady.path import FEWEST_ROWS, LONGEST_SILENCE, MAX_SENDERS
from tests.support.packets import artaddress, artdmx, artpoll, artsync, cid, ddp, sacn, sacn_discovery, sacn_sync
from tests.support.running import output
from tests.support.stage import A, B, C, Stage, slots_of

TWO_OUTPUTS = slots_of((1, 2)) + slots_of((3, 4), name="other")
each_protocol = pytest.mark.parametrize("protocol", ["sacn", "artnet", "ddp"])
by_universe = pytest.mark.parametrize("protocol", ["sacn", "artnet"])


class Desk:
    """Sends bursts at 40 fps."""

    def __init__(self, stage, protocol, universes=4, address=A, sync=False, **options):
        self.stage, self.protocol, self.path = stage, protocol, stage.inputs.paths[protocol]
        self.universes, self.peer, self.sync, self.options = range(1, universes + 1), Peer(address, 5000), sync, options
        self.frame, self.scale = 0, 1

    def burst(self):
        self.frame += 1
        n, levels = self.frame, {u: [self.frame * self.scale % 256, u, 7] for u in self.universes}
        if self.protocol == "ddp":
            last = None if self.sync else self.universes[-1]
            pushes = [ddp(0, [], seq=n % 15 + 1)] * self.sync
            return [ddp(3 * u - 3, levels[u], u == last, n % 15 + 1) for u in levels] + pushes
        if self.protocol == "artnet":
            return [artdmx(u, levels[u], n % 255 + 1) for u in levels] + [artsync()] * self.sync
        syncs = [sacn_sync(9, n)] * self.sync
        return [sacn(u, levels[u], n, **{"sync": 9} | self.options) for u in levels] + syncs

    def send(self, packets, then=0.025):
        self.stage.receive(self.protocol, packets, [self.peer] * len(packets), [self.stage.now] * len(packets))
        self.stage.wait(then)

    def run(self, frames):
        """Return whether the last of them went the fast way."""
        for _ in range(frames):
            before = self.path.taken
            self.send(self.burst())
        return self.path.taken > before


def state(stage):
    stage.engine.count()
    streams = [(s.source.address, s.key, s.packets, s.heard) for s in stage.table.streams()]
    hints = [(s.protocol, s.number, s.address, s.detail, s.packets, s.heard) for s in stage.tally.strays.values()]
    stats = [(o.stats.frames, o.stats.skipped, round(o.stats.latency_sum, 6)) for o in stage.engine.outputs.values()]
    counters = (stage.tally.received, stage.tally.dropped, stage.tally.lost)
    return repr((stage.frames, stage.times, sorted(streams), hints, stats, counters))


def both_ways(protocol, story, config=TWO_OUTPUTS, settings="", resumes=True, **habits):
    """Let a sender become steady and then live this story, with the fast path and without it."""
    outcomes = []
    for fast in (True, False):
        stage = Stage(config, settings)
        desk = Desk(stage, protocol, **habits)
        desk.path.fewest_rows = 4 if fast else math.inf
        assert desk.run(30) == fast
        story(desk)
        during = state(stage)
        assert desk.run(30) == (fast and resumes)
        stage.wait(0.3)
        outcomes.append((during, state(stage), [stream.levels for stream in stage.table.streams()]))
    assert outcomes[0] == outcomes[1]


@each_protocol
@pytest.mark.parametrize("missing", [0, 3])
def test_a_lost_packet(protocol, missing):
    both_ways(protocol, lambda desk: desk.send([each for at, each in enumerate(desk.burst()) if at != missing]))


@each_protocol
@pytest.mark.parametrize("missing", [0, 2, 3])
def test_the_fast_path_goes_on_two_frames_after_each_loss(protocol, missing):
    def story(desk):
        for _ in range(12):
            desk.send([each for at, each in enumerate(desk.burst()) if at != missing])
            assert (desk.run(2), desk.run(1)) == (False, desk.path.taken > 0)
            desk.run(4)

    both_ways(protocol, story)


def test_a_sender_that_loses_too_much_to_gain_by_rejoining_is_left_on_the_general_path():
    desk, spells = Desk(Stage(TWO_OUTPUTS), "sacn"), []
    desk.run(60)
    for _ in range(30):
        desk.send(desk.burst()[1:])
        spells.append(desk.run(3))
    assert (all(spells[:8]), any(spells[15:])) == (True, False)


@each_protocol
def test_a_burst_that_is_read_in_pieces_or_with_the_next(protocol):
    def story(desk):
        first, second, third = desk.burst(), desk.burst(), desk.burst()
        for packets in (first[:1], first[1:3], first[3:] + second + third[:2], third[2:]):
            desk.send(packets, 0.0005)
        assert desk.run(1) == (desk.path.taken > 0)

    both_ways(protocol, story)


@each_protocol
def test_a_burst_that_stalls_in_a_frame(protocol):
    def story(desk):
        packets = desk.burst()
        desk.send(packets[:3], 0.07)
        desk.send(packets[3:])

    both_ways(protocol, story)


@each_protocol
def test_late_copies(protocol):
    def story(desk):
        bursts = [desk.burst() for _ in range(5)]
        for packets in (*bursts, bursts[0], bursts[4]):
            desk.send(packets)
        assert desk.stage.dropped(protocol) == {"duplicate": 8}

    both_ways(protocol, story)


@each_protocol
@pytest.mark.parametrize("missing", [0, 1], ids=["whole", "a sync is lost"])
def test_sync(protocol, missing):
    both_ways(protocol, lambda desk: desk.send(desk.burst()[: 5 - missing]), sync=True)


@by_universe
def test_sync_that_nothing_heeds(protocol):
    both_ways(protocol, lambda desk: None, settings=f"input.{protocol}.sync = false", sync=True)


@each_protocol
def test_packets_for_other_nodes(protocol):
    both_ways(protocol, lambda desk: desk.stage.wait(0.2), universes=6)


@each_protocol
def test_a_reload_in_mid_frame(protocol):
    def story(desk):
        packets = desk.burst()
        desk.send(packets[:1], 0)
        desk.stage.reload(slots_of((1, 2), brightness=0.5) + slots_of((3, 4), name="other", on_loss="fade"))
        desk.send(packets[1:])

    both_ways(protocol, story)


@each_protocol
def test_a_signal_that_is_lost(protocol):
    config = slots_of((1, 2, 3, 4), on_loss="fade", loss_timeout_s=0.3, fade_s=1)
    both_ways(protocol, lambda desk: desk.stage.wait(0.6), config)


@each_protocol
def test_a_second_sender_that_merges(protocol):
    def story(desk):
        rival = Desk(desk.stage, protocol, address=B, cid=cid(2))
        rival.scale, rival.frame = 37, 100
        for _ in range(30):
            desk.send(desk.burst(), 0.01)
            rival.send(rival.burst(), 0.015)

    both_ways(protocol, story)


@each_protocol
@pytest.mark.parametrize("slots", [[0], [0] * 3], ids=["a slot", "all"])
def test_a_sender_that_is_outranked(protocol, slots):
    def story(desk):
        for universe in desk.universes:
            desk.stage.send("sacn", sacn(universe, slots, priority=150, cid=cid(2)), sender=B)
        desk.stage.wait(0.02)

    both_ways(protocol, story)


@by_universe
def test_a_second_path_keeps_a_source_on_the_general_path(protocol):
    def story(desk):
        desk.send(packets := desk.burst(), 0.001)
        desk.stage.send(protocol, *packets, sender=B)

    both_ways(protocol, story, resumes=False)


def test_a_change_of_priority():
    both_ways("sacn", lambda desk: desk.options.update(priority=50))


def test_ddp_that_then_sets_one_channel_keeps_the_others():
    both_ways("ddp", lambda desk: desk.send([ddp(1, [99])]))


def test_ddp_that_has_set_a_channel_which_it_does_not_repeat():
    both_ways("ddp", lambda desk: desk.send([ddp(12, [99])]), output(pixels=5, order="RGB"), resumes=False)


@pytest.mark.parametrize("setting", ['merge = "ltp"', "remote_config = true"])
def test_art_net_whose_rules_can_change_with_any_packet_stays_on_the_general_path(setting):
    stage = Stage(slots_of(range(1, 9)), f"input.artnet.{setting}")
    stage.send("artnet", artaddress())
    assert not Desk(stage, "artnet", 8).run(30)


@pytest.mark.parametrize("universes", [FEWEST_ROWS - 1, FEWEST_ROWS])
def test_a_short_burst_stays_on_the_general_path(universes):
    assert Desk(Stage(slots_of(range(1, universes + 1))), "sacn", universes).run(30) == (universes == FEWEST_ROWS)


def test_a_sender_that_is_not_steady_is_watched_ever_more_seldom_and_taken_once_it_is():
    desk, watched = Desk(Stage(slots_of([1])), "sacn", 9), []
    row = desk.stage.inputs.sacn.row
    desk.stage.inputs.sacn.row = lambda data, peer: watched.append(round(desk.stage.now - 1000, 1)) or row(data, peer)
    for _ in range(100):
        desk.send([*desk.burst(), b"junk"], 0.05)
    times = sorted(set(watched))
    assert [later - earlier for earlier, later in pairwise(times)] == pytest.approx([0.25, 0.5, 1, 2], abs=0.21)
    assert desk.run(150)


def test_only_so_many_senders_are_steady_at_once():
    stage = Stage(slots_of(range(1, 5)), "input.max_sources_per_universe = 32")
    desks = [Desk(stage, "sacn", address=f"198.51.100.{n}", cid=cid(n), priority=n) for n in range(MAX_SENDERS + 1)]
    desks[0].path.fewest_rows = 4
    for _ in range(25):
        before = desks[0].path.taken
        for desk in desks:
            desk.send(desk.burst(), 0.0015)
    assert desks[0].path.taken - before == 4 * MAX_SENDERS


@pytest.mark.parametrize(
    ("steps", "sent", "wanted", "seconds"),
    [
        ([1e-4] * 8, 0, 8, 7e-4),
        ([1e-4] * 8, 1, 7, 7e-4),
        ([1e-4] * 8, 5, 3, 3e-4),
        ([4e-4] * 8, 1, 3, 12e-4),
        ([1e-4] * 6 + [0.0012, 1e-4], 1, 5, 5e-4),
    ],
    ids=["between bursts", "begun", "later", "no frame is held for long", "up to a pause"],
)
def test_the_sockets_are_told_how_much_of_a_burst_is_worth_waiting_for(steps, sent, wanted, seconds):
    desk = Desk(Stage("".join(slots_of((u, u + 1), name=f"from {u}") for u in (1, 3, 5, 7))), "sacn", 8)
    for frame in range(31):
        desk.stage.wait(0.02)
        for packet, step in list(zip(desk.burst(), steps, strict=True))[: 8 if frame < 30 else sent]:
            desk.stage.wait(step)
            desk.send([packet], 0)
    assert desk.path.expectation() == (wanted, pytest.approx(seconds), sent > 0)


def test_nothing_is_worth_waiting_for_while_another_sender_would_wait_too():
    stage = Stage(slots_of(range(1, 9)))
    desks = [Desk(stage, "sacn", 8), Desk(stage, "sacn", 10, B, cid=cid(2))]
    path = desks[0].path
    assert path.expectation() is None
    for _ in range(40):
        for desk in desks:
            desk.send(desk.burst(), 0.0125)
    assert path.expectation() == (8, 0, False)
    stage.send("sacn", b"junk", sender=C)
    assert path.expectation() is None
    for _ in range(5):
        for desk in desks:
            desk.send(desk.burst(), 0.0125)
    desks[1].send(desks[1].burst()[:1], 0)
    assert path.expectation().wanted == 9
    desks[0].send(desks[0].burst()[:1], 0)
    assert path.expectation() is None


def test_a_sync_that_moves_to_another_port():
    def story(desk):
        for _ in range(3):
            *data, sync = desk.burst()
            desk.send(data, 0.001)
            desk.stage.send("sacn", sync, port=7)
            desk.stage.wait(0.024)

    both_ways("sacn", story, sync=True)


@by_universe
def test_two_senders_in_one_batch_both_go_the_fast_way_beside_a_stranger(protocol):
    def story(desk):
        rival, stage = Desk(desk.stage, protocol, address=B, cid=cid(2)), desk.stage
        rival.scale, rival.frame = 37, 100
        for _ in range(30):
            before, peers = desk.path.taken, [desk.peer] * 4 + [rival.peer] * 4 + [Peer(C, 1)]
            stage.receive(protocol, [*desk.burst(), *rival.burst(), b"junk"], peers, [stage.now] * 9)
            stage.wait(0.025)
        assert desk.path.taken - before == 8 * (before > 0)

    both_ways(protocol, story)


@by_universe
def test_a_sender_with_another_socket_for_its_sync_shows_each_frame_on_that_sync(protocol):
    stage = Stage(slots_of(range(1, 9)))
    desk = Desk(stage, protocol, 8, sync=True)
    for frame in range(1, 40):
        *data, sync = desk.burst()
        desk.send(data, 0.001)
        assert stage.look()[0] == max(1, frame - 1)
        stage.send(protocol, sync, port=7)
        assert stage.look()[0] == frame
        stage.wait(0.024)


def test_a_source_of_the_gateways_own_gives_the_same_either_way():
    outcomes = []
    for kind in (SteadyChannelSource, ChannelSource):
        stage, looks = Stage(TWO_OUTPUTS), []
        source = kind(stage.inputs.channels, Source("show", None, ["here"]), 50, 1)
        for frame in range(1, 50):
            if frame == 17:
                stage.reload(slots_of((1, 2, 5)) + slots_of([3], name="other"))
            if frame in (25, 33):
                stage.send("sacn", *(sacn(u, [200] * 3, frame, options=0x40 * (frame == 33)) for u in (1, 2, 3, 5)))
            runs = [(2, bytes([99]))] if frame == 9 else [(1, bytes(range(frame, frame + 10)))]
            looks.append(source.show(runs, stage.now))
            stage.engine.advance(stage.now)
            stage.settle()
            stage.wait(0.025)
            looks.append([stage.look(), stage.look("other")])
        counts = state(stage)
        source.close(stage.now)
        outcomes.append((looks, counts, stage.table.sources, stage.engine.outputs["strip"].input.shortcuts))
    assert outcomes[0] == outcomes[1]


@by_universe
def test_steady_sync_is_still_there_after_its_timeout(protocol):
    def story(desk):
        assert len({desk.run(1) for _ in range(170)}) == 1
        desk.send(desk.burst()[:4])

    both_ways(protocol, story, sync=True)


@each_protocol
def test_a_packet_of_another_length(protocol):
    def story(desk):
        packets, number = desk.burst(), desk.frame
        short = {
            "sacn": sacn(2, [9], number),
            "artnet": artdmx(2, [9], number + 1),
            "ddp": ddp(3, [9], False, number % 15 + 1),
        }
        desk.send([packets[0], short[protocol], *packets[2:]])

    both_ways(protocol, story)


def test_a_stream_elsewhere_does_not_disturb_a_steady_sender():
    desk = Desk(Stage(slots_of(range(1, 9)) + slots_of([20], name="other")), "sacn", 8)
    desk.run(30)
    desk.stage.send("sacn", sacn(20, [1] * 3, cid=cid(2)), sender=B)
    assert desk.run(1)


@pytest.mark.parametrize(("protocol", "stride"), [("sacn", 0), ("artnet", 0), ("sacn", 32), ("artnet", 32)])
def test_numbers_that_stand_still_or_pass_through_zero_stay_on_the_fast_path(protocol, stride):
    stage, packet = Stage(slots_of(range(1, 9))), sacn if protocol == "sacn" else artdmx
    desk, fast = Desk(stage, protocol), []
    for frame in range(60):
        before = desk.path.taken
        desk.send([packet(u, [frame] * 3, stride * frame) for u in range(1, 9)])
        fast.append(desk.path.taken > before)
    assert (all(fast[40:]), stage.shown, stage.lost) == (True, [[frame] * 8 for frame in range(60)], 0)


def test_a_source_of_the_gateways_own_that_sets_several_runs_shows_them_all():
    stage = Stage(slots_of((1, 2)))
    source = SteadyChannelSource(stage.inputs.channels, Source("show", None, ["here"]), 50, 1)
    for frame in range(1, 20):
        source.show([(0, bytes([frame] * 3)), (3, bytes([frame] * 3))][: 1 + (not 5 < frame < 15)], stage.now)
        stage.wait(0.1)
        assert stage.look()[::3] == [frame, 5 if 5 < frame < 15 else frame]
    for frame in range(20, 30):
        source.show([(0, bytes([frame]))], stage.now)
        stage.wait(0.1)
        assert stage.look() == [frame] + [19] * 5


def test_two_whole_senders_merge_without_going_back_to_their_universes(monkeypatch):
    stage = Stage(TWO_OUTPUTS)
    desks = [Desk(stage, "sacn"), Desk(stage, "sacn", address=B, cid=cid(2))]
    desks[0].path.fewest_rows, desks[1].scale = 4, 2
    for frame in range(40):
        if frame == 30:
            monkeypatch.delattr("gateway.frames.input.MergedInput.complete")
        for desk in desks:
            desk.send(desk.burst(), then=0.0125)
    assert stage.look() == [80, 1, 7, 80, 2, 7]


@each_protocol
@pytest.mark.parametrize("pause", [0.3, 1.0, 2.0])
def test_a_sender_stays_steady_through_the_pauses_between_repeats_of_a_still_look(protocol, pause):
    def story(desk):
        for _ in range(3):
            desk.stage.wait(pause)
            assert desk.run(1) == (desk.path.taken > 0 and pause < LONGEST_SILENCE)

    both_ways(protocol, story)


@each_protocol
def test_a_receiver_that_is_behind_finds_the_burst_though_no_batch_ends_with_a_frame(protocol):
    def story(desk):
        desk.send(desk.burst()[1:])  # which ends the steady spell
        before, backlog, stage = desk.path.taken, [], desk.stage
        for _ in range(14):
            backlog += [(each, stage.now + 0.025 * frame) for frame in (0, 1) for each in desk.burst()]
            stage.wait(0.026)
            stage.now += 0.024
            (packets, times), backlog = zip(*backlog[:-1], strict=True), backlog[-1:]
            stage.receive(protocol, packets, [desk.peer] * len(packets), times)
        desk.send([backlog[0][0]])
        assert (desk.path.taken - before > 40) == (before > 0)

    both_ways(protocol, story, slots_of((1, 2, 3, 4)), "input.frame_gap_ms = 20")


@each_protocol
def test_a_sender_that_has_gone_leaves_nothing_for_the_collector_of_cycles(protocol):
    stage = Stage("".join(slots_of([u], name=f"line {u}") for u in range(1, 9)))

    def visit(address):
        assert Desk(stage, protocol, 8, address, cid=cid(int(address[-1]))).run(30)
        stage.wait(12)

    visit(A)
    gc.collect()
    gc.disable()
    try:
        visit(B)
        assert gc.collect() == 0
    finally:
        gc.enable()


@each_protocol
@pytest.mark.parametrize("at", [0, 2, 4])
def test_polls_and_announcements_from_the_senders_own_socket_do_not_end_or_prevent_a_steady_spell(protocol, at):
    aside = {"sacn": sacn_discovery([1, 2]), "artnet": artpoll(), "ddp": ddp(0, [], False, flags=2)}[protocol]

    def story(desk):
        desk.send(desk.burst()[1:])
        for _ in range(30):
            before, packets = desk.path.taken, desk.burst()
            desk.send([*packets[:at], aside, *packets[at:]], 0.0125)
            desk.send([aside], 0.0125)
        assert desk.path.taken - before == 4 * (before > 0)
        inputs = desk.stage.inputs
        assert {
            "sacn": inputs.sacn.announcements,
            "artnet": inputs.node.replies(desk.stage.now + 2),
            "ddp": inputs.ddp.queries,
        }[protocol]

    both_ways(protocol, story)


def ticks_in(desk, frames):
    dues = set()
    desk.stage.after_each_step = lambda: dues.add(desk.stage.engine.deadline())
    desk.run(frames)
    return len(dues)


@pytest.mark.parametrize(
    ("config", "ticks"),
    [(slots_of(range(1, 5)), 4), (slots_of(range(1, 5), on_loss="fade", loss_timeout_s=0.3), 20)],
    ids=["nothing can time out", "a loss timeout is short"],
)
def test_a_calm_engine_ticks_less_often(config, ticks):
    desk = Desk(Stage(config), "sacn")
    desk.run(30)
    assert ticks_in(desk, 160) == pytest.approx(ticks, abs=1)


@pytest.mark.parametrize("frames", range(1, 17, 3))
@pytest.mark.parametrize("event", ["silence", "a test", "a rival", "priorities"])
def test_what_ends_a_calm_happens_on_time(event, frames):
    def story(desk):
        stage = desk.stage
        desk.run(frames)
        stage.wait(0.003)  # so that no packet comes at the very moment of a tick
        if event == "silence":
            stage.wait(4)
        elif event == "a test":
            stage.engine.override_all(Override(Pattern("solid"), stage.now + 0.13), stage.now)
        elif event == "a rival":
            stage.send("sacn", sacn(1, [9] * 3, priority=150, cid=cid(2)), sender=B)
        else:
            desk.frame += 1
            desk.send([sacn(u, [0] * 3, desk.frame, sync=9, code=0xDD) for u in desk.universes])
        for _ in range(120):
            desk.run(1)
            stage.frames["strip"].append(stage.look())

    both_ways("sacn", story, slots_of((1, 2, 3, 4), on_loss="fade", loss_timeout_s=0.6, fade_s=1))


@pytest.mark.parametrize("fast", [True, False])
def test_a_frame_whose_rest_has_not_been_read_yet_is_not_ended(fast):
    desk = Desk(Stage(slots_of(range(1, 5))), "sacn")
    desk.path.fewest_rows = 4 if fast else math.inf
    desk.run(30)
    stage, packets, arrived = desk.stage, desk.burst(), desk.stage.now
    stage.now += 0.09
    for half in (packets[:2], packets[2:]):
        stage.receive("sacn", half, [desk.peer] * 2, [arrived] * 2)
        stage.engine.advance(stage.now, read_until=arrived)
        stage.settle()
    assert (stage.shown[-2:], desk.run(1)) == ([[30] * 4, [31] * 4], fast)


def test_a_sender_that_slows_down_or_speeds_up_is_waited_for_at_its_new_pace():
    desk = Desk(Stage("".join(slots_of((u, u + 1), name=f"from {u}") for u in (1, 3, 5, 7))), "sacn", 8)
    for step, frames, wanted in ((1e-4, 30, 8), (9e-4, 2, 2), (1e-4, 2, 8)):
        for _ in range(frames):
            desk.stage.wait(0.02)
            for packet in desk.burst():
                desk.send([packet], step)
        assert desk.path.expectation() == (wanted, pytest.approx((wanted - 1) * step), False)


def test_a_poll_ends_a_calm_until_it_has_been_answered():
    desk = Desk(Stage(slots_of(range(1, 5))), "artnet")
    desk.run(30)
    desk.send([artpoll()], 0)
    assert ticks_in(desk, 40) >= 10
    assert desk.stage.inputs.node.replies(desk.stage.now)
    assert ticks_in(desk, 40) <= 5


@each_protocol
def test_a_sync_that_is_read_apart_from_its_longer_data_stays_on_the_fast_path(protocol):
    def story(desk):
        before, (*data, sync) = desk.path.taken, desk.burst()
        desk.send(data, 0.0005)
        desk.send([sync])
        assert desk.path.taken - before == 5 * (before > 0)

    both_ways(protocol, story, sync=True)


def test_a_level_cannot_cancel_the_number_in_a_packet_s_print():
    """Both lie in the top byte of a 64-bit word, if words are counted from the start of an sACN packet."""
    desk = Desk(Stage(TWO_OUTPUTS), "sacn")
    desk.run(60)
    desk.path.leave_all()
    recent = next(desk.stage.table.streams()).sequence.recent
    known = [
        level for level in range(256) for number in (49, 50, 51) if sacn(1, [50, level, 7], number, sync=9) in recent
    ]
    assert known == [1]


@by_universe
def test_a_finished_frame_does_not_wait_long_for_another_device_s_lost_packet(protocol):
    desk = Desk(Stage(slots_of((1, 3)) + slots_of((2, 4), name="other")), protocol)
    assert desk.run(30)
    desk.send(desk.burst()[:3], 0.004)
    assert desk.stage.shown[-1] == [31, 31]


@pytest.mark.parametrize("piece", [0, 2], ids=["between bursts", "in a burst"])
def test_a_backup_takes_over_with_its_last_whole_frame(piece):
    desk = Desk(Stage(slots_of(range(1, 5))), "sacn")
    backup = Desk(desk.stage, "sacn", address=B, priority=50, cid=cid(2))
    backup.scale = 3
    assert [(backup.run(1), desk.run(1)) for _ in range(30)][-1] == (True, True)
    if piece:
        backup.send(backup.burst()[:piece], 0)
    desk.send([sacn(u, [], desk.frame + 1, options=0x40) for u in desk.universes], 0.008)
    assert desk.stage.shown[-1] == [90] * 4


@each_protocol
def test_a_late_copy_is_known_after_several_short_spells(protocol):
    def story(desk):
        desk.send(original := desk.burst(), 0.01)
        for _ in range(4):
            desk.send(desk.burst()[1:], 0.01)
            for _ in range(4):
                desk.send(desk.burst(), 0.01)
        desk.send(original)
        assert desk.stage.dropped(protocol) == {"duplicate": 4}

    both_ways(protocol, story)


def test_one_counter_for_all_universes_has_run_unbroken_through_a_steady_spell():
    desk, numbers = Desk(Stage(TWO_OUTPUTS), "sacn"), count()
    desk.burst = lambda: [sacn(u, [(number := next(numbers)) % 251] * 3, number % 256) for u in desk.universes]
    assert desk.run(120)
    desk.path.leave_all()
    (source,) = desk.stage.table.sources
    following = next(numbers) % 256
    assert (source.counter.continues(following, between=400), source.counter.gap(following + 2)) == (True, 2)
