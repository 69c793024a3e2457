"""VCD files as other tools than sigrok write them."""

import re

import numpy as np
import pytest

from gateway.analyser.capture import Channel, read_capture
from gateway.analyser.verify import verify
from gateway.errors import UsageError
from gateway.parts import bundled

HEADER = "$timescale 10 ns $end $var wire 1 ! data $end $var wire 8 # bus $end $var real 64 1! volts $end\n"


def read(tmp_path, body, header=HEADER):
    (tmp_path / "line.vcd").write_text(f"{header}$enddefinitions $end\n{body}")
    return read_capture(tmp_path / "line.vcd", None)


@pytest.mark.parametrize(
    "body",
    [
        "#0 0! #10 1! #40 0!",
        "#0 b0 ! #10 b1 ! #40 B0 !",
        "#0 0! b1010 # #5 r3.3 1! #10 1! #40 0!",
        "#0 0! #5 $comment run #2 of 1! $end #10 1! #40 0!",
        "$dumpvars 1! $end #0 0! #10 1! #40 0!",
        "$dumpvars x! $end #0 0! #10 1! #40 0! #",
        "#0 0! #10 1! #40 0! #5",
    ],
)
def test_every_form_of_a_change_gives_the_same_pulse(tmp_path, body):
    channel = read(tmp_path, body)
    assert (channel.name, channel.first_level, channel.edges_ns.tolist()) == ("data", False, [100, 400])


@pytest.mark.parametrize(("comment", "sample_ns"), [("", 10), ("$comment 1/8 channels at 25 MHz $end\n", 40)])
def test_a_signals_name_is_not_the_sample_rate(tmp_path, comment, sample_ns):
    assert read(tmp_path, "#0 0!", HEADER.replace("data", "data_800kHz") + comment).sample_ns == sample_ns


@pytest.mark.parametrize(
    ("header", "body", "words"),
    [
        ("$var wire 1 ! data $end\n", "#0 0!", "its times have no unit"),
        (HEADER, "#0 b1010 #", "no signal of one bit"),
        (HEADER, "#40 0! #10 1!", "#10 is no time that can follow #40"),
        (HEADER, "#0 0! #1.5 1!", "#1.5 is no time"),
    ],
)
def test_a_refusal_names_its_cause(tmp_path, header, body, words):
    with pytest.raises(UsageError, match=words):
        read(tmp_path, body, header)


def test_the_rate_that_is_asked_for_is_enough():
    for part in (part for part in bundled() if not part.clocked):
        with pytest.raises(UsageError) as refusal:
            verify(Channel("D0", False, np.zeros(0), 1000), part, 3)
        megahertz = int(re.search(r"sample at (\d+) MHz", str(refusal.value))[1])
        assert verify(Channel("D0", False, np.zeros(0), 1e3 / megahertz), part, 3).frames == 0
