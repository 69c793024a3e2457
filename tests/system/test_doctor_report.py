"""`doctor --report`: all that we need from an owner, and nothing that they must keep."""

import json
import os

import pytest

from gateway import __version__
from gateway.doctor.report import gather
from tests.support.programs import eventually, pixelgate
from tests.support.running import output

OLD_TOKEN = "Zk3-qP9_xVb7LmN2sT8wYc4RdE6fGh1J"


def program(folder, name, text):
    """Put a program on the path that prints this text, and return the environment for it."""
    (folder / name).write_text(f"#!/bin/sh\ncat <<'END'\n{text}\nEND\n")
    (folder / name).chmod(0o755)
    return {"PATH": f"{folder}:{os.environ['PATH']}"}


def test_the_report_holds_the_machine_the_config_and_the_running_gateway(pi, start, tmp_path):
    machine = pi("pi4")
    machine.write("/boot/firmware/config.txt", "dtparam=spi=on\n[pi5]\narm_freq=1\n")
    machine.write("/boot/firmware/cmdline.txt", "root=PARTUUID=private spidev.bufsiz=65536\n")
    machine.write("/clock", "0.8")
    machine.give_out_dma(0x7F5, {2: "spi"})
    gateway = start(output(driver="spi"), env=machine.env)
    eventually(lambda: "line_timing" in gateway.diagnoses())
    program(tmp_path, "vcgencmd", "throttled=0x50005")
    env = machine.env | program(tmp_path, "dmesg", "usb 1-1: new device\nspi-bcm2835: not using dma mode\x1b[2J")
    report = pixelgate("doctor", gateway.path, "--report", status=1, env=env).stdout
    for words in (
        f"pixelgate {__version__} on Python",
        "Raspberry Pi 4 Model B, revision c03111",
        "throttled=0x50005",
        "DMA channel 2: spi",
        "error: core clock: not pinned",
        "config.txt: dtparam=spi=on",
        "cmdline.txt: spidev.bufsiz=65536",
        'part = "jk-0807"',
        '"coding": "100/110"',
        '"timing_ratio": 1.2',
        "line_timing: ",
        "not using dma mode\\x1b[2J",
    ):
        assert words in report
    assert not [words for words in ("private", "arm_freq", "usb 1-1") if words in report]
    sections = json.loads(pixelgate("doctor", gateway.path, "--report", "--json", status=1, env=env).stdout)["report"]
    assert "config.txt: dtparam=spi=on" in sections["Boot settings"]


@pytest.mark.parametrize("flags", [(), ("--json",)])
@pytest.mark.parametrize("broken", ["", 'token = "{}"', "[[output {}"])
def test_no_token_is_in_the_report_wherever_it_has_been_pasted(tmp_path, namespace, broken, flags):
    token, config = "a token that its owner chose", tmp_path / "show.toml"
    (tmp_path / "show.token").write_text(f"{token}\n")
    config.write_text(f'# {token}\n[http]\nlisten = "127.0.0.1:0"\n{broken.format(token)}\n{output()}')
    log = f"started with {token}\nopen http://pi/#token=another-one\nAuthorization: Bearer third-one\nwas {OLD_TOKEN}."
    env = program(tmp_path, "journalctl", log)
    alone = namespace().prefix  # doctor tries the standard ports
    report = pixelgate("doctor", config, "--report", *flags, status=int(bool(broken)), env=env, prefix=alone).stdout
    assert "started with (hidden)" in report
    assert not [secret for secret in (token, "another-one", "third-one", OLD_TOKEN) if secret in report]
    assert ("error: config: " in report) == bool(broken)


def test_flags_that_cannot_work_say_why(tmp_path):
    assert "goes alone" in pixelgate("doctor", "--release-pins", "--report", status=2).stderr
    assert "No such file" in pixelgate("doctor", tmp_path / "none.toml", "--measure", status=2).stderr
    assert pixelgate("doctor", tmp_path / "none.toml", "--release-pins").stdout == ""


@pytest.mark.parametrize(
    "line",
    [
        'pw = "hunter2"',
        'pass = "hunter2"',
        'passwd = "hunter2"',
        "password = 'a\" hunter2'",
        'host = "mqtt://me:hunter2@127.0.0.1"',
    ],
)
def test_a_password_that_the_config_refuses_is_not_in_the_report(tmp_path, line):
    (config := tmp_path / "show.toml").write_text(f"[mqtt]\n{line}\n")
    report = str(gather(config, None, []))
    assert "(hidden)" in report
    assert "hunter2" not in report
