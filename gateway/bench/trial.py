"""One rig: start a gateway on loopback, load it, and read its own metrics."""

import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import tomlkit
from prometheus_client.parser import text_string_to_metric_families

from gateway.bench.load import Burst, LoadSender, Target, artnet_burst, sacn_burst
from gateway.bench.rig import Values
from gateway.config import parse_plan
from gateway.errors import GatewayError
from gateway.net.sockets import free_port
from gateway.protocols import artnet

LOOPBACK = "127.0.0.1"
START_SECONDS = 120
WARM_UP_SECONDS = 1
_BURSTS: dict[str, Callable[[Target, Sequence[int]], Burst]] = {"artnet": artnet_burst, "sacn": sacn_burst}


@dataclass(frozen=True)
class Result:
    lines: int
    universes: int
    pixels: int
    sent_fps: float
    cpu_percent: float  # of one core
    cpu_us_a_packet: float
    packets_dropped: int
    frames_shown_percent: float
    frames_possible_percent: float  # by the lines' own highest rates
    mean_latency_ms: float
    memory_mb: float
    sustained: bool


def cpu_seconds(pid: int) -> float:
    """Of all its threads, exact to the nanosecond. The id is what clock_getcpuclockid(3) would give."""
    return time.clock_gettime(~pid << 3 | 2)


def _totals(url: str) -> Counter[str]:
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(f"{url}/metrics", timeout=30) as answer:
        families = text_string_to_metric_families(answer.read().decode())
    totals: Counter[str] = Counter()
    for sample in (sample for family in families for sample in family.samples):
        totals[sample.name.removeprefix("pixelgate_")] += sample.value  # type: ignore[assignment]
    return totals


@contextmanager
def _gateway(values: Values) -> Iterator[int]:
    with tempfile.TemporaryDirectory(prefix="pixelgate-") as folder:
        config, log = Path(folder, "bench.toml"), Path(folder, "log")
        config.write_text(tomlkit.dumps(values))
        command = [sys.executable, "-m", "gateway", "run", str(config)]
        with log.open("w") as file, subprocess.Popen(command, stderr=file, cwd=folder) as process:
            try:
                give_up = time.monotonic() + START_SECONDS
                while " is running" not in log.read_text():
                    if process.poll() is not None or time.monotonic() > give_up:
                        raise GatewayError(f"the gateway under test did not start: {log.read_text().strip()}")
                    time.sleep(0.1)
                yield process.pid
            finally:
                process.terminate()


def _by_protocol(universes: Sequence[int]) -> dict[str, list[int]]:
    """sACN has no universe 0, so a rig with one gets Art-Net, as far as that reaches."""
    shares: dict[str, list[int]] = {}
    last_on_artnet = artnet.LAST_ADDRESS if 0 in universes else -1
    for universe in universes:
        shares.setdefault("artnet" if universe <= last_on_artnet else "sacn", []).append(universe)
    return shares


def run_trial(rig: Values, rate: float, seconds: int, advance: Callable[[], None]) -> Result:
    """`advance` is called after each second of load."""
    plan = parse_plan(tomlkit.dumps(rig))
    lines, universes, listen = len(plan.outputs), len(plan.universes), f"{LOOPBACK}:{free_port(socket.SOCK_STREAM)}"
    shares = _by_protocol(plan.universes)
    ports = {protocol: {"port": free_port(socket.SOCK_DGRAM)} for protocol in shares}
    sockets = {"input": {"address": LOOPBACK, "protocols": list(shares), **ports}, "http": {"listen": listen}}
    # For the last frame to reach its line.
    url, tail = f"http://{listen}", 0.2 + max(output.config.delay_ms / 1000 for output in plan.outputs)
    with _gateway(rig | sockets) as pid, socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock:
        load, *others = (
            LoadSender(sock, _BURSTS[protocol]((LOOPBACK, ports[protocol]["port"]), share))
            for protocol, share in shares.items()
        )
        load.send(rate, WARM_UP_SECONDS, others)
        time.sleep(tail - 0.2)
        before, frames, cpu, began = _totals(url), 0, cpu_seconds(pid), time.monotonic()
        for _ in range(seconds):
            frames += len(load.send(rate, 1, others))
            advance()
        cpu, elapsed = cpu_seconds(pid) - cpu, time.monotonic() - began
        time.sleep(tail)
        after = _totals(url)
    grown = after - before
    dropped = frames * universes - int(grown["packets_received_total"])
    shown = grown["output_frames_total"] / (frames * lines)
    possible = sum(min(1.0, output.max_fps / rate) for output in plan.outputs) / lines  # the wires' own limit
    return Result(
        lines=lines,
        universes=universes,
        pixels=sum(output.pixels for output in plan.outputs),
        sent_fps=round(frames / elapsed, 1),
        cpu_percent=round(100 * cpu / elapsed, 1),
        cpu_us_a_packet=round(1e6 * cpu / (frames * universes), 1),
        packets_dropped=max(dropped, 0),
        frames_shown_percent=round(100 * min(shown, 1), 1),
        frames_possible_percent=round(100 * possible, 1),
        mean_latency_ms=round(1e3 * grown["output_latency_seconds_sum"] / max(grown["output_frames_total"], 1), 2),
        memory_mb=round(after["process_resident_memory_bytes"] / 1e6, 1),
        sustained=dropped <= 0 and shown >= 0.99 * possible and frames / elapsed >= 0.95 * rate,
    )
