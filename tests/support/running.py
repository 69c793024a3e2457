"""A gateway in its own process, started through the installed command."""

import http.client
import itertools
import json
import os
import signal
import socket
import subprocess
from urllib.parse import quote

from prometheus_client.parser import text_string_to_metric_families

from gateway.protocols import PORTS
from tests.support.programs import PIXELGATE, eventually

PATIENT = "frame_gap_ms = 200"  # for [input], so that a sender which a busy machine holds up ends no frame early
_serial = itertools.count()


def loopback_address():
    """An address that no other gateway under test has, so each can use the standard ports."""
    serial = next(_serial)
    return f"127.{os.getpid() % 250 + 1}.{(os.getpid() // 250 + serial // 250) % 250}.{serial % 250 + 2}"


def output(name="strip", part="jk-0807", pixels=4, **keys):
    """An [[output]] table. Values are written as JSON, which for these is also TOML."""
    keys = {"name": name, "part": part, "pixels": pixels} | keys
    return "\n[[output]]\n" + "".join(f"{key} = {json.dumps(v)}\n" for key, v in keys.items() if v is not None)


class Running:
    """`config` is a config without [input] and [http]. `top` and `input` add lines to the top level and to [input].

    On the real network stack it listens on a loopback address of its own; in a namespace, on all addresses.
    """

    def __init__(
        self, folder, config, top="", input="", env=None, namespace=None, arguments=(), prefix=(), program=(PIXELGATE,)
    ):
        self.address = "127.0.0.1" if namespace else loopback_address()
        self.url = f"http://{self.address}:8568"
        self.path, self.log_path = folder / "show.toml", folder / "log"
        self.process = None
        self._namespace, self._env, self._top = namespace, os.environ | (env or {}), top
        self._command = [*(namespace.prefix if namespace else ()), *prefix, *program, "run", self.path, *arguments]
        self._socket = namespace.socket() if namespace else socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.write(config, input)

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self._socket.close()
        if self.process and self.process.poll() is None:
            self.process.send_signal(signal.SIGCONT)
            self.stop()
        assert "Traceback" not in self.log, self.log

    def write(self, config, input=""):
        address = "0.0.0.0" if self._namespace else self.address
        head = f'{self._top}\n[input]\naddress = "{address}"\n{input}\n[http]\nlisten = "{address}:8568"\n'
        self.path.write_text(head + config)

    def start(self):
        with self.log_path.open("a") as log:
            self.process = subprocess.Popen(self._command, env=self._env, stdout=log, stderr=log)
        eventually(self._answers, timeout=60)
        return self

    def _answers(self):
        assert self.process.poll() is None, self.log
        try:
            return self.request("GET", "/healthz")
        except OSError:
            return False

    def stop(self):
        self.process.terminate()
        try:
            assert self.process.wait(20) == 0, self.log
        finally:
            self.process.kill()

    def reload(self, config=None, input=""):
        """Send SIGHUP, and wait until the reload has succeeded or failed."""
        if config is not None:
            self.write(config, input)
        before = self.log.count("reload")
        self.process.send_signal(signal.SIGHUP)
        eventually(lambda: self.log.count("reload") > before)

    @property
    def log(self):
        return self.log_path.read_text() if self.log_path.exists() else ""

    @property
    def token(self):
        return self.path.with_suffix(".token").read_text().strip()

    def send(self, protocol, *packets):
        for packet in packets:
            self._socket.sendto(packet, (self.address, PORTS[protocol]))

    def request(self, method, path, body=None, token=None, headers=None):
        """The status and the body, parsed if it is JSON."""
        headers = ({"Authorization": f"Bearer {token}"} if token else {}) | (headers or {})
        data = json.dumps(body) if isinstance(body, dict) else body

        def exchange():
            connection = http.client.HTTPConnection(self.address, 8568, timeout=130)  # an import may take 120 s
            try:
                connection.request(method, path, data, headers)
                response = connection.getresponse()
                text = response.read().decode()
                return response.status, json.loads(text) if "json" in response.getheader("Content-Type") else text
            finally:
                connection.close()

        return self._namespace.call(exchange) if self._namespace else exchange()

    def api(self, method, path, body=None):
        """An authorised call that must succeed."""
        status, answer = self.request(method, f"/api/v1/{path}", body, self.token)
        assert status == 200, answer
        return answer

    def status(self):
        return self.request("GET", "/api/v1/status")[1]

    def diagnoses(self):
        return {each["kind"]: each["message"] for each in self.status()["diagnoses"]}

    def pixels(self, name="strip"):
        return self.request("GET", f"/api/v1/outputs/{quote(name, safe='')}/pixels")[1]["pixels"]

    def metric(self, name, **labels):
        """The sum of the series of `pixelgate_NAME` that have these labels. There must be one."""
        families = text_string_to_metric_families(self.request("GET", "/metrics")[1])
        values = [
            sample.value
            for family in families
            for sample in family.samples
            if sample.name in (name, f"pixelgate_{name}") and labels.items() <= sample.labels.items()
        ]
        assert values, f"no series {name} {labels}"
        return sum(values)
