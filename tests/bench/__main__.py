"""`make bench`: the gateway side by side with its peers. Name sections to run only those.

`drift` and `soak` are long, and run only if named.

Rivals take turns in short rounds and each figure is a median, so that a busy moment spoils no ratio.
"""

import os
import platform
import random
import sys
import time
from contextlib import ExitStack
from functools import partial
from statistics import median

import numpy as np

from gateway.bench.rig import PIXELS_A_LINE, outputs_toml
from gateway.net.sockets import buffer_asked
from tests.bench import cpu, playback
from tests.bench.lab import (
    RATE,
    ROUNDS,
    SECONDS,
    Lab,
    cpu_a_frame,
    give_buffer,
    missed,
    report,
    resident_mb,
    transfers_of,
)
from tests.support.running import output

SOAK_MINUTES = int(os.environ.get("SOAK_MINUTES", "20"))
LARGEST = 2000  # universes


def largest(labs):
    """The gateway may throw packets away itself, so what it has not counted as received is dropped."""
    ours, theirs = labs(), labs()
    gateway = ours.gateway(outputs_toml(LARGEST // 5))
    give_buffer(theirs.olad(512).process.pid, buffer_asked(LARGEST))  # it takes no more universes than that
    theirs.load(LARGEST).send(RATE, 15)
    load, began = ours.load(LARGEST), time.monotonic()
    load.send(RATE, 5)  # in which it meets each universe for the first time
    at_first = ours.overflows()
    load.send(RATE, 10)
    sent, fps, later = load.frames * LARGEST, load.frames / (time.monotonic() - began), ours.overflows() - at_first
    time.sleep(1)
    dropped = sent - int(gateway.metric("packets_received_total"))
    figures = f"{dropped} of {sent} dropped at {fps:.0f} fps, {later} of them after the first 5 s; "
    figures += f"`olad`, which keeps 512 of the universes, {theirs.overflows()}"
    report(f"{LARGEST} universes in bursts, with equal buffers", figures, "none", dropped == 0)


def latency(labs):
    ours, theirs, strip = labs(), labs(), ("ws2812b", 680)
    pis, loads, delays = [ours.pi(), theirs.pi()], [lab.load(4, varied=False) for lab in (ours, theirs)], ([], [])
    gateway = ours.gateway(output(part=strip[0], pixels=strip[1], driver="pwm"), env=pis[0].env)
    with theirs.stand_in("usual_script", env=pis[1].env):
        for _ in range(ROUNDS):
            for pi, load, found in zip(pis, loads, delays, strict=True):
                found.extend(1e3 * transfers_of(pi, load, 30, SECONDS, *strip)[0][3:])
    (middle, tail), (their_middle, their_tail) = (np.percentile(each, (50, 99)) for each in delays)
    figures = f"median {middle:.2f} ms, the script {their_middle:.2f}: {middle / their_middle:.2f}×; "
    figures += f"p99 {tail:.2f} and {their_tail:.2f} ms"
    report("Last packet to transfer, 680 `ws2812b` on `pwm`", figures, "0.3×", middle <= 0.3 * their_middle)

    ceiling, shares, torn, longest = gateway.status()["outputs"][0]["max_fps"], [], 0, 0
    for _ in range(ROUNDS):
        delay, start, tears = transfers_of(pis[0], loads[0], 60, 2 * SECONDS, *strip)
        shares.append((len(start) - 1) / (start[-1] - start[0]) / ceiling)
        torn, longest = torn + tears.sum(), max(longest, delay.max())
    figures = f"{median(shares):.1%} of {ceiling:.1f} fps; {torn:.0f} torn; "
    figures += f"delay at most {1e3 * longest:.1f} of {1e3 / ceiling:.1f} ms"
    report("680 `ws2812b` on `pwm` fed at 60 fps", figures, "98%; none", median(shares) >= 0.98 and not torn)


def pacing(labs):
    """The delay of the last of 24 lines, and of the first, which waits for the most other packets.

    A paced sender spins. Unless the cores are kept apart, the kernel may wake the gateway behind it.
    """
    cores = os.sched_getaffinity(0)
    for line, name, apart in ((0, "first", True), (23, "last", True), (0, "first", False)):
        lab = labs()
        pi, delays = lab.pi(), ([], [])
        os.sched_setaffinity(0, cores - {min(cores)} if apart else cores)  # the gateway inherits this
        lab.gateway(outputs_toml(24, lambda each, line=line: 'driver = "pwm"' * (each == line)), env=pi.env)
        os.sched_setaffinity(0, {min(cores)} if apart else cores)
        load = lab.load(120, varied=False)
        load.timed_packet = 5 * line + 4
        for _ in range(ROUNDS):
            for load.spread, found in zip((0, 0.007), delays, strict=True):
                load.send(RATE, 1.5)
                found.extend(1e3 * transfers_of(pi, load, RATE, SECONDS, "jm-0807", PIXELS_A_LINE)[0][3:])
        burst, paced = map(median, delays)
        figures = f"median {paced:.2f} ms; in bursts {burst:.2f}"
        report(
            f"Last packet to transfer with packets spread over 7 ms, {name} of 24 lines, "
            f"sender on {'its own core' if apart else 'any core'}",
            figures,
            "1 ms more",
            paced <= burst + 1,
        )


def scale(labs):
    sizes, places = (120, 1200), [labs(), labs()]
    gateways = [lab.gateway(outputs_toml(size // 5)) for lab, size in zip(places, sizes, strict=True)]
    entrants = [(each.process.pid, [lab.load(size)]) for lab, each, size in zip(places, gateways, sizes, strict=True)]
    rounds = [[cpu_a_frame(*entrant, SECONDS) for entrant in entrants] for _ in range(ROUNDS)]
    costs, memory = 1e3 * np.median(rounds, axis=0) / sizes, list(map(resident_mb, gateways))
    report(
        "CPU a packet at 120 and 1,200 universes",
        f"{costs[0]:.1f} and {costs[1]:.1f} µs",
        "no higher",
        costs[1] <= costs[0],
    )
    slope = 1e3 * (memory[1] - memory[0]) / (sizes[1] - sizes[0])
    report(
        "Memory at 120 universes",
        f"{memory[0]:.0f} MB, and {slope:.0f} kB for each further one",
        "90 MB",
        memory[0] <= 90,
    )


def watched(labs):
    lab = labs()
    pi, load, tails = lab.pi(), lab.load(120, varied=False), ([], [])
    gateway = lab.gateway(outputs_toml(24, lambda line: 'driver = "pwm"' * (line == 23)), env=pi.env)
    for _ in range(ROUNDS):
        for watching, found in enumerate(tails):
            with ExitStack() as stack:
                if watching:
                    stack.enter_context(lab.stand_in("watchers", gateway.url))
                load.send(RATE, 1)
                found.append(
                    1e3 * np.percentile(transfers_of(pi, load, RATE, 3 * SECONDS, "jm-0807", PIXELS_A_LINE)[0][3:], 99)
                )
    alone, busy = map(median, tails)
    figures = f"p99 {busy:.2f} ms, without them {alone:.2f}: {busy / alone:.2f}×"
    report(
        "Last packet to transfer at 120 universes, with a scrape a second and three pages",
        figures,
        "1.5×",
        busy <= 1.5 * alone,
    )


def soak(labs):
    lab, chance, memory = labs(), random.Random(1), []
    gateway = lab.gateway(outputs_toml(24))
    with lab.stand_in("watchers", gateway.url):
        for _ in range(SOAK_MINUTES):
            for _ in range(12):  # each new source overlaps the last until that expires
                lab.load(chance.choice([120, 120, 37]), chance.choice([90, 100, 100, 110])).send(RATE, 5)
            memory.append(resident_mb(gateway))
    figures = f"{memory[1]:.1f} MB after 2 minutes, {memory[-1]:.1f} after {SOAK_MINUTES}, at most {max(memory):.1f}"
    report(
        "Soak, with a new source every 5 s", figures, "flat; 90 MB", memory[-1] - memory[1] < 1 and max(memory) <= 90
    )


if __name__ == "__main__":
    sections = {name: partial(cpu.measure, load) for name, load in cpu.LOADS.items()}
    sections |= {section.__name__: section for section in (cpu.reading, largest, latency, pacing, scale, watched)}
    sections |= {"playing": playback.cpu, "playing-memory": playback.memory, "drift": playback.drift, "soak": soak}
    if not sections.keys() >= set(sys.argv[1:]):
        sys.exit(f"the sections are {', '.join(sections)}")
    print(f"Python {platform.python_version()}, numpy {np.__version__}, {platform.platform()}\n")
    print("| Work | Measured | Target | |\n|---|---|---|---|")
    for name in sys.argv[1:] or list(sections)[:-2]:
        with ExitStack() as stack:
            sections[name](lambda: stack.enter_context(Lab()))
    sys.exit(bool(missed))
