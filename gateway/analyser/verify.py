"""Judge a captured signal against a part's windows."""

import math
from dataclasses import dataclass

from gateway.analyser.capture import Channel
from gateway.errors import UsageError
from gateway.parts import Part
from gateway.wire.strip import Spread, Strip


@dataclass(frozen=True)
class Verdict:
    frames: int
    measured: dict[str, Spread]
    faults: list[str]


def verify(channel: Channel, part: Part, channels: int) -> Verdict:
    """An analyser can misjudge any one pulse by a sample, so each gets that much slack.

    Where its rounding varies from pulse to pulse, their mean is far more exact, and gets a quarter of that.
    """
    if part.clocked:
        raise UsageError(f"{part.id} is clocked and has no windows; read the capture with sigrok's SPI decoder")
    sample = channel.sample_ns
    if sample > (shortest := part.windows["T0H"][1] / 4):
        remedy = f"sample at {math.ceil(1e3 / shortest)} MHz or more"
        raise UsageError(f"{1e3 / sample:.3g} MHz is too slow to judge {part.id}; {remedy}")
    # Leave out a pulse that either end of the capture cuts.
    edges = channel.edges_ns[channel.first_level != part.inverted :]
    edges = edges[: len(edges) // 2 * 2]
    if len(edges) < 2 * part.bits * len(part.order):
        return Verdict(0, {}, [f"channel {channel.name} shows no frame; check the probe and its ground"])
    strip = Strip(part, 1, slack_ns=sample)
    strip.toggle(edges, edges[-1] + 2000 * part.reset_us)
    faults = list({violation.window: str(violation) for violation in strip.violations}.values())
    for name, spread in strip.measured.items():
        low, high = part.windows[name]
        dithered = spread.longest - spread.shortest > sample / 2
        if dithered and not faults and not low - sample / 4 <= spread.mean <= high + sample / 4:
            faults.append(f"{name} is outside {low:g}–{high:g} ns on average, at {spread.mean:.0f} ns")
    if len(edges) // 2 < (bits := 8 * part.frame_bytes(channels)) - 1:
        faults.append(f"the capture has {len(edges) // 2} bits, and a frame has {bits}; capture for longer")
    if missing := [name for name in ("T0H", "T1H") if name not in strip.measured]:
        faults.append(f"the capture has no {missing[0][1]} bits; show a pattern that has both, such as the ruler")
    return Verdict(strip.frames, dict(strip.measured), faults)
