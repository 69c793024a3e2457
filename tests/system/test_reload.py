"""SIGHUP."""

import socket
import subprocess

import pytest

from gateway.config import parse_plan
from gateway.service.gateway import Gateway
from tests.support import packets
from tests.support.programs import PIXELGATE, background, eventually
from tests.support.running import PATIENT, loopback_address, output


def test_a_reload_under_load_loses_no_frame_and_never_blinks_an_unchanged_line(pi, start):
    machine, steady = pi("pi4"), output(pixels=400, driver="pwm")
    gateway = start(steady, input=PATIENT, env=machine.env)
    send = [PIXELGATE, "send", f"--target={gateway.address}", "--universes=1-4", "--pattern=counter", "--rate=5"]
    with background([*send, "--seconds=8"], stdout=subprocess.DEVNULL) as sender:
        reloads = 0
        while sender.poll() is None:
            reloads += 1
            other = output("other", pixels=reloads % 99 + 1, universe=reloads % 4 + 1, driver="spi") * (reloads % 3 > 0)
            gateway.reload(other + steady, PATIENT)
    eventually(lambda: machine.looks("pwm", "jk-0807", 400)[-1][0][0], 39)
    shown = [{pixel[0] for pixel in look} for look in machine.looks("pwm", "jk-0807", 400)]
    assert [look for before, look in zip([None, *shown], shown, strict=False) if look != before] == [
        {n} for n in range(40)
    ]
    assert reloads > 3
    assert gateway.log.count("has appeared") == 1
    assert gateway.metric("output_frames_total", output="strip") == 40


def test_a_changed_output_shows_the_live_look_at_once_and_a_removed_one_goes_dark(pi, start):
    machine = pi("pi4")
    gateway = start(output(pixels=2, driver="pwm") + output("gone", pixels=1, driver="spi"), env=machine.env)
    gateway.send("artnet", packets.artdmx(1, [100] * 12))
    eventually(lambda: machine.looks("pwm", "jk-0807", 2)[-1:], [[[100] * 3] * 2])
    lit = len(machine.transfers("pwm"))
    gateway.reload(output("renamed", pixels=4, driver="pwm", brightness=0.5))
    eventually(lambda: machine.looks("pwm", "jk-0807", 4)[-1], [[50] * 3] * 4)
    assert all(look[0][0] for look in machine.looks("pwm", "jk-0807", 4)[lit:])
    assert machine.looks("spi", "jk-0807", 1)[-1] == [[0] * 3]


def test_a_held_look_survives_a_reload_with_no_source(start):
    gateway = start(output(pixels=1))
    gateway.send("sacn", packets.sacn(1, [1, 2, 3]), packets.sacn(1, [], 1, options=0x40))
    eventually(gateway.pixels, [[1, 2, 3]])
    gateway.reload(output(pixels=2, reverse=True))
    eventually(gateway.pixels, [[0, 0, 0], [1, 2, 3]])


@pytest.mark.parametrize(
    ("config", "input", "words"),
    [
        ("[[output", "", "not valid TOML"),
        (output(driver="spi", pixels=0), "", "pixels = 0"),
        (output(driver="spi") + output("new", driver="spi", device="/dev/spidev3.0"), "", "does not exist"),
        (output(driver="spi", pixels=600), "", "spidev.bufsiz=65536"),
        (output(driver="spi"), "ddp.port = 6000", "already in use"),
    ],
    ids=["syntax", "value", "new device", "same device", "port"],
)
def test_a_bad_reload_leaves_the_old_config_running_and_says_why(pi, start, stack, config, input, words):
    machine, good = pi("pi4"), output(pixels=1, driver="spi")
    machine.write("/sys/module/spidev/parameters/bufsiz", "4096")
    gateway = start(good, env=machine.env)
    stack.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM)).bind((gateway.address, 6000))
    gateway.send("ddp", packets.ddp(0, [1, 2, 3]))
    lit = eventually(lambda: [[1, 2, 3]] in (looks := machine.looks("spi", "jk-0807", 1)) and len(looks))
    gateway.reload(config, input)
    assert words in gateway.log
    assert words in gateway.diagnoses()["reload_failed"]
    assert gateway.metric("config_last_reload_successful") == 0
    gateway.send("ddp", packets.ddp(0, [4, 5, 6]))
    eventually(lambda: machine.looks("spi", "jk-0807", 1)[-1], [[4, 5, 6]])
    assert [[0] * 3] not in machine.looks("spi", "jk-0807", 1)[lit:]
    gateway.reload(good)
    assert gateway.metric("config_last_reload_successful") == 1


def test_the_page_moves_to_a_new_port(start):
    gateway = start(output())
    gateway.path.write_text(gateway.path.read_text().replace(":8568", ":8569"))
    gateway.reload()
    socket.create_connection((gateway.address, 8569)).close()
    with pytest.raises(ConnectionRefusedError):
        gateway.status()


@pytest.mark.parametrize(("allow", "read"), [("", 2), ('allow = ["192.0.2.1"]', 1)], ids=["same senders", "fewer"])
async def test_a_reopened_socket_misses_no_packet_unless_fewer_senders_are_allowed(allow, read, monkeypatch):
    address = loopback_address()
    head = f'[input]\naddress = "{address}"\nprotocols = "sacn"\n'
    with socket.socket(type=socket.SOCK_DGRAM) as console:
        async with Gateway(parse_plan(head + output())) as gateway:

            async def send_while_devices_open(seconds):
                console.sendto(packets.sacn(1, [2], 2), (address, 5568))

            monkeypatch.setattr(gateway.quiet, "wait", send_while_devices_open)
            console.sendto(packets.sacn(1, [1], 1), (address, 5568))
            await gateway.apply(parse_plan(f"{head}share_ports = true\n{allow}\n{output()}"))
            gateway.network.read_waiting()
            assert gateway.engine.inputs.table.tally.received["sacn"] == read
