"""CPU for 120 universes to 24 lines under the loads of real shows, against `olad` only receiving the same load."""

import random
from dataclasses import dataclass
from statistics import median

from gateway.bench.load import Burst, artnet_burst
from gateway.bench.rig import PIXELS_A_LINE, outputs_toml
from gateway.protocols import ddp
from tests.bench.lab import NODE, ROUNDS, SECONDS, cpu_a_frame, report

LINES, UNIVERSES = 24, 120
DPI_ALLOWANCE = 0.3


def bursts(lab):
    return [lab.load(UNIVERSES)]


@dataclass(frozen=True)
class Load:
    name: str
    target: float | None
    senders: object = bursts
    keys: str = ""  # of each output
    top: str = ""
    address: str = "0.0.0.0"
    shorter: int = 0  # pixels, from one line to the next
    olad_can: bool = True  # or else it gets plain sACN


def ddp_burst(target, channels):
    datagrams = ddp.encode_frame(bytes(-(-channels // ddp.PAYLOAD) * ddp.PAYLOAD), ddp.RGB, 0, 0)
    return Burst(datagrams, [target] * len(datagrams), ddp.SEQUENCE_AT, ddp.PAYLOAD_AT, counts_packets=True)


def multicast(lab):
    return [lab.load(UNIVERSES, multicast=True)]


class Lossy:
    """A socket that loses packets."""

    def __init__(self, sock):
        self._socket, self._chance, self.lost = sock, random.Random(1), 0

    def sendto(self, data, target):
        if self._chance.random() < 0.001:
            self.lost += 1
        else:
            self._socket.sendto(data, target)


def lossy(lab):
    sender = lab.load(UNIVERSES)
    sender.socket = Lossy(sender.socket)
    return [sender]


LOADS = {
    "bursts": Load("sACN in bursts, no correction", 0.7),
    "corrected": Load(
        "Gamma, brightness and a supply that limits",
        0.8,
        keys='gamma = 2.2\nbrightness = 0.8\nsupply = "main"',
        top="[supply.main]\nmax_current_ma = 50000",
    ),
    "paced": Load("sACN spread over 7 ms", 0.7, lambda lab: [lab.load(UNIVERSES, spread=0.007)]),
    "multicast": Load("Multicast sACN", 0.7, multicast),
    "address": Load("Multicast sACN with `input.address` set", 1.0, multicast, address=NODE),
    "artnet": Load(
        "Art-Net", 0.7, lambda lab: [lab.sender(artnet_burst((NODE, 6454), range(1, UNIVERSES + 1)))], olad_can=False
    ),
    "ddp": Load(
        "DDP", 0.7, lambda lab: [lab.sender(ddp_burst((NODE, 4048), 3 * LINES * PIXELS_A_LINE))], olad_can=False
    ),
    "backup": Load("A main and a backup console", 0.7, lambda lab: [lab.load(UNIVERSES, 150), lab.load(UNIVERSES)]),
    "merge": Load("Two consoles merging", 0.8, lambda lab: [lab.load(UNIVERSES), lab.load(UNIVERSES)]),
    "dither": Load("Gamma with dithering", 1.3, keys="gamma = 2.2\ndither = true"),
    "interpolate": Load("Interpolation", 1.3, keys="interpolate = true"),
    "uneven": Load("sACN in bursts, to lines of 24 different lengths", None, shorter=5),
    "lossy": Load("sACN in bursts, with one packet in 1,000 lost", None, lossy),
    "general": Load(
        "sACN in a varying order, which the fast path does not take",
        None,
        lambda lab: [lab.load(UNIVERSES, shuffled=True)],
    ),
}


def measure(load, labs):
    theirs, *ours = places = [labs() for _ in range(3)]
    ola = theirs.olad(UNIVERSES)
    dpi = outputs_toml(LINES, lambda line: f'{load.keys}\ndriver = "dpi"\ngpio = {line + 4}', load.shorter)
    gateways = [
        ours[0].gateway(outputs_toml(LINES, lambda line: load.keys, load.shorter), address=load.address, top=load.top),
        ours[1].gateway(dpi, "dpi_into_memory", load.address, top=f'board = "pi4"\n{load.top}'),
    ]
    senders = [(load.senders if load.olad_can else bursts)(theirs), *map(load.senders, ours)]
    processes = [each.process.pid for each in (ola, *gateways)]
    rounds = [
        [cpu_a_frame(pid, each, SECONDS) for pid, each in zip(processes, senders, strict=True)] for _ in range(ROUNDS)
    ]

    assert any(ola.levels(UNIVERSES)), "olad did not take the packets"
    assert not any(lab.overflows() for lab in places)
    for gateway, each in zip(gateways, senders[1:], strict=True):
        sent = sum(sender.packets * sender.frames - getattr(sender.socket, "lost", 0) for sender in each)
        assert gateway.metric("packets_received_total") == sent
        shown = gateway.metric("output_frames_total") / LINES / each[0].frames
        assert shown > 0.9, f"only {shown:.0%} of the frames were shown"
        assert "supply" not in load.keys or gateway.metric("output_power_limited") == LINES
    peer = median(costs[0] for costs in rounds)
    virtual, on_dpi = (median(costs[at] / costs[0] for costs in rounds) for at in (1, 2))
    figures = f"`olad` {peer:.2f} ms a frame; `virtual` {virtual:.2f}×; `dpi` {on_dpi:.2f}×"
    if load.target is None:
        return report(load.name, figures, "none", True)
    met = virtual <= load.target and on_dpi <= load.target + DPI_ALLOWANCE
    report(load.name, figures, f"{load.target}×; {load.target + DPI_ALLOWANCE:.1f}×", met)


def reading(labs):
    """What no change to the engine could save."""
    theirs, ours = labs(), labs()
    ola = theirs.olad(UNIVERSES)
    with ours.stand_in("only_reading") as process:
        entrants = (ola.process.pid, bursts(theirs)), (process.pid, bursts(ours))
        rounds = [[cpu_a_frame(*entrant, SECONDS) for entrant in entrants] for _ in range(ROUNDS)]
    assert not ours.overflows()
    figures = f"`olad` {median(each[0] for each in rounds):.2f} ms a frame; {median(b / a for a, b in rounds):.2f}×"
    report("Only waking and reading the bursts", figures, "none", True)
