"""The benchmark's set-up: a sender and a node in namespaces of their own, joined by a veth pair."""

import ctypes
import os
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from gateway.bench.load import LoadSender, sacn_burst
from gateway.bench.trial import cpu_seconds
from gateway.net.sockets import buffer_asked, size_buffer
from gateway.parts import bundled
from gateway.wire.strip import Strip
from tests.support.netns import Namespace
from tests.support.olad import olad
from tests.support.pi import EmulatedPi, build_shim
from tests.support.programs import PIXELGATE, background
from tests.support.running import Running

RATE = 44
ROUNDS, SECONDS = int(os.environ.get("ROUNDS", "5")), 2
NODE = "192.0.2.10"
STAND_IN = (sys.executable, "-m", "tests.bench.stand_ins")
SYS_PIDFD_GETFD = 438


missed = []


def report(work, figures, target, met):
    print(f"| {work} | {figures} | {target} | {'met' if met else 'MISSED'} |", flush=True)
    missed.extend([work] * (not met))


class Lab(ExitStack):
    """One node, with whatever is started on it."""

    def __enter__(self):
        self.node, self.desk = self.enter_context(Namespace()), self.enter_context(Namespace())
        self.node.link(self.desk, f"{NODE}/24", "192.0.2.20/24")
        self.folder = Path(self.enter_context(tempfile.TemporaryDirectory()))
        return self

    def sender(self, burst, **options):
        """Each has a socket of its own, as two consoles would."""
        return LoadSender(self.enter_context(self.desk.socket()), burst, **options)

    def load(self, universes, priority=100, multicast=False, **options):
        return self.sender(sacn_burst((NODE, 5568), range(1, universes + 1), priority, multicast), **options)

    def gateway(self, config, stand_in=None, address="0.0.0.0", **options):
        program = (*STAND_IN, stand_in) if stand_in else (PIXELGATE,)
        running = Running(self.folder, config, namespace=self.node, program=program, **options)
        running.path.write_text(running.path.read_text().replace('address = "0.0.0.0"', f'address = "{address}"'))
        self.enter_context(running).start()
        time.sleep(1.5)  # mDNS probes first
        return running

    def olad(self, universes):
        # It ignores a universe whose group it cannot join, and joins all on one socket.
        limits = "echo 999 >/proc/sys/net/ipv4/igmp_max_memberships; echo 999999 >/proc/sys/net/core/optmem_max"
        self.node.run("sh", "-c", limits)
        ola = self.enter_context(olad(self.node, sacn_inputs=universes))
        for port in range(universes):
            ola.patch("sacn", port, port + 1, receives=True)
        give_buffer(ola.process.pid, buffer_asked(universes))
        return ola

    def pi(self):
        return EmulatedPi(build_shim(self.folder), self.folder / "pi", "pi4")

    @contextmanager
    def stand_in(self, *arguments, env=None):
        settings = [f"{key}={value}" for key, value in (env or {}).items()]
        with background(
            [*self.node.prefix, "env", *settings, *STAND_IN, *arguments], stdout=subprocess.PIPE
        ) as process:
            assert process.stdout.readline()
            yield process
            assert process.poll() is None

    def overflows(self):
        """Datagrams that the kernel has dropped at a full socket."""
        names, values = (line.split() for line in self.node.run("grep", "^Udp:", "/proc/net/snmp").splitlines())
        return int(values[names.index("RcvbufErrors")])


def resident_mb(gateway):
    return gateway.metric("process_resident_memory_bytes") / 1e6


def give_buffer(pid, size):
    """Give another program's sACN socket the receive buffer that the gateway asks for."""
    process, sized = os.pidfd_open(pid), []
    for entry in Path(f"/proc/{pid}/fd").iterdir():
        if os.readlink(entry).startswith("socket:"):
            with socket.socket(fileno=ctypes.CDLL(None).syscall(SYS_PIDFD_GETFD, process, int(entry.name), 0)) as sock:
                if sock.family == socket.AF_INET and sock.getsockname()[1] == 5568:
                    sized.append(size_buffer(sock, size))
    os.close(process)
    assert sized == [size]


def cpu_a_frame(pid, senders, seconds):
    """Milliseconds of CPU for each frame period of the load."""
    first, *others = senders
    first.send(RATE, 1, others)
    before = cpu_seconds(pid)
    frames = len(first.send(RATE, seconds, others))
    return 1e3 * (cpu_seconds(pid) - before) / frames


def transfers_of(pi, load, rate, seconds, part, pixels):
    """For each frame that reached the PWM line: its delay from its last packet, its start, and whether it was torn."""
    pi.write("/wire")
    first = load.frames + 1
    sent = np.array(load.send(rate, seconds))
    time.sleep(0.1)
    rows, seen = [], set()
    for transfer in pi.transfers("pwm"):
        strip = Strip(bundled().find(part), pixels)
        strip.feed(transfer.samples(), 1e9 / transfer.clock_hz)
        strip.wait(1e6)
        # The newest frame sent by then that carries this number.
        newest = int(np.searchsorted(sent, transfer.start)) - 1
        frame = newest - (first + newest - int(strip.values[0, 0])) % 256
        if frame >= 0 and frame not in seen:
            seen.add(frame)
            torn = transfer.torn or strip.values.min() != strip.values.max()
            rows.append((transfer.start - sent[frame], transfer.start, torn))
    return np.array(rows).T
