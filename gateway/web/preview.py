"""An output's colours as the page draws them."""

from collections.abc import Sequence
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from gateway.config import OutputPlan
from gateway.engine import LiveOutput
from gateway.pixels.patch import Patch
from gateway.pixels.segment import Indices, ResolvedSegment
from gateway.schema import colours_of
from gateway.service.runner import Runner
from gateway.service.shell import Shell
from gateway.wire.encode import Frame

MAX_PREVIEW_PIXELS = 8192
LEDS_A_SECOND = 1e6  # roughly, through the model of the chips
LONGEST_ON_THE_LOOP = 2048  # LEDs; a longer line is read on a thread
# The share of each colour in a screen's red, green and blue.
_TINTS = {"R": (1, 0, 0), "G": (0, 1, 0), "B": (0, 0, 1), "W": (1, 1, 1), "C": (0.8, 0.9, 1), "A": (1, 0.7, 0)}
_DARK = (0, 0, 0)


def _width(segment: ResolvedSegment) -> int | None:
    return segment.matrix.width * segment.group if segment.matrix else segment.zigzag or None


def runs(patch: Patch) -> list[dict[str, int | None]]:
    """How to lay out the preview: runs of LEDs, each a strip or rows of a width."""
    result: list[dict[str, Any]] = []
    room = MAX_PREVIEW_PIXELS
    for segment in patch.segments:
        pixels, width = min(segment.pixels, room), _width(segment)
        room -= pixels
        if result and width is None and result[-1]["width"] is None:
            result[-1]["pixels"] += pixels
        elif pixels:
            result.append({"pixels": pixels, "width": width})
    return result


def _drawing_order(patch: Patch) -> Indices:
    """Strips are drawn in the order of the wire, and matrices as their picture."""
    order, start = [], 0
    for segment in patch.segments:
        leds = np.arange(segment.pixels) + start + segment.null_start
        order.append(leds[np.argsort(patch.shows[leds], kind="stable")] if _width(segment) else leds)
        start += segment.length
    return np.concatenate(order)[:MAX_PREVIEW_PIXELS]


async def read_output(output: LiveOutput, shell: Shell) -> tuple[NDArray[Any], NDArray[Any]]:
    """A row for each LED with its values in wire order, and one with its colours in the order RGBWCA.

    Rows are as long as the widest pixel, so a narrower one's ends in values that mean nothing.
    """
    wire, wiring = await _read_wire(output, shell)

    def colours() -> NDArray[Any]:
        return np.take_along_axis(wire, _places(output.plan.patch, wiring), axis=1)

    return wire, colours() if len(wire) <= LONGEST_ON_THE_LOOP else await shell.quiet.run(colours)


async def _read_wire(output: LiveOutput, shell: Shell) -> tuple[NDArray[Any], str]:
    """The rows in wire order, and the order in which the chips take them, if that is known.

    A virtual line shows what its part would make of the waveform, so a wrong `order` looks wrong.
    """
    line, patch = output.plan.line, output.plan.patch
    await shell.quiet.wait(line.pixels / LEDS_A_SECOND)
    if decode := shell.read_back(output):
        held = decode() if line.pixels <= LONGEST_ON_THE_LOOP else await shell.quiet.run(decode)
        return patch.rows(held.ravel()), line.part.order
    return patch.rows(output.frame), ""


def _orders(patch: Patch, wiring: str) -> list[str]:
    """Each segment's order as the eye sees it. One with other channels than the part's is taken at its word."""
    return [wiring if sorted(wiring) == sorted(segment.order) else segment.order for segment in patch.segments]


def _by_led(patch: Patch, by_segment: Sequence[Sequence[Any]], filler: Any) -> NDArray[Any]:
    """A row for each LED from a row for each segment, filled up to the widest pixel."""
    rows = [[*row, *[filler] * (patch.widest - len(row))] for row in by_segment]
    return np.repeat(rows, [segment.length for segment in patch.segments], axis=0)


def _places(patch: Patch, wiring: str) -> Indices:
    """For each LED, where its colours are in its row."""
    places = [[order.index(colour) for colour in colours_of(order)] for order in _orders(patch, wiring)]
    return _by_led(patch, places, 0)


class _Mixer:
    """Turns one output's frames into eight-bit RGB for each LED that is drawn, with whites and amber mixed in."""

    def __init__(self, plan: OutputPlan) -> None:
        patch, part = plan.patch, plan.line.part
        # Only a virtual line's chips are known to be its part's, so only there does a wrong `order` look wrong.
        wiring = part.order if plan.config.driver == "virtual" else ""
        orders, drawn = _orders(patch, wiring), _drawing_order(patch)
        self.leds = len(drawn)
        self._channels = patch.rows(np.arange(len(patch.index), dtype=np.min_scalar_type(len(patch.index))))[drawn]
        # For each LED and each of its channels, what a step of that adds to red, green and blue.
        self._shares: NDArray[np.float32] | None = None
        if part.bits == 8 and all(colours_of(order) == "RGB" for order in orders):
            # The usual pixel needs no mixing, only its channels in the screen's order.
            self._channels = np.take_along_axis(self._channels, _places(patch, wiring)[drawn, :3], axis=1)
        else:
            tints = [[_TINTS.get(letter, _DARK) for letter in order] for order in orders]
            self._shares = (_by_led(patch, tints, _DARK)[drawn] * (255 / ((1 << part.bits) - 1))).astype(np.float32)

    def mix(self, frame: Frame) -> bytes:
        levels = frame.take(self._channels)
        if self._shares is not None:
            levels = np.minimum(np.einsum("lc,lcp->lp", levels.astype(np.float32), self._shares) + 0.5, 255)
        return levels.astype(np.uint8, copy=False).tobytes()


_mixers: WeakKeyDictionary[LiveOutput, _Mixer] = WeakKeyDictionary()


def picture(output: LiveOutput, runner: Runner) -> bytes:
    """What the output's device was last given, or black while that is down."""
    if (mixer := _mixers.get(output)) is None:
        mixer = _mixers[output] = _Mixer(output.plan)
    return bytes(3 * mixer.leds) if runner.error else mixer.mix(output.frame)


async def preview(output: LiveOutput, shell: Shell) -> bytes:
    """The picture, made at a moment that suits the show."""
    runner = shell.runner(output)
    await shell.quiet.wait(0)
    return picture(output, runner)
