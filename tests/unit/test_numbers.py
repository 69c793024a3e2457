"""Verdicts on sequence numbers, for one stream and for the streams of one counter."""

import random
from itertools import count

import pytest

from gateway.sources.batch import Peer
from gateway.sources.counter import SenderCounter
from gateway.sources.sequence import COPY, OTHER_SOURCE, STALE, Sequence
from tests.support.stage import A, B

HERE, THERE, AGAIN = Peer(A, 1), Peer(B, 1), Peer(A, 2)


def packet_of(number, data):
    return f"{number} {data}".encode()


class Line:
    """One stream at 40 fps. Each packet differs from all others, unless its `data` is given."""

    def __init__(self, *numbers, counter=None):
        self.sequence, self.now, self._serials = Sequence(counter or SenderCounter()), 1000.0, count()
        self.send(*numbers)

    def send(self, *numbers, peer=HERE, after=0.025, data=None, ordered=True, optional=False):
        verdicts = []
        for number in numbers:
            self.now += after
            packet = packet_of(number % 256, next(self._serials) if data is None else data)
            verdicts.append(self.sequence.judge(packet, number % 256, peer, self.now, ordered, optional))
        return verdicts

    def lost(self, stopped=True):
        return self.sequence.stride.report(stopped)


def without_zero(counts):
    return [(number - 1) % 255 + 1 for number in counts]


@pytest.mark.parametrize(
    ("numbers", "lost"),
    [
        ([5, 6, 9], 2),
        ([5, 8], 0),
        ([5, 8, 9], 2),
        ([5, 6, 7, 9, 11, 14, 15], 4),
        ([*range(250, 256), 1, 2], 0),
        ([*range(250, 256), 2, 3], 1),
        ([*range(250, 256 + 256), 1, 2], 1),
        ([0, *range(1, 256), 1, 2], 0),
        ([0, 1, 2, *range(4, 256), 1, 2], 2),
        ([1, 2, *range(4, 256), 1, 2], 1),
        ([1, 2, 3, 4, 200, 201, 202], 0),
        ([1, 2, 3, 4, *range(6, 50, 2)], 0),
        ([1, 2, 3, 4, *range(6, 18, 2), 17], 6),
        ([1, 2, 3, 4, 6, 9, 11, 14, 16, 19, 21, 24, 25], 12),
        ([1, 2, 3, 4, 6, 9, 11, 14, 16, 19, 21, 24, 26, 27], 0),
        ([*range(0, 60, 5), 75, 80], 3),
        ([*range(0, 60, 5), 95, 100], 7),
        ([*range(0, 60, 5), 62, 67, 77, 82], 0),
        ([*range(0, 60, 5), *range(62, 112, 5), 117, 122], 1),
        (without_zero([*range(1, 250, 7), *range(260, 300, 7)]), 1),
    ],
    ids=[
        "a gap at the end",
        "one step proves nothing",
        "a gap at the start",
        "gaps in a row",
        "0 is skipped",
        "a gap over a skipped 0",
        "0 was used before",
        "0 only at the start",
        "0 at the start, on a lossy link",
        "1 at the start, on a lossy link",
        "a jump back",
        "a new stride",
        "too few steps for a new stride",
        "many gaps",
        "too many gaps to be loss",
        "a gap in strides",
        "a long gap in strides",
        "a gap soon after an odd step",
        "a gap long after one",
        "strides over a skipped 0",
    ],
)
def test_what_counts_as_lost(numbers, lost):
    line = Line(*numbers)
    assert (line.lost(), line.lost()) == (lost, 0)


def test_the_frame_rules_hear_of_a_gap_only_from_a_stream_that_has_counted():
    assert Line(5).send(8, 9, 12) == [0, 0, 2]
    assert [Line(*range(1, last + 1)).sequence.telling_number for last in (3, 4)] == [None, 4]


def test_a_late_packet_is_taken_off_the_count_unless_that_has_been_reported():
    line = Line(1, 2, 3, 4, 8)
    assert (line.send(6, 6, 3, 9, 7), line.lost()) == ([STALE, STALE, STALE, 0, STALE], 1)
    assert (line.send(5), line.lost()) == ([STALE], 0)


@pytest.mark.parametrize(("back", "verdict"), [(30, STALE), (60, STALE), (90, 0), (7, STALE), (25, 0)])
def test_with_a_long_stride_a_packet_is_stale_if_it_is_a_stride_or_two_behind(back, verdict):
    assert Line(*range(0, 600, 30)).send(570 - back) == [verdict]


def test_a_copy_is_known_for_a_second_from_any_address():
    line = Line()
    line.send(*range(1, 31), data="same")
    assert [*line.send(2, 30, data="same"), *line.send(9, 30, peer=THERE, data="same")] == [COPY] * 4
    line.send(*range(31, 50), data="same")
    assert line.send(3, data="same") == [0]


def test_what_another_address_sends_instead_of_the_same_is_another_source():
    line = Line(1, 2, 3, 4, 6)
    assert line.send(6, 3, 5, 7, 9, peer=THERE) == [OTHER_SOURCE, OTHER_SOURCE, STALE, 0, 1]


def test_a_stuck_number_is_learnt_from_new_data_and_unlearnt_when_it_moves():
    line = Line()
    assert [line.send(7, data=data)[0] for data in "aabba"] == [0, COPY, 0, 0, 0]
    assert [line.sequence.has_had(packet_of(7, data)) for data in "ab"] == [True, False]
    assert (line.send(8, 8, data="a"), line.sequence.has_had(packet_of(7, "b"))) == ([0, COPY], True)


def test_an_optional_number_means_nothing_until_it_has_moved():
    assert Line().send(0, 0, 1, 1, data="sync", optional=True) == [0, 0, 0, COPY]


@pytest.mark.parametrize(
    ("after", "number", "verdict"),
    [
        (0.45, 95, STALE),
        (0.55, 95, 0),
        (1, 103, 2),
        (1, 104, 0),
        (1, 140, 39),
        (1, 133, 32),
        (1, 131, 0),
        (1, 147, 46),
        (1, 150, 0),
        (4, 256, 0),
        (4, 257, 0),
        (4, 258, 157),
        (5, 300, 199),
        (8, 420, 0),
    ],
)
def test_after_a_pause_a_number_near_the_one_that_is_due_is_loss_and_any_other_a_restart(after, number, verdict):
    line = Line(*range(80, 101))
    assert line.send(number, after=after) == [verdict]
    assert (line.send(number + 1 if verdict >= 0 else 101), line.lost()) == ([0], max(verdict, 0))


def test_a_stream_that_has_hardly_counted_cannot_tell_a_long_loss():
    line = Line(1, 2)
    line.send(42, after=1)
    assert (line.send(43), line.lost()) == ([0], 0)


def test_a_restart_keeps_the_losses_before_it_and_forgets_the_habits():
    line = Line(*range(250, 260), 262)
    assert (line.send(254, 255, 1, 2, peer=AGAIN), line.lost()) == ([0] * 4, 2)


def test_when_one_stream_restarts_a_jump_in_another_is_no_loss():
    counter = SenderCounter()
    one, other = Line(*range(50, 60), counter=counter), Line(*range(150, 160), counter=counter)
    one.send(1, after=1)
    assert (other.send(162, after=1), other.send(163), other.lost()) == ([0], [0], 0)


def test_a_late_copy_from_the_last_run_does_not_restart_this_one():
    line = Line()
    line.send(50, 51, data="old")
    line.send(1, 2, 3, peer=AGAIN)
    assert (line.send(50, data="old"), line.send(2, 5, peer=AGAIN)) == ([COPY], [STALE, 1])


@pytest.mark.parametrize(("frames", "strides"), [(0.5, [1]), (3.9, [2, 3, 4, 5]), (10.1, list(range(7, 14)))])
def test_the_numbers_that_are_due_follow_the_streams_pace(frames, strides):
    line = Line(*range(20))
    assert [n - 19 for n in range(256) if line.sequence.expects(n, line.now + frames * 0.025)] == strides


def test_nothing_is_due_from_a_stream_that_idles_or_has_hardly_counted():
    slow, young = Line(), Line(1, 2)
    slow.send(*range(1, 20), after=0.3)
    assert not (slow.sequence.expects(20, slow.now + 0.3) or young.sequence.expects(3, young.now + 0.025))


def shared(numbers, withheld=(), streams=3):
    """One counter numbers the packets of streams that come in any order. Return the refusals and the loss."""
    counter, chance = SenderCounter(), random.Random(1)
    lines, refused = [Line(counter=counter) for _ in range(streams)], 0
    for at, number in enumerate(numbers):
        if at % streams == 0:
            chance.shuffle(lines)
        refused += at not in withheld and lines[at % streams].send(number)[0] < 0
    return refused, sum(line.lost() for line in lines)


@pytest.mark.parametrize("numbers", [range(1, 600), without_zero(range(1, 600))], ids=["with 0", "without"])
@pytest.mark.parametrize("withheld", [(), (100,), (260, 261, 262), (300, 302, 304, 306), range(400, 410)], ids=str)
def test_one_counter_for_all_streams_shows_each_loss(numbers, withheld):
    assert shared(numbers, withheld) == (0, len(withheld))


def test_a_counter_that_stops_numbering_everything_is_soon_doubted():
    counter, chance = SenderCounter(), random.Random(1)
    lines = [Line(counter=counter) for _ in range(3)]
    for number in range(1, 60):
        chance.choice(lines).send(number)
    assert [counter.gap(number) for number in (59, 60, 65, 186, 187)] == [None, 0, 5, 126, None]
    for doubts, number in enumerate(range(70, 150, 10)):
        assert counter.gap(number) is not None, doubts
        counter.count_other(number)
        counter.count_other(number)
    assert counter.gap(141) is None


def test_a_stream_that_stays_at_zero_does_not_disturb_the_others():
    counter = SenderCounter()
    numbered, unnumbered = Line(counter=counter), Line(counter=counter)
    for number in without_zero(range(250, 260)):
        numbered.send(number)
        unnumbered.send(0, ordered=False, optional=True)
    assert (numbered.lost(), counter.packets) == (0, 10)


def test_only_an_address_that_carries_the_stream_is_one_of_its_paths():
    line = Line()
    line.send(1, 2, data="ours")
    assert (line.send(2, peer=THERE), list(line.sequence.paths)) == ([OTHER_SOURCE], [A])
    assert (line.send(2, peer=THERE, data="ours"), list(line.sequence.paths)) == ([COPY], [A, B])


@pytest.mark.parametrize(("run", "missing"), [(15, None), (16, 2)])
def test_more_streams_need_a_longer_run_to_prove_one_counter(run, missing):
    counter = SenderCounter()
    for _ in range(4):
        Sequence(counter)
    for number in range(run + 1):
        counter.count(number + 10, continued=True)
    assert counter.gap(run + 13) == missing


def test_a_number_that_fits_both_ways_is_a_short_loss_unless_its_packet_was_seen():
    counter = SenderCounter()
    counter.uses_zero = True
    stride = Sequence(counter).stride
    stride.size = 64  # three strides ahead are one behind
    assert (stride.offset(0, 192), stride.offset(0, 192, seen=True)) == (3, -1)
