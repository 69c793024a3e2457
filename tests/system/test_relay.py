"""The installed command and the real GPIO library against an emulated chip, with edges and transfers on one clock."""

import os
import socket
import subprocess
import time
from functools import partial

import pytest

from gateway.protocols import PORTS
from tests.support import packets
from tests.support.dpi_rig import RECORD, Rig, dpi
from tests.support.pi import build_shim
from tests.support.programs import PIXELGATE, eventually, need, pixelgate
from tests.support.running import Running, loopback_address, output
from tests.support.scanout import level, scan

HEADERS = {"pi3": "pinctrl-bcm2835 54", "pi4": "pinctrl-bcm2711 58", "pi5": "pinctrl-rp1 54"}
SETTLE, REFRESHES = 0.3, 0.6  # the second is time for two refresh frames
GREY, BLACK = [[90] * 3] * 4, [[0] * 3] * 4
STRIP = output(driver="spi", supply="psu")


def supply(off_s=0.2, more="", name="psu", gpio=17):
    return f"\n[supply.{name}]\nrelay_gpio = {gpio}\nrelay_settle_ms = {SETTLE * 1000}\nrelay_off_s = {off_s}\n{more}\n"


@pytest.fixture(scope="module")
def gpio_shim(tmp_path_factory):
    return build_shim(tmp_path_factory.mktemp("gpio"), "gpio_shim")


@pytest.fixture
def board(pi, gpio_shim):
    def board(name="pi4"):
        machine = pi(name)
        machine.env["LD_PRELOAD"] = f"{gpio_shim} {machine.env['LD_PRELOAD']}"
        # As on a Pi 5 with an early kernel, the header is not the first chip.
        machine.write("/dev/gpiochip0", "raspberrypi-exp-gpio 32")
        machine.write("/dev/gpiochip4", HEADERS[name])
        machine.write("/edges")
        return machine

    return board


def edges(machine, chip=4, line=17):
    """The time and the level of each change of a pin, from the level that it was first given."""
    rows = [row.split() for row in (machine.root / "edges").read_text().splitlines()]
    return [(float(row[0]), int(row[3])) for row in rows if (int(row[1]), int(row[2])) == (chip, line)]


def levels(machine, **pin):
    return [level for _, level in edges(machine, **pin)]


def show(gateway, look, seq, universe=1):
    gateway.send("sacn", packets.sacn(universe, [value for pixel in look for value in pixel], seq))


def end_of(transfer):
    return transfer.start + len(transfer.samples()) / transfer.clock_hz


def last_look(machine, kind="spi"):
    return machine.looks(kind, "jk-0807", 4)[-1:]


@pytest.mark.parametrize(("model", "driver"), [("pi3", "pwm"), ("pi4", "pcm"), ("pi5", "spi")])
def test_data_flows_only_between_the_settling_time_and_switching_off(board, start, model, driver):
    machine = board(model)
    gateway = start(output(driver=driver, supply="psu") + supply(), env=machine.env)
    show(gateway, BLACK, 0)
    time.sleep(REFRESHES)
    assert (levels(machine), machine.transfers(driver)) == ([0], [])
    show(gateway, GREY, 1)
    eventually(lambda: last_look(machine, driver), [GREY])
    show(gateway, BLACK, 2)
    eventually(lambda: levels(machine), [0, 1, 0])
    time.sleep(REFRESHES)
    gateway.stop()
    (_, (on, _), (off, _)), transfers = edges(machine), machine.transfers(driver)
    looks = machine.looks(driver, "jk-0807", 4)
    assert (looks[0], looks[-1]) == (GREY, BLACK)
    assert on + SETTLE <= transfers[0].start
    assert end_of(transfers[-1]) < off


@pytest.mark.parametrize("active_low", [False, True])
def test_a_stop_blacks_out_and_then_switches_off(board, start, active_low):
    machine = board()
    slow = output(pixels=1000, driver="spi", supply="psu")  # its last frame outlasts any head start
    gateway = start(slow + supply(60, f"relay_active_low = {str(active_low).lower()}"), env=machine.env)
    show(gateway, GREY, 0)
    eventually(lambda: machine.transfers("spi"))
    gateway.stop()
    assert levels(machine) == ([1, 0, 1] if active_low else [0, 1, 0])
    looks = machine.looks("spi", "jk-0807", 1000)
    assert (looks[0][:4], looks[-1][:4]) == (GREY, BLACK)
    assert end_of(machine.transfers("spi")[-1]) < edges(machine)[-1][0]


@pytest.mark.parametrize("invert", [False, True])
@pytest.mark.parametrize("part", ["ws2812b", "tm1814"])
def test_one_pwm_line_rests_low_at_the_strip_while_the_other_goes_on(board, start, part, invert):
    machine = board()
    switched = output("b", part, 1, driver="pwm", gpio=13, supply="psu", universe=2, invert=invert)
    gateway = start(output(driver="pwm") + switched + supply(), env=machine.env)
    show(gateway, GREY, 0)
    eventually(lambda: last_look(machine, "pwm"), [GREY])
    show(gateway, GREY, 0, universe=2)
    eventually(lambda: len(set(machine.transfers("pwm")[-1].samples(1))), 2)
    assert machine.transfers("pwm")[-1].samples(1)[-1] == (part == "tm1814") ^ invert
    show(gateway, BLACK, 1, universe=2)
    eventually(lambda: levels(machine), [0, 1, 0])
    _, (on, _), (off, _) = edges(machine)
    eventually(lambda: machine.transfers("pwm")[-1].start > off)
    for transfer in machine.transfers("pwm"):
        if transfer.start < on + SETTLE or end_of(transfer) > off:
            assert set(transfer.samples(1)) == {invert}
    looks = machine.looks("pwm", "jk-0807", 4)
    assert BLACK not in looks[looks.index(GREY) :]


@pytest.mark.parametrize(("driver", "part"), [("spi", "tm1814"), ("pcm", "tm1814"), ("spi", "hd108")])
@pytest.mark.parametrize("ending", ["black", "stop"])
def test_a_line_whose_frames_end_high_is_left_low(board, start, driver, part, ending):
    machine = board()
    gateway = start(output(part=part, driver=driver, supply="psu") + supply(), env=machine.env)
    show(gateway, GREY, 0)
    eventually(lambda: any(len(set(transfer.samples())) == 2 for transfer in machine.transfers(driver)))
    gateway.stop() if ending == "stop" else show(gateway, BLACK, 1)
    eventually(lambda: levels(machine), [0, 1, 0])
    *_, frame, last = machine.transfers(driver)
    assert (frame.samples()[-1], last.samples().any()) == (1, False)
    assert end_of(last) < edges(machine)[-1][0]


@pytest.mark.parametrize(
    ("model", "part", "invert"), [("pi4", "jm-0807", False), ("pi5", "tm1814", False), ("pi4", "tm1814", True)]
)
def test_one_dpi_line_rests_while_the_other_goes_on(board, start, tmp_path, model, part, invert):
    need("/usr/include/libdrm/drm_mode.h")
    machine, switched = board(model), output("b", part, 1, driver="dpi", gpio=5, universe=2, supply="psu")
    config = dpi(4, pixels=4) + switched + "invert = true\n" * invert + supply()
    rig = Rig(machine, model, build_shim(tmp_path, "drm_shim")).boot(config)

    def pulses():
        """Whether pin 5 has any, in each scan that carries a frame for pin 4."""
        log, at, found = (machine.root / "scans").read_bytes(), 0, []
        while at + RECORD.size <= len(log):
            console, _, pitch, length, *_ = RECORD.unpack_from(log, at)
            at += RECORD.size + length
            if not console and at <= len(log) and level(words := scan(log[at - length : at], pitch, rig.mode), 4).any():
                found.append(bool(level(words, 5).any()))
        return found

    def assert_rests():
        eventually(lambda: pulses()[-1:], [False])
        assert rig.function(5) == ("output" if part == "tm1814" else "dpi")
        if part == "tm1814":  # the pin was set behind an inverting shifter, and else cleared
            assert rig.registers()[(0x1C if invert else 0x13000) // 4] == 1 << 5

    gateway = start(config, env=rig.env)
    show(gateway, GREY, 0)
    eventually(lambda: rig.looks(4, pixels=4)[-1:], [GREY])
    assert_rests()
    assert not any(pulses())
    show(gateway, GREY, 0, universe=2)
    eventually(lambda: pulses()[-1])
    assert rig.function(5) == ("inverted dpi" if model == "pi5" else "dpi")
    if not invert:
        eventually(lambda: rig.looks(5, part, 1)[-1:], [[[90] * (4 if part == "tm1814" else 3)]])
    show(gateway, BLACK, 1, universe=2)
    eventually(lambda: levels(machine), [0, 1, 0])
    assert_rests()
    assert rig.looks(4, pixels=4) == [BLACK, GREY]


def test_a_show_switches_it_on(board, start):
    machine = board()
    gateway = start(STRIP + supply(), env=machine.env)
    show(gateway, GREY, 0)
    pixelgate("record", gateway.path, "still", env=machine.env)
    gateway.stop()
    machine.write("/wire")
    gateway.write(STRIP + supply() + '[playback]\nidle = "still"')
    gateway.start()
    eventually(lambda: last_look(machine), [GREY])
    on, high = edges(machine)[-1]
    assert high
    assert machine.transfers("spi")[0].start >= on + SETTLE


def test_a_controller_on_the_supply_is_sent_nothing_until_it_has_settled(board, start, stack):
    machine, target = board(), loopback_address()
    node = stack.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
    node.bind((target, PORTS["ddp"]))
    node.settimeout(20)
    gateway = start(output(part=None, driver="ddp", target=target, supply="psu") + supply(), env=machine.env)
    show(gateway, GREY, 0)
    assert node.recv(100)[-12:] == bytes([90] * 12)
    assert time.monotonic() >= edges(machine)[1][0] + SETTLE


def test_the_status_and_the_metrics_follow_it(board, start):
    machine = board()
    gateway = start(STRIP + supply(name="PSU"), env=machine.env)

    def figures():
        status = gateway.status()
        (relay,), (strip,) = (each["relay"] for each in status["supplies"]), status["outputs"]
        metrics = [gateway.metric(name, supply="psu") for name in ("relay_on", "relay_switch_ons_total")]
        draws = [strip["current_ma"] > 0, gateway.metric("output_current_amperes") > 0]
        return [relay["state"], strip["relay"], *draws, *metrics]

    assert gateway.status()["supplies"][0]["relay"] == {"state": "off", "pin": "GPIO 17", "error": None}
    assert figures() == ["off", "off", False, False, 0, 0]
    gateway.api("POST", "outputs/strip/test", {"pattern": "solid", "colour": "#5a5a5a"})
    eventually(figures, ["on", "on", True, True, 1, 1])
    eventually(lambda: last_look(machine), [GREY])
    gateway.api("POST", "outputs/strip/test", {"pattern": "off"})
    eventually(figures, ["off", "off", False, False, 0, 1])


def test_reloads_leave_it_alone_until_it_moves(board, start):
    machine = board()
    gateway = start(STRIP + supply(), env=machine.env)
    show(gateway, GREY, 0)
    eventually(lambda: last_look(machine), [GREY])
    renamed = output(driver="spi", supply="main", timing="fastest")
    gateway.reload(renamed + supply(9, 'relay_chip = "pinctrl-bcm2711"', "main"))
    assert gateway.status()["reload_error"] is None
    machine.write("/dev/gpiochip4.22", "w1-gpio")
    gateway.reload(renamed + supply(name="main", gpio=22))
    refusal = 'the relay of supply "main": GPIO 22: is in use by "w1-gpio"; stop that, or move relay_gpio'
    assert refusal in gateway.status()["reload_error"]
    assert levels(machine) == [0, 1]
    assert BLACK not in machine.looks("spi", "jk-0807", 4)
    gateway.reload(renamed + supply(name="main", gpio=23))
    eventually(lambda: levels(machine, line=23), [0, 1])
    assert levels(machine) == [0, 1, 0]


def test_a_chip_that_is_missing_or_unplugged_is_retried_while_other_outputs_run(board, start):
    machine = board()
    config = STRIP + output("other", driver="pwm", universe=1) + supply(60, 'relay_chip = "mcp23017"', gpio=3)
    gateway = start(config, env=machine.env, arguments=["--retry-devices"])
    show(gateway, GREY, 0)
    eventually(lambda: last_look(machine, "pwm"), [GREY])
    assert 'the relay of supply "psu" is down, and is retried: GPIO chip "mcp23017": does not exist' in gateway.log
    assert (gateway.status()["healthy"], machine.transfers("spi")) == (False, [])
    assert "mcp23017" in gateway.diagnoses()["relay_failed"]
    assert [gateway.metric("output_up", output=name) for name in ("strip", "other")] == [0, 1]
    assert (gateway.metric("relay_up"), gateway.status()["supplies"][0]["relay"]["state"]) == (0, "down")
    assert gateway.request("GET", "/healthz") == (503, "down: strip\n")
    machine.write("/dev/gpiochip2", "mcp23017 16")
    eventually(lambda: last_look(machine), [GREY], timeout=20)
    eventually(lambda: gateway.status()["healthy"])

    machine.remove("/dev/gpiochip2")
    eventually(lambda: "No such device" in gateway.log)
    time.sleep(REFRESHES)
    before = len(machine.transfers("spi"))
    machine.write("/dev/gpiochip3", "mcp23017 16")
    first = eventually(lambda: machine.transfers("spi")[before:], timeout=20)[0]
    assert first.start >= edges(machine, 3, 3)[1][0] + SETTLE


@pytest.mark.parametrize(
    ("keys", "files", "words"),
    [
        ('relay_chip = "gpiochip7"', {}, "/dev/gpiochip7: does not exist"),
        ('relay_chip = "typo"', {}, "one of gpiochip0 (raspberrypi-exp-gpio), gpiochip4 (pinctrl-bcm2711)"),
        ('relay_chip = "/dev/gpiochip1"', {"/dev/gpiochip1": "pcf8574 8"}, "has lines 0 to 7"),
        ('relay_chip = "/dev/null"', {}, "/dev/null: is not a GPIO chip"),
        ("", {"/dev/gpiochip4.denied": ""}, "sudo usermod -aG gpio"),
        ("", {"/dev/gpiochip4.17": "gpioset"}, 'GPIO 17: is in use by "gpioset"'),
    ],
)
def test_run_and_doctor_name_the_same_fault(board, keys, files, words):
    machine = board()
    for path, content in files.items():
        machine.write(path, content)
    with Running(machine.root, STRIP + supply(more=keys)) as gateway:
        assert words in pixelgate("run", gateway.path, status=1, env=machine.env).stderr
        assert words in " ".join(pixelgate("doctor", gateway.path, status=1, env=machine.env).stdout.split())
    assert (levels(machine), machine.transfers("spi")) == ([], [])


def test_doctor_leaves_a_running_relay_alone_and_switches_off_that_of_a_killed_gateway(board, start):
    machine = board()
    gateway = start(STRIP + supply(), env=machine.env)
    show(gateway, GREY, 0)
    eventually(lambda: last_look(machine), [GREY])
    doctor = partial(pixelgate, "doctor", gateway.path, env=machine.env)
    assert "held by a running pixelgate" in " ".join(doctor(status=1).stdout.split())  # the core clock is not pinned
    doctor("--release-pins")
    gateway.process.kill()
    gateway.process.wait()
    assert levels(machine) == [0, 1]
    doctor("--release-pins")
    assert levels(machine) == [0, 1, 0]


def test_doctor_powers_the_strips_that_it_measures(board):
    machine = board()
    with Running(machine.root, output(pixels=200, driver="spi", supply="psu") + supply()) as gateway:
        pixelgate("doctor", gateway.path, "--measure", status=1, env=machine.env)  # the core clock is not pinned
    (_, (on, _), (off, _)), transfers = edges(machine), machine.transfers("spi")
    assert on + SETTLE <= transfers[0].start < end_of(transfers[-1]) < off


def test_identify_switches_it_on_while_it_waits_for_an_answer(board):
    machine = board()
    with Running(machine.root, STRIP + supply()) as gateway:
        command = [PIXELGATE, "identify", gateway.path]
        with subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=os.environ | machine.env
        ) as wizard:
            eventually(lambda: any(any(look[0]) for look in last_look(machine)), timeout=60)
            assert b"The order is GRB" in wizard.communicate(b"green\nred\nblue\n", timeout=30)[0]
    assert (levels(machine), last_look(machine)) == ([0, 1, 0], [BLACK])
    assert machine.transfers("spi")[0].start >= edges(machine)[1][0] + SETTLE
