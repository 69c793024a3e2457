"""Import on the page, in headless Chromium, and the route behind it."""

import os
import signal
import socket
import threading
from contextlib import suppress
from pathlib import Path

import jsonschema
import pytest
from playwright.sync_api import expect

from gateway.web.imports import WORK_SECONDS
from tests.support import packets
from tests.support.programs import eventually
from tests.support.running import output
from tests.system.test_page import browser, visit  # noqa: F401

SHEET = "Box,Port,Name,Pixels,Universe\nEast,1,<b>Eave</b>,30,4\nEast,1,Post,5,\nEast,2,spare,,\nWest,1,Gate,9,6\n"
NETWORKS = '<Networks><network NetworkType="E131" ComPort="192.0.2.1" BaudRate="7" MaxChannels="510"/></Networks>'
MODEL = '<model name="Arch" DisplayAs="Single Line" parm2="12" StartChannel="4" ControllerConnection="WS2811:2"/>'
LAYOUT = f"<!DOCTYPE html><xrgb><models>{MODEL}</models></xrgb>"
DROP = """([name, text]) => {
  const dataTransfer = new DataTransfer();
  dataTransfer.items.add(new File([text], name));
  const target = document.querySelector("dialog") ?? document.body;
  target.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true }));
}"""


def form(files, **fields):
    parts = [(f'name="{name}"', value) for name, value in fields.items()]
    parts += [(f'name="file"; filename="{name}"', content) for name, content in files.items()]
    return (
        "".join(f"--cut\r\nContent-Disposition: form-data; {head}\r\n\r\n{body}\r\n" for head, body in parts)
        + "--cut--"
    )


def upload(gateway, body):
    headers = {"Content-Type": "multipart/form-data; boundary=cut"}
    return gateway.request("POST", "/api/v1/import", body.encode(), gateway.token, headers)


def wait_for_import(page):
    """It gives way to every other process, so on a busy machine it may take as long as the route allows."""
    expect(page.get_by_role("dialog")).not_to_contain_text("Reading…", timeout=WORK_SECONDS * 1000)


def patch_of(gateway):
    return [(each["name"], each["pixels"], each["universes"]) for each in gateway.status()["outputs"]]


def test_a_dropped_sheet_is_reviewed_and_changes_nothing_until_it_is_saved(start, visit):  # noqa: F811
    gateway = start(output())
    before, page = gateway.path.read_text(), visit(gateway)
    page.evaluate(DROP, ["rig.csv", SHEET])
    page.get_by_role("button", name="East").click(timeout=WORK_SECONDS * 1000)
    wait_for_import(page)
    expect(page.get_by_role("list", name="Notes")).to_contain_text("taken for a spare")
    expect(page.get_by_role("table", name="The imported patch")).to_contain_text("<b>Eave</b>")
    page.get_by_role("button", name="Replace the outputs").click()
    expect(page.locator(".actions")).to_contain_text("Not saved yet")
    assert (gateway.path.read_text(), page.locator("b").count()) == (before, 0)
    page.get_by_role("button", name="Save and apply").click()
    eventually(lambda: patch_of(gateway), [("line-1", 35, [4])])
    eventually(lambda: gateway.path.read_text() != before)
    assert gateway.api("GET", "config")["config"]["input"]["address"] == gateway.address


def test_a_show_s_files_may_come_one_at_a_time_and_add_to_the_outputs(start, visit):  # noqa: F811
    gateway = start(output(), input='protocols = "ddp"')
    page = visit(gateway)
    page.get_by_role("link", name="Patch").click()
    page.get_by_role("button", name="Import").click()
    networks = {"name": "xlights_networks (1).xml", "mimeType": "text/xml", "buffer": NETWORKS.encode()}
    page.locator("dialog [type=file]").set_input_files(networks)
    expect(page.get_by_role("dialog")).to_contain_text("Now add xlights_rgbeffects.xml")
    page.evaluate(DROP, ["xlights_rgbeffects.xml", LAYOUT])
    page.get_by_label("--part").select_option("ws2815")
    wait_for_import(page)
    expect(page.get_by_role("table", name="The imported patch")).to_contain_text("ws2815")
    page.get_by_role("button", name="Add to them").click()
    page.get_by_role("button", name="Save and apply").click()
    eventually(lambda: patch_of(gateway), [("strip", 4, [1]), ("port-2", 12, [7])])
    # A save is applied before it is stored.
    eventually(lambda: gateway.api("GET", "config")["config"]["input"]["protocols"], ["ddp", "sacn"])


def test_the_route_answers_as_the_openapi_file_says_and_leaves_no_file(start, tmp_path):
    (scratch := tmp_path / "scratch").mkdir()
    gateway = start(output(), env={"TMPDIR": str(scratch)})
    schemas = gateway.request("GET", "/api/v1/openapi.json")[1]["components"]["schemas"]
    status, answer = upload(gateway, form({"../numpy.py": SHEET}, controller="west"))
    assert (status, answer["config"]["output"][0]["name"]) == (200, "Gate")
    jsonschema.validate(answer, schemas["Import"])
    status, answer = upload(gateway, form({"--help": SHEET}))
    assert (status, answer["choice"]) == (400, {"option": "controller", "values": ["East", "West"]})
    jsonschema.validate(answer, schemas["ImportRefusal"])
    entities = {"xlights_networks.xml": NETWORKS, "xlights_rgbeffects.xml": '<!DOCTYPE a [<!ENTITY b "c">]><xrgb/>'}
    for body, expected, words in (
        (form(entities), 400, "entities are not expanded"),
        (form({"a.csv": "pixels\n" + "1\n" * 10_001}), 400, "more than 10000 rows"),
        (form({"a.csv": " " * (4 << 20) + "x"}), 413, "limit of 4 MiB"),
        (form({"a.csv": SHEET, "b.csv": SHEET}), 400, "send one sheet"),
        (form({"xlights_networks.xml": NETWORKS}), 400, "xlights_rgbeffects.xml"),
        (form({"a.csv": SHEET}, board="pi5"), 400, "the fields are"),
        (form({"a.csv": SHEET})[:-12], 400, "cut short"),
        (form({}), 400, "send one sheet"),
        ("no form", 400, "multipart"),
    ):
        status, answer = upload(gateway, body)
        assert (status, words in answer["error"]) == (expected, True), answer
    assert not list(scratch.iterdir())


def test_one_import_runs_at_a_time(start):
    gateway = start(output())
    with socket.create_connection((gateway.address, 8568)) as stalled:
        head = f"Authorization: Bearer {gateway.token}\r\nContent-Type: multipart/form-data; boundary=cut"
        stalled.sendall(f"POST /api/v1/import HTTP/1.1\r\nHost: a\r\n{head}\r\nContent-Length: 999\r\n\r\n".encode())
        eventually(lambda: upload(gateway, form({}))[0], 429)
    eventually(lambda: upload(gateway, form({"a.csv": "pixels\n5"}))[0], 200)


@pytest.mark.parametrize("ending", ["finishes", "is cut off by a stop"])
def test_the_show_runs_on_while_a_child_process_reads_a_large_layout(start, ending):
    gateway, answers = start(output(pixels=1)), []
    layout = LAYOUT.replace("</xrgb>", "<view/>" * 400_000 + "</xrgb>")
    body = form({"xlights_networks.xml": NETWORKS, "xlights_rgbeffects.xml": layout})

    def send():
        with suppress(OSError):
            answers.append(upload(gateway, body)[0])

    def children():
        threads = Path(f"/proc/{gateway.process.pid}/task").glob("*/children")
        return [int(pid) for thread in threads for pid in thread.read_text().split()]

    (sender := threading.Thread(target=send)).start()
    (child,) = eventually(children)
    os.kill(child, signal.SIGSTOP)  # so that the import is surely still under way
    gateway.send("artnet", packets.artdmx(1, [7] * 4))
    eventually(gateway.pixels, [[7] * 3])
    eventually(lambda: os.getpriority(os.PRIO_PROCESS, child), 10)
    if ending == "finishes":
        os.kill(child, signal.SIGCONT)
    else:
        gateway.stop()
    sender.join()
    assert (answers, Path(f"/proc/{child}").exists()) == ([200] * (ending == "finishes"), False)
