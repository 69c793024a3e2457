"""The dpi driver's plan and encoder, scanned out by a model and read back by the strip model."""

import itertools
import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gateway.config import parse_plan
from gateway.errors import ConfigError, GatewayError
from gateway.outputs.board import BOARDS
from gateway.outputs.driver import LineError
from gateway.outputs.drivers.dpi import DpiDevice
from gateway.parts import bundled
from gateway.wire.raster import Mode
from tests.support.running import output
from tests.support.scanout import MIX, MemoryDisplay, level, plan_of, random_frames, read_strips

PIS = ("pi3", "pi4", "pi5")
UPRIGHT = [part.id for part in bundled() if not part.clocked and not part.inverted]


def check_frames(plan, mode=None, seeds=(1, 2, 3)):
    """Three frames, so that each picture is drawn over at least once."""
    display = MemoryDisplay(mode or plan.mode)
    device = DpiDevice(plan, display)
    unused = 0xFFFFFFFF - sum(1 << line.keys.gpio - 4 for line in plan.lines)
    for seed in seeds:
        frames = random_frames(plan, seed)
        device.write(frames)
        words = display.scan()
        assert read_strips(plan, words, display.mode) == [frame.tolist() for frame in frames]
        assert not (words & unused).any()
        assert not display.shown[0].any()


def exact(name, high0, high1, bit):
    """A part that allows only 12 ns either way."""
    pulses = {"t0h_ns": high0, "t0l_ns": bit - high0, "t1h_ns": high1, "t1l_ns": bit - high1}
    windows = {key: (ns - 12, ns + 12) for key, ns in pulses.items()}
    return bundled().find("jk-5050-12v").model_copy(update={"id": name, **windows})


@pytest.mark.parametrize("board", PIS)
def test_the_launch_parts_and_ws2812b_run_side_by_side(board):
    check_frames(plan_of(board, [(part, 1 + 9 * n) for n, part in zip(range(24), itertools.cycle(MIX))]))


@pytest.mark.parametrize("board", PIS)
def test_the_whole_catalogue_shares_one_mode(board):
    check_frames(plan_of(board, [(part, 20 + n) for n, part in enumerate(UPRIGHT)]), seeds=[1])


@pytest.mark.parametrize("board", PIS)
@pytest.mark.parametrize("strip", [("ws2812b", 800), ("jm-0807", 1000)], ids=str)
def test_24_long_lines_reach_40_fps(board, strip):
    plan = plan_of(board, [strip] * 24)
    mode = plan.mode
    assert 1000 * mode.clock_khz / ((mode.width + 1) * (mode.height + 3)) == pytest.approx(1 / plan.frame_seconds)
    assert 1 / plan.frame_seconds >= 40
    check_frames(plan, seeds=[1])


@settings(max_examples=40)
@given(
    board=st.sampled_from(PIS),
    strips=st.lists(st.tuples(st.sampled_from(UPRIGHT), st.integers(1, 260)), min_size=1, max_size=6),
    gpios=st.permutations(range(4, 28)),
    fastest=st.booleans(),
)
def test_any_mix_on_any_pins_reads_back(board, strips, gpios, fastest):
    check_frames(plan_of(board, strips, gpios, fastest=fastest))


@settings(max_examples=60)
@given(
    parts=st.lists(st.sampled_from(MIX), min_size=1, max_size=3),
    pixels=st.integers(1, 120),
    khz=st.sampled_from([3200, 6400, 9600, 19200, 38400]),
    row=st.sampled_from([144, 360, 361, 720, 1440]),
    height=st.integers(4, 200),
    blank=st.tuples(st.integers(1, 4), st.integers(1, 9)),
)
def test_a_running_mode_is_used_in_tolerance_or_refused(parts, pixels, khz, row, height, blank):
    plan, mode = plan_of("pi5", [(part, pixels) for part in parts]), Mode(khz, row - blank[0], height, *blank)
    finding = plan.judge(mode)
    assert plan.notes[1] in finding.remedy
    if finding.level == "error":
        with pytest.raises(GatewayError, match=plan.notes[1]):
            DpiDevice(plan, MemoryDisplay(mode))
    else:
        check_frames(plan, mode, seeds=[1])


@pytest.mark.parametrize("board", PIS)
def test_a_shorter_patch_runs_in_the_mode_of_a_longer_one(board):
    running = plan_of(board, [(part, 300) for part in MIX]).mode
    plan = plan_of(board, [("jm-0807", 200), ("ws2812b", 7)])
    assert plan.judge(running).level == "warning"
    check_frames(plan, running)


def test_the_longest_strip_that_a_mode_takes_keeps_its_reset():
    running = plan_of("pi3", [("ws2812b", 200)]).mode
    plans = (plan_of("pi3", [("ws2812b", pixels)]) for pixels in range(200, 220))
    fitting = list(itertools.takewhile(lambda plan: plan.judge(running).level != "error", plans))
    assert 0 < len(fitting) < 20
    check_frames(fitting[-1], running)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"height": 100}, "too short for 300 × jm-0807"),
        ({"width": 323}, "cannot keep jm-0807 inside"),
        ({"width": 316, "blank_clocks": 7}, "cannot keep jm-0807 inside"),
        ({"clock_khz": 9600}, "only with jitter"),
        ({"height": 6000}, "over 100 ms"),
    ],
)
def test_a_running_mode_that_cannot_serve_says_why(change, words):
    plan = plan_of("pi4", [("jm-0807", 300)])
    display = MemoryDisplay(replace(plan.mode, **change))
    with pytest.raises(GatewayError, match=words):
        DpiDevice(plan, display)
    assert display.closed


@pytest.mark.parametrize(("board", "oscillator_khz"), [("pi3", 19200), ("pi4", 54000)])
@pytest.mark.parametrize("part", UPRIGHT)
def test_the_clock_before_pi_5_is_a_whole_divider_of_four_bits(board, oscillator_khz, part):
    assert oscillator_khz / plan_of(board, [(part, 50)]).mode.clock_khz in range(1, 16)


@pytest.mark.parametrize("board", PIS)
def test_fastest_shortens_the_frame(board):
    usual, fastest = (plan_of(board, [("ws2812b", 800)], fastest=fastest) for fastest in (False, True))
    assert 1 / fastest.frame_seconds > 51 > 1 / usual.frame_seconds
    check_frames(fastest, seeds=[1])


def test_a_long_line_gets_rows_long_enough_for_the_controller():
    plan = plan_of("pi3", [("ws2812b", 4000)], fastest=True)
    assert max(plan.mode.width, plan.mode.height) <= 2048
    check_frames(plan, seeds=[1])


def test_both_pictures_hold_black_before_the_display_starts():
    plan = plan_of("pi4", [("jm-0807", 30), ("rgb-2020", 11)])
    display = MemoryDisplay(plan.mode)
    DpiDevice(plan, display)
    assert [read_strips(plan, words) for words in display.at_start] == [[[0] * 90, [0] * 33]] * 2


def test_a_preamble_precedes_the_pixels():
    plan = plan_of("pi4", [("tm1814", 5)], invert=True)
    check_frames(plan)
    display = MemoryDisplay(plan.mode)
    DpiDevice(plan, display)
    edges = np.flatnonzero(np.diff(level(display.at_start[0], 4)))
    ones = edges[1::2] - edges[::2] == plan.codings[0].high1
    assert np.packbits(ones).tolist() == [*bundled().find("tm1814").preamble, *[0] * 20]


def test_a_frame_touches_only_data_samples_of_the_hidden_picture():
    plan = plan_of("pi4", [("jm-0807", 400)] * 24)
    display, (coding, *_) = MemoryDisplay(plan.mode), plan.codings
    device = DpiDevice(plan, display)
    device.write(random_frames(plan, 1))
    showing = display.shown
    display.memory[...] = 0xFF000000
    device.write(random_frames(plan, 2))
    assert (showing == 0xFF000000).all()
    rows, columns = np.nonzero(display.shown != 0xFF000000)
    assert set(columns % coding.samples) == set(range(coding.high0, coding.high1))
    assert len(set(rows)) == -(-400 * 24 * coding.samples // plan.mode.row_clocks)
    assert (display.memory[:, :, plan.mode.width :] == 0xFF000000).all()


def test_lines_that_do_not_change_keep_their_frame_in_both_pictures():
    plan = plan_of("pi3", [(part, 12) for part in MIX])
    display = MemoryDisplay(plan.mode)
    device, frames = DpiDevice(plan, display), random_frames(plan, 0)
    for seed, line in enumerate([0, 3, None, 3, None, None, 4], 1):
        if line is not None:
            frames[line] = random_frames(plan, seed)[line]
        device.write(frames)
        assert read_strips(plan, display.scan()) == [frame.tolist() for frame in frames]


def test_parts_with_no_clock_in_common_are_named_and_bystanders_are_not():
    # Rows would have to be a multiple of both 47 and 49 clocks.
    one, other = exact("one", 260, 677, 47 * 52.083), exact("other", 260, 677, 49 * 52.083)
    for part in (one, other):
        check_frames(plan_of("pi3", [("ws2812b", 3), (part, 3)]), seeds=[1])
    with pytest.raises(LineError, match=r"^one and other cannot share") as caught:
        plan_of("pi3", [(one, 3), ("ws2812b", 3), (other, 3), ("jm-0807", 3)])
    assert (caught.value.line.part.id, caught.value.key) == ("other", "part")


def test_a_part_that_no_clock_meets_is_named_alone():
    with pytest.raises(LineError, match="no pixel clock of this board puts odd 10 ns inside"):
        plan_of("pi3", [("ws2812b", 3), (exact("odd", 290, 600, 1200), 3)])


def test_24_parts_with_very_wide_windows_are_solved():
    loose = {"t1h_ns": (500, 9000), "t0l_ns": (100, 9000), "t1l_ns": (100, 9000), "max_bit_ns": 9000}
    parts = [bundled().find("ws2813").model_copy(update={"t0h_ns": (100 + n, 400), **loose}) for n in range(24)]
    check_frames(plan_of("pi4", [(part, 2) for part in parts], fastest=True), seeds=[1])


def dpi(name="a", **keys):
    return output(name, **{"driver": "dpi", "gpio": 4} | keys)


@pytest.mark.parametrize(
    ("board", "config", "words"),
    [
        ("generic", dpi(), "needs a Raspberry Pi"),
        ("pi4", dpi(gpio=None), "missing; dpi is on GPIO 4 to 27"),
        ("pi4", dpi(gpio=3), "dpi is on GPIO 4 to 27"),
        ("pi4", dpi(gpio=28), "dpi is on GPIO 4 to 27"),
        ("pi4", dpi() + dpi("b"), 'output "a" has GPIO 4 already'),
        ("pi4", dpi(part="apa102"), "needs a clock line"),
        ("pi4", dpi(part="tm1814"), "set invert = true"),
        ("pi3", dpi(invert=True), "does not invert"),
        ("pi5", dpi(pixels=4600), "split the strip"),
        ("pi3", dpi() + dpi("b", gpio=5, pixels=4500), '"b", pixels = 4500: a frame would last over 100 ms'),
        ("pi4", dpi(gpio=10) + output("b", driver="spi"), "needs GPIO 10"),
        ("pi4", dpi(gpio=18) + output("b", driver="pwm"), "needs GPIO 18"),
        ("pi4", output("b", driver="pcm") + dpi(gpio=21), "needs GPIO 21"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_a_wrong_config_says_what_to_do(board, config, words):
    with pytest.raises(ConfigError, match=words):
        parse_plan(config, board=BOARDS[board])


def test_pins_that_dpi_does_not_use_stay_free_for_other_drivers():
    others = "".join(output(driver, driver=driver) for driver in ("spi", "pwm", "pcm"))
    assert len(parse_plan(dpi() + dpi("b", gpio=27) + others, board=BOARDS["pi4"]).devices) == 4


@pytest.mark.parametrize("board", PIS)
@pytest.mark.parametrize("parts", [*((part,) for part in MIX), MIX], ids="+".join)
def test_the_remedy_for_a_lost_blank_clock_is_a_mode_with_porches_that_reads_back(board, parts):
    plan = plan_of(board, [(part, 60) for part in parts])
    remedy = plan.explain(plan.mode, 1 - 1 / plan.mode.row_clocks)
    hz, width, height = map(int, re.search(r"=(\d+),hactive=(\d+),vactive=(\d+),porch=1`", remedy).groups())
    check_frames(plan, Mode(hz // 1000, width, height, blank_clocks=3), seeds=[1])


@pytest.mark.parametrize("part", ["ws2812b", "ucs8903"])
@pytest.mark.parametrize("pins", [range(4, 7), range(4, 15), range(4, 28), [9, 5, 20]], ids=str)
def test_frames_that_are_the_rows_of_one_array_may_alternate_with_others(part, pins):
    lines = "".join(output(f"on {pin}", part, 5, driver="dpi", gpio=pin) for pin in pins)
    (plan,) = parse_plan(f'board = "pi4"\n{lines}').devices
    display = MemoryDisplay(plan.mode)
    device, listed, rows = DpiDevice(plan, display), random_frames(plan, 1), np.array(random_frames(plan, 2))
    for frames in (rows, rows, listed, rows, listed, np.array(random_frames(plan, 3))):
        device.write(frames)
        assert read_strips(plan, display.scan()) == [frame.tolist() for frame in frames]
