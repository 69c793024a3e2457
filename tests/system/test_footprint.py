"""What `run` leaves out of memory. A library or an import at the top of a module can bring it back unnoticed."""

import json
import signal
import ssl
import sys

import pytest

from tests.support.programs import eventually
from tests.support.running import output

# The command, which on SIGUSR1 prints what it holds.
REPORTING = """
import ctypes, gc, json, os, signal, ssl, sys, gateway

def report(*_):
    gc.collect()  # first, as it cannot free what was frozen at the start
    gc.unfreeze()
    objects = gc.get_objects()
    held = {
        "modules": list(sys.modules),
        "certificates": sum(each.cert_store_stats()["x509"] for each in objects if type(each) is ssl.SSLContext),
        "cert_file": os.environ.get("SSL_CERT_FILE"),
        "patches": sum(type(each).__name__ == "Patch" for each in objects),
    }
    getattr(ctypes.CDLL(None), "malloc_stats", lambda: None)()
    print("held", json.dumps(held), "end", flush=True)

signal.signal(signal.SIGUSR1, report)
gateway.main()
"""
PROGRAM = (sys.executable, "-c", REPORTING)
ON_DEMAND = {"aiomqtt", "astral", "defusedxml", "dpkt", "numpy.ma", "numpy.random", "openpyxl", "periphery", "rich"}
ON_DEMAND |= {"sacn", "segno", "tomlkit", "zeroconf", "gateway.doctor", "gateway.importers"}


def held_by(gateway):
    gateway.process.send_signal(signal.SIGUSR1)
    eventually(lambda: "} end" in gateway.log)
    return json.loads(gateway.log.partition("held ")[2].partition(" end")[0])


@pytest.mark.parametrize("named", [False, True], ids=["default certificates", "SSL_CERT_FILE"])
def test_a_watched_gateway_holds_no_certificates_and_no_library_that_it_does_not_use(start, monkeypatch, named):
    monkeypatch.delenv("SSL_CERT_FILE", raising=False)
    env = {"SSL_CERT_FILE": ssl.get_default_verify_paths().openssl_cafile} if named else {}
    gateway = start(output(), program=PROGRAM, env=env)
    for path in ("/", "/metrics", "/api/v1/status", "/api/v1/shows"):
        assert gateway.request("GET", path)[0] == 200
    held = held_by(gateway)
    assert not ON_DEMAND.intersection(held["modules"])
    assert held["certificates"] == 0
    assert held["cert_file"] == env.get("SSL_CERT_FILE")  # MQTT over TLS goes by it


def test_reloads_leave_no_old_plan_and_no_second_heap(start):
    gateway = start(output(), program=PROGRAM)
    for pixels in (5, 6):
        gateway.pixels()
        gateway.reload(output(pixels=pixels))
    assert held_by(gateway)["patches"] == 1
    assert "Arena 1:" not in gateway.log
