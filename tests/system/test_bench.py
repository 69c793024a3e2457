"""`bench CONFIG`."""

import json
import os
import signal
import socket
from pathlib import Path

import pytest

from tests.support.programs import PIXELGATE, background, eventually, pixelgate
from tests.support.running import loopback_address, output


def test_an_owners_patch_is_tried_without_reaching_a_strip_a_relay_or_a_node(tmp_path, stack):
    node = stack.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK))
    node.bind((address := loopback_address(), 4048))
    top = 'Board = "pi4"\n[supply.Main]\nrelay_gpio = 17\n[part.mine]\nlike = "ws2812b"\n'
    wired = output(part="mine", pixels=200, universe=0, driver="spi", gamma=2.2, supply="main", delay_ms=300)
    (config := tmp_path / "show.toml").write_text(
        top + wired + output("far", None, 9, universe=7, driver="ddp", target=address)
    )
    (trial,) = json.loads(pixelgate("bench", config, "--seconds=1", "--rate=10", "--json").stdout)["trials"]
    assert (trial["lines"], trial["universes"], trial["pixels"], trial["packets_dropped"]) == (2, 3, 209, 0)
    assert trial["frames_shown_percent"] > 50
    with pytest.raises(BlockingIOError):
        node.recv(1)


def test_a_bad_config_is_refused_as_by_check(tmp_path):
    (config := tmp_path / "show.toml").write_text(output(pixels=0))
    assert "pixels" in pixelgate("bench", config, status=2).stderr


def test_universes_that_no_one_protocol_reaches_are_all_fed(tmp_path):
    (config := tmp_path / "show.toml").write_text(output(universe=0) + output("high", universe=40000))
    (trial,) = json.loads(pixelgate("bench", config, "--seconds=2", "--rate=5", "--json").stdout)["trials"]
    assert (trial["universes"], trial["packets_dropped"], trial["frames_shown_percent"] > 50) == (2, 0, True)


def test_a_line_that_is_slower_than_the_sender_is_named_as_the_limit(tmp_path):
    (config := tmp_path / "show.toml").write_text(output(part="ws2812b", pixels=2000))
    said = " ".join(pixelgate("bench", config, "--seconds=1").stdout.split())
    assert "slower than 44 fps, so no machine could show more than 40." in said


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP])
def test_a_signal_leaves_no_gateway_or_folder_behind(tmp_path, number):
    command = ["env", "--default-signal", f"TMPDIR={tmp_path}", PIXELGATE, "bench", "--seconds=60", "--rate=1"]
    with background(command) as bench:
        eventually(lambda: any(" is running" in log.read_text() for log in tmp_path.glob("*/log")), timeout=60)
        (child,) = Path(f"/proc/{bench.pid}/task/{bench.pid}/children").read_text().split()
        bench.send_signal(number)
        assert bench.wait(30) == 128 + number
    assert (os.path.exists(f"/proc/{child}"), os.listdir(tmp_path)) == (False, [])
