"""Captures that `replay` cannot read."""

import os
from pathlib import Path

import pytest

from gateway.errors import UsageError
from gateway.sending.replay import Capture


def test_a_pipe_is_refused_with_the_remedy():
    reading, writing = os.pipe()
    os.write(writing, bytes(2000))
    with open(reading, "rb"), open(writing, "wb"), pytest.raises(UsageError, match="Save it as a file first"):
        list(Capture(Path(f"/dev/fd/{reading}")))
