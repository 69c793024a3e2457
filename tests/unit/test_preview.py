"""The colours that the page draws, and what is kept to make them."""

import gc
import tracemalloc
import weakref
from types import SimpleNamespace

import pytest

from gateway.service.quiet import QuietTime
from gateway.web.preview import LONGEST_ON_THE_LOOP, picture, read_output
from tests.support import packets
from tests.support.programs import eventually
from tests.support.running import output
from tests.support.stage import Stage

WORKING, FAILED = SimpleNamespace(error=None), SimpleNamespace(error="gone")
NARROW_THEN_WIDE = '[[output.segment]]\npixels = 1\n[[output.segment]]\npixels = 1\norder = "GRBW"\n'


def lit(config, slots=(10, 20, 30, 40, 50, 60, 70, 80)):
    stage = Stage(config)
    stage.send("sacn", packets.sacn(1, list(slots)))
    return stage.engine.outputs["strip"]


@pytest.mark.parametrize(
    ("config", "drawn"),
    [
        (output(part="ws2812b", pixels=2), [10, 20, 30, 40, 50, 60]),
        (output(part="ws2812b", pixels=2, order="RGB"), [20, 10, 30, 50, 40, 60]),
        (output(part="ws2812b", pixels=2, reverse=True, null_start=1), [40, 50, 60, 10, 20, 30]),
        (output(part=None, pixels=2, order="BXRG", driver="ddp", target="127.0.0.1"), [10, 20, 30, 40, 50, 60]),
        (output(part="hd108", pixels=2), [10, 20, 30, 40, 50, 60]),
        (output(part="sk6812-rgbw", pixels=2), [50, 60, 70, 130, 140, 150]),
        (output(part="ws2812b", pixels=None) + NARROW_THEN_WIDE, [10, 20, 30, 110, 120, 130]),
    ],
    ids=["plain", "wrong order", "reversed", "unused channel", "16 bits", "white", "mixed widths"],
)
def test_the_picture_is_red_green_and_blue_for_each_lit_led(config, drawn):
    strip = lit(config)
    assert list(picture(strip, WORKING)) == drawn
    assert picture(strip, FAILED) == bytes(6)


def test_drawing_a_plain_strip_keeps_only_a_few_bytes_an_led():
    picture(lit(output()), WORKING)  # whatever numpy sets up once
    strip = lit(output(pixels=8000))
    tracemalloc.start()
    picture(strip, WORKING)
    kept, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert kept < 8 * 8000


@pytest.mark.parametrize("pixels", [2, LONGEST_ON_THE_LOOP + 1])
async def test_reading_an_output_does_not_keep_it_once_it_is_replaced(pixels):
    strip = Stage(output(part="ws2812b", pixels=pixels)).engine.outputs["strip"]
    strip.frame[:3] = 1, 2, 3
    picture(strip, WORKING)
    _, colours = await read_output(strip, SimpleNamespace(quiet=QuietTime(), read_back=lambda output: None))
    assert colours[0].tolist() == [2, 1, 3]
    patch = weakref.ref(strip.plan.patch)
    del strip
    eventually(lambda: (gc.collect(), patch())[1], None)  # a worker lets go of its job a moment after it ends
