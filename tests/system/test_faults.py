"""What goes wrong behind a ceiling panel."""

import asyncio
import json
import os
import random
import signal
import socket
import subprocess
import threading
import time
from contextlib import suppress

import pytest

from gateway.daemon import serving
from gateway.service.threaded import LONGEST_RETRY_SECONDS, MAX_HUNG_THREADS
from tests.support import packets
from tests.support.pi import build_shim
from tests.support.programs import PIXELGATE, background, eventually, need, pixelgate
from tests.support.running import Running, output


@pytest.mark.parametrize("driver", ["spi", "pwm"])
@pytest.mark.parametrize("fault", ["/fail", "/hang"])
def test_a_device_is_marked_down_and_comes_back_with_the_current_frame(pi, start, driver, fault):
    machine = pi("pi4")
    gateway = start(output(pixels=1, driver=driver) + output("other", pixels=1), env=machine.env)
    machine.write(fault)
    eventually(lambda: gateway.metric("output_errors_total", output="strip") >= 2)
    assert gateway.request("GET", "/healthz") == (503, "down: strip\n")
    assert gateway.metric("output_up", output="strip") == 0
    assert "strip" in gateway.diagnoses()["device_failed"]
    for level in (1, 2, 3):
        gateway.send("artnet", packets.artdmx(1, [level] * 4))
        eventually(lambda: gateway.pixels("other"), [[level] * 3])
    machine.remove(fault)
    eventually(lambda: gateway.metric("output_up", output="strip"), 1)
    assert machine.looks(driver, "jk-0807", 1)[-1] == [[3] * 3]
    assert (gateway.log.count("is down") in (1, 2), gateway.log.count("working again")) == (True, 1)
    assert (gateway.metric("output_errors_total", output="other"), LONGEST_RETRY_SECONDS <= 5) == (0, True)


def test_a_dma_that_stalls_more_often_than_threads_may_hang_still_comes_back(pi, start):
    machine = pi("pi4")
    gateway = start(output(driver="pwm"), env=machine.env)
    machine.write("/hang")
    eventually(lambda: gateway.metric("output_errors_total") > MAX_HUNG_THREADS, timeout=60)
    assert "the DMA transfer hangs" in gateway.log
    machine.remove("/hang")
    eventually(lambda: gateway.metric("output_up"), 1)


def test_a_hung_device_does_not_keep_the_service_from_stopping(pi, start):
    machine = pi("pi4")
    gateway = start(output(driver="spi"), env=machine.env)
    machine.write("/hang")
    eventually(lambda: gateway.metric("output_up"), 0)
    gateway.stop()
    assert "stopped" in gateway.log


def test_a_wall_clock_jump_changes_nothing(start, tmp_path):
    offset, machine = tmp_path / "offset", build_shim(tmp_path, "clock_shim")
    offset.write_text("-1700000000")
    env = {"LD_PRELOAD": str(machine), "CLOCK_OFFSET": str(offset)}
    gateway = start(output(pixels=1, on_loss="blackout") + output("tested"), env=env, arguments=["--log-format=json"])
    gateway.api("POST", "outputs/tested/test", {"pattern": "solid", "seconds": 600})
    for level, seconds in ((1, 0), (2, -1_000_000_000), (3, 1_000_000_000)):
        gateway.send("artnet", packets.artdmx(1, [level] * 4, level))
        eventually(gateway.pixels, [[level] * 3])
        offset.write_text(str(seconds))
        time.sleep(0.3)
        assert (gateway.pixels(), gateway.pixels("tested")[0]) == ([[level] * 3], [255] * 3)
    gateway.reload()
    lines = [json.loads(line) for line in gateway.log.splitlines()]
    assert int(lines[-1]["time"][:4]) - int(lines[0]["time"][:4]) > 80
    assert sum("has appeared" in line["message"] for line in lines) == 1


@pytest.mark.parametrize("state", ["read-only", "full"])
def test_a_read_only_or_full_disk_does_not_stop_the_show(tmp_path, stack, namespace, state):
    namespace()  # skips without the right to make one
    gateway = stack.enter_context(Running(tmp_path, output(pixels=1)))
    disk, original = tmp_path / "disk", gateway.path.read_text()
    disk.mkdir()
    spoil = f"mount -o remount,ro {disk}" if state == "read-only" else f"cat /dev/zero > {disk}/filler"
    token = f"echo {'t' * 20} > {disk}/show.token" if state == "full" else "true"
    prepare = f"mount -t tmpfs -o size=64k none {disk}; cp {gateway.path} {disk}; {token}; {spoil}"
    script = f"{prepare}; exec {PIXELGATE} run {disk}/show.toml"
    log = stack.enter_context(open("/dev/full" if state == "full" else gateway.log_path, "w"))  # noqa: SIM115
    process = stack.enter_context(background([need("unshare"), "--mount", "sh", "-c", script], stderr=log))

    def lit():
        gateway.send("artnet", packets.artdmx(1, [1, 2, 3, 0]))
        with suppress(ConnectionError):
            return gateway.pixels()

    eventually(lit, [[1, 2, 3]])
    status, answer = gateway.request("PUT", "/api/v1/config", original + "reverse = true\nnull_start = 1", "t" * 20)
    if state == "full":
        assert (status, "No space left" in answer["error"]) == (507, True)
        assert gateway.request("GET", "/api/v1/config", token="t" * 20)[1]["toml"] == original
    else:
        assert (status, "the page is read-only" in gateway.log) == (401, True)
    assert (lit(), process.poll()) == ([[1, 2, 3]], None)


def test_kill_9_during_saves_leaves_a_whole_file(start):
    gateway, chance = start(output()), random.Random(1)
    base = gateway.path.read_text()
    versions = [base, *(f"{base}# {letter * 200_000}\n" for letter in "ab")]
    seen = set()

    def save():
        with suppress(Exception):
            for number in range(1000):
                gateway.request("PUT", "/api/v1/config", versions[number % 2 + 1], gateway.token)

    for _ in range(3):
        saver = threading.Thread(target=save)
        saver.start()
        draft = gateway.path.with_name(".show.toml.new")
        eventually(lambda: gateway.path.read_text() != base)
        deadline = time.monotonic() + 20
        while not draft.exists() and time.monotonic() < deadline:
            seen.add(gateway.path.read_text())  # what a kill at this instant would leave
        time.sleep(chance.random() / 100)
        gateway.process.kill()
        gateway.process.wait()
        saver.join()
        seen.add(gateway.path.read_text())
        gateway.start()
    assert seen <= set(versions)
    assert gateway.path.with_name("show.toml.previous").read_text() in versions


def test_the_notify_protocol(start, stack):
    systemd = stack.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
    systemd.bind(f"\0notify-{os.getpid()}")
    systemd.settimeout(20)

    def heard():
        return next(message for message in iter(lambda: systemd.recv(999), None) if message != b"WATCHDOG=1")

    gateway = start(output(), env={"NOTIFY_SOCKET": f"@notify-{os.getpid()}", "WATCHDOG_USEC": "1000000"})
    assert heard() == b"READY=1"
    gateway.reload()
    assert heard().startswith(b"RELOADING=1\nMONOTONIC_USEC=")
    assert (heard(), systemd.recv(999), systemd.recv(999)) == (b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1")
    gateway.process.send_signal(signal.SIGTERM)
    assert heard() == b"STOPPING=1"
    gateway.process.wait(20)


async def test_only_the_event_loop_feeds_the_watchdog(tmp_path, stack, monkeypatch):
    systemd = stack.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK))
    systemd.bind(str(tmp_path / "notify"))
    monkeypatch.setenv("NOTIFY_SOCKET", str(tmp_path / "notify"))
    monkeypatch.setenv("WATCHDOG_USEC", "100000")
    async with serving(stack.enter_context(Running(tmp_path, output())).path):
        with suppress(BlockingIOError):
            while systemd.recv(999):
                pass
        time.sleep(0.5)  # noqa: ASYNC251 (the hang)
        with pytest.raises(BlockingIOError):
            systemd.recv(999)
        await asyncio.sleep(0.3)
        assert systemd.recv(999) == b"WATCHDOG=1"


def test_journald_gets_levels_as_prefixes_and_no_times(tmp_path):
    with Running(tmp_path, output()) as gateway, gateway.log_path.open("w") as log:
        status = os.fstat(log.fileno())
        env = os.environ | {"JOURNAL_STREAM": f"{status.st_dev}:{status.st_ino}"}
        with background([PIXELGATE, "run", gateway.path], stderr=log, env=env, stdout=subprocess.DEVNULL):
            eventually(lambda: gateway.log)
        assert gateway.log.endswith("\n<6>stopped\n")


def test_a_failure_to_start_is_json_too(tmp_path):
    (line,) = pixelgate("run", tmp_path / "absent.toml", "--log-format=json", status=2).stderr.splitlines()
    assert json.loads(line)["level"] == "error"
