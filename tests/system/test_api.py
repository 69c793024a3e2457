"""The HTTP API and its guards."""

import asyncio
import base64
import re
import socket
import stat

import aiohttp
import jsonschema
import pytest

from gateway.web.live import MAX_VIEWERS
from gateway.web.server import MAX_CONNECTIONS
from tests.support import packets
from tests.support.programs import ROOT, eventually, pixelgate
from tests.support.running import Running, output

ODD_NAME = 'a/b {c} "<d>" é'


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    """A gateway for the tests that change nothing."""
    with Running(tmp_path_factory.mktemp("api"), output() + output(ODD_NAME, "hd108")) as gateway:
        yield gateway.start()


def operations(gateway):
    spec = gateway.request("GET", "/api/v1/openapi.json")[1]
    for path, methods in spec["paths"].items():
        for method, operation in methods.items():
            yield (
                method.upper(),
                path.format(show="a.fseq", name="strip", universe=1),
                operation | {"components": spec["components"]},
            )


def test_nothing_is_written_and_no_config_read_without_the_token(shared):
    guarded = [(m, path) for m, path, _ in operations(shared) if m != "GET" or path.endswith(("config", "fseq"))]
    local = {
        "Origin": shared.url,
        "Host": "localhost",
        "X-Forwarded-For": "127.0.0.1",
        "Cookie": f"token={shared.token}",
    }
    offers = ["", "Bearer", "Bearer wrong", f"Bearer {shared.token[:-1]}", f"Basic {shared.token}", "Bearer é"]
    assert len(guarded) == 17
    for method, path in guarded:
        for offer in offers:
            headers = local | {"Authorization": offer}
            assert (
                shared.request(method, f"{path}?token={shared.token}", {"pattern": "solid"}, headers=headers)[0] == 401
            )
    assert shared.pixels() == [[0] * 3] * 4


def test_answers_match_the_openapi_file(start):
    gateway = start(output())
    gateway.send("sacn", packets.sacn(1, [1] * 3), packets.sacn(9, []), packets.sacn_discovery([1]))
    gateway.send("ddp", packets.ddp(0, [1] * 3), packets.ddp(999, [1] * 3))
    bodies = {"test": {"pattern": "ruler"}, "order": {"order": "RGB"}, "config": {"toml": gateway.path.read_text()}}
    bodies |= {"blackout": {"on": True}, "arrange": {"config": gateway.api("GET", "config")["config"], "outputs": [0]}}
    for method, path, operation in [*operations(gateway)] * 2:
        if not path.endswith(("live", "import", "fseq", "playback", "recordings")):
            body = bodies.get(path.split("/")[-1], bodies["config"]) if "requestBody" in operation else None
            status, answer = gateway.request(method, path, body, gateway.token if "security" in operation else None)
            assert status == 200, (path, answer)
            (content,) = operation["responses"]["200"]["content"].values()
            jsonschema.validate(answer, content["schema"] | {"components": operation["components"]})


def test_every_route_is_in_the_openapi_file(shared):
    source = "".join(file.read_text() for file in ROOT.glob("gateway/web/*.py"))
    routes = re.findall(r'web\.(get|put|post|delete)\((?:f?"(?:/api/v1|{OUTPUT})(/[\w./-]+)|SHOW)', source)
    listed = [(method.lower(), path) for method, path, _ in operations(shared)]
    assert len(routes) == len(listed) - 2  # health and metrics
    assert all(any(method == other and tail in path for other, path in listed) for method, tail in routes)


def test_the_token_is_its_owners_alone_lasts_and_stays_out_of_the_log(start):
    gateway = start(output())
    token = gateway.token
    assert stat.S_IMODE(gateway.path.with_suffix(".token").stat().st_mode) == 0o600
    with socket.create_connection((gateway.address, 8568)) as raw:
        raw.sendall(f"GET / HTTP/1.1\r\nAuthorization: Bearer {token}\x01\r\n\r\n".encode())
        assert b" 400 " in raw.recv(999)
    gateway.stop()
    assert gateway.start().api("GET", "config")["running"]
    assert pixelgate("token", gateway.path, "--link").stdout == f"{gateway.url}/#token={token}\n"
    assert token not in gateway.log


def test_any_name_works_in_routes_and_metrics(shared):
    assert shared.pixels(ODD_NAME) == [[0] * 3] * 4
    assert shared.metric("output_up", output=ODD_NAME) == 1
    assert shared.request("GET", "/api/v1/outputs/absent/pixels")[0] == 404
    assert shared.request("GET", "/page/..%2Fopenapi.json")[0] == 404


@pytest.mark.parametrize(
    "body",
    ["", "[", "[]", {"pattern": "disco"}, {"pattern": "pixel", "index": 5}, {"pattern": "solid", "seconds": 1e9}],
)
def test_a_bad_test_request_is_refused(shared, body):
    assert shared.request("POST", "/api/v1/outputs/strip/test", body, shared.token)[0] == 400


def test_a_pattern_overrides_the_console_and_times_out(start):
    gateway = start(output(pixels=2))
    gateway.api("POST", "outputs/strip/test", {"pattern": "pixel", "index": 2, "colour": "#010203", "seconds": 2})
    gateway.send("artnet", packets.artdmx(1, [9] * 6))
    eventually(gateway.pixels, [[0] * 3, [1, 2, 3]])
    assert gateway.status()["outputs"][0]["test"]["pattern"] == "pixel"
    eventually(gateway.pixels, [[9] * 3] * 2)


def test_a_save_applies_keeps_comments_and_the_previous_version(start):
    gateway = start("# the roof" + output())
    gateway.path.chmod(0o640)
    read = gateway.api("GET", "config")
    read["config"]["output"][0]["pixels"] = 6
    assert gateway.api("POST", "config/check", read)["toml"] != gateway.path.read_text()
    gateway.api("PUT", "config", read)
    assert len(gateway.pixels()) == 6
    assert gateway.path.read_text() == read["toml"].replace("pixels = 4", "pixels = 6")
    assert gateway.path.with_name("show.toml.previous").read_text() == read["toml"]
    assert stat.S_IMODE(gateway.path.stat().st_mode) == 0o640


def test_a_change_made_meanwhile_is_not_overwritten(start):
    gateway = start(output())
    read = gateway.api("GET", "config")
    gateway.write(output(pixels=9))
    for body, headers in ((read, {}), (read["toml"], {}), (read["toml"], {"If-Match": f'"{read["revision"]}"'})):
        assert gateway.request("PUT", "/api/v1/config", body, gateway.token, headers)[0] == 409
    assert "pixels = 9" in gateway.path.read_text()


@pytest.mark.parametrize(
    ("old", "new", "status", "path"),
    [
        ("pixels = 4", "pixels = 0", 400, ["output", 0, "pixels"]),
        ("pixels = 4", 'pixels = 4\ndriver = "spi"\ndevice = "{victim}"', 400, ["output", 0, "device"]),
        (
            "pixels = 4",
            'pixels = 4\ndriver = "spi"\ndevice = "/dev/spidev0.0/../..{victim}"',
            400,
            ["output", 0, "device"],
        ),
        ("[http]", '[http]\ntoken_file = "{victim}"', 400, ["http", "token_file"]),
        ("pixels = 4", 'pixels = 4\ndriver = "spi"\ndevice = "/dev/spidev77.0"', 422, None),
        ("pixels = 4", "pixels = 4\n#" + "x" * (3 << 20), 413, None),
    ],
    ids=["value", "file", "traversal", "token", "no device", "size"],
)
def test_a_bad_save_changes_nothing(shared, tmp_path, old, new, status, path):
    victim, before = tmp_path / "victim", shared.path.read_text()
    victim.write_text("mine")
    got, answer = shared.request(
        "PUT", "/api/v1/config", before.replace(old, new.format(victim=victim), 1).encode(), shared.token
    )
    assert (got, [problem["path"] for problem in answer.get("problems", [])]) == (status, [path] if path else [])
    assert (shared.path.read_text(), victim.read_text(), len(shared.pixels())) == (before, "mine", 4)
    assert sorted(file.name for file in shared.path.parent.iterdir()) == ["log", "show.token", "show.toml"]


async def test_viewers_are_limited(shared):
    async with aiohttp.ClientSession() as session:
        viewers = [await session.ws_connect(f"{shared.url}/api/v1/live") for _ in range(MAX_VIEWERS)]
        with pytest.raises(aiohttp.WSServerHandshakeError, match="503"):
            await session.ws_connect(f"{shared.url}/api/v1/live")
        assert {(await viewers[-1].receive()).type for _ in range(12)} == {
            aiohttp.WSMsgType.TEXT,
            aiohttp.WSMsgType.BINARY,
        }
        await asyncio.gather(*(viewer.close() for viewer in viewers))


def test_idle_connections_and_a_stalled_browser_hold_up_nothing(start, stack):
    gateway = start(
        output(pixels=1)
        + "".join(output(f"big{n}", None, 8000, driver="ddp", target=f"127.0.0.1:{9 + n}", max_fps=1) for n in range(8))
    )
    stalled = stack.enter_context(socket.socket())
    stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1)
    stalled.connect((gateway.address, 8568))
    key = base64.b64encode(bytes(16)).decode()
    upgrade = f"Upgrade: websocket\r\nConnection: upgrade\r\nSec-WebSocket-Version: 13\r\nSec-WebSocket-Key: {key}"
    stalled.sendall(f"GET /api/v1/live HTTP/1.1\r\nHost: gateway\r\n{upgrade}\r\n\r\n".encode())
    assert b" 101 " in stalled.recv(20)
    for _ in range(3 * MAX_CONNECTIONS):
        stack.enter_context(socket.create_connection((gateway.address, 8568)))
    pixelgate("send", f"--target={gateway.address}", "--pattern=counter", "--rate=25", "--seconds=4")
    eventually(gateway.pixels, [[99] * 3])
    assert gateway.metric("process_open_fds") < MAX_CONNECTIONS + 100
    assert gateway.metric("packets_dropped_total") == 0


def test_the_diagnoses_of_a_running_show(start):
    gateway = start(output(pixels=170, max_current_ma=500) + output("slow", pixels=4000, universe=2))
    for number in range(400):
        sent = [packets.sacn(1, [255] * 510, number, 150, sync=9), packets.sacn(2, [1] * 510, number, 150)]
        gateway.send("sacn", *sent, packets.sacn(1, [1] * 3, number, cid=packets.cid(2), name=b"backup"))
        if "input_too_fast" in (found := gateway.diagnoses()):
            break
    assert set(found) == {"input_too_fast", "power_limited", "outranked", "waiting_for_sync", "no_signal"}
    assert found["outranked"].startswith('"backup" at 127.0.0.1 (priority 100) is outranked by "console"')
    assert gateway.metric("output_power_limited") == 1
    assert 0.45 <= gateway.metric("output_current_amperes", output="strip") <= 0.5
    assert gateway.request("GET", "/api/v1/universes/1")[1]["levels"] == [255] * 510 + [0, 0]


def test_blackout_outlasts_a_test_on_one_output_and_covers_a_new_one(start):
    gateway = start(output(pixels=1))
    gateway.send("artnet", packets.artdmx(1, [9] * 6))
    gateway.api("POST", "test", {"pattern": "blackout"})
    gateway.api("POST", "outputs/strip/test", {"pattern": "solid", "color": "010203", "seconds": 1})
    eventually(gateway.pixels, [[1, 2, 3]])
    eventually(gateway.pixels, [[0] * 3])
    gateway.reload(output(pixels=1) + output("new", pixels=1, channel=4))
    assert gateway.pixels("new") == [[0] * 3]
    gateway.api("POST", "test", {"pattern": "off"})
    eventually(lambda: gateway.pixels("new"), [[9] * 3])


def test_the_token_can_be_had_while_the_file_is_broken(start):
    gateway = start(output())
    gateway.reload("oops")
    assert pixelgate("token", gateway.path).stdout.strip() == gateway.token


def test_a_file_with_values_that_json_lacks_can_still_be_read_and_mended(start):
    gateway = start(output())
    gateway.write(output() + "gamma = nan\nbrightness = -inf\nfade_s = 07:30:00\n")
    read = gateway.api("GET", "config")
    values = read["config"]["output"][0]
    assert [values.pop(key) for key in ("gamma", "brightness", "fade_s")] == ["NaN", "-Infinity", "07:30:00"]
    assert gateway.api("PUT", "config", read)["running"]
