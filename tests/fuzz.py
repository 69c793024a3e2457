"""A coverage-guided fuzz target for the three parsers and the rules behind them: `make fuzz`."""

import sys
import tempfile
from pathlib import Path

if __name__ == "__main__":
    import atheris

    with atheris.instrument_imports(
        include=["gateway.protocols", "gateway.sources", "gateway.frames", "gateway.engine"]
    ):
        import gateway.engine  # noqa: F401

from gateway.protocols import artnet
from gateway.sources.artnode import LOCATE_SECONDS
from tests.support import packets
from tests.support.stage import Stage, slots_of

PROTOCOLS = ("sacn", "artnet", "ddp")
SENDERS = ("192.0.2.1", "192.0.2.2", "192.0.2.3", "2001:db8::1")
PAUSES = (0, 0.01, 1.3, 2.6)
SEPARATOR = b"\xfe\xed"
SETTINGS = "[input]\nmax_sources = 4\nmax_sources_per_universe = 3\nartnet.remote_config = true"
SEEDS = [
    ("sacn", packets.sacn(1, [1] * 6, sync=7)),
    ("sacn", packets.sacn(2, [1] * 6, 1, priority=150, cid=packets.cid(2))),
    ("sacn", packets.sacn(1, [9] * 6, 1, code=0xDD)),
    ("sacn", packets.sacn(1, [], 2, options=0x40)),
    ("sacn", packets.sacn_sync(7)),
    ("sacn", packets.sacn_draft(1, [1] * 6)),
    ("sacn", packets.sacn_discovery([1, 2])),
    ("artnet", packets.artdmx(1, [1] * 6)),
    ("artnet", packets.artsync()),
    ("artnet", packets.artpoll(1, 2)),
    ("artnet", packets.artaddress(0x10, switch=0x83)),
    ("artnet", packets.artaddress(0x01)),
    ("artnet", packets.artaddress(artnet.LED_LOCATE)),
    ("ddp", packets.ddp(0, [1] * 6)),
    ("ddp", packets.ddp(2, [1] * 6, push=False, timecode=bytes(4))),
    ("ddp", packets.ddp(0, [], flags=0x02, destination=251)),
]


def play(datagrams):
    """Nothing may raise, pass a limit, or keep a later console from showing."""
    stage = Stage(slots_of((1, 2), on_loss="fade"), SETTINGS)
    for protocol, data, sender, pause in datagrams:
        stage.send(protocol, data, sender=SENDERS[sender])
        stage.wait(pause)
        assert len(stage.table.sources) <= 4
        assert all(len(artnet.encode_reply(reply)) == 239 for _, reply in stage.inputs.node.replies(stage.now))
    for _ in range(3):
        stage.now += 6
        stage.wait(0)
    assert not stage.table.sources
    stage.now += LOCATE_SECONDS  # for which a console may make the first pixel blink
    stage.wait(0)
    stage.send("sacn", packets.sacn(1, [7] * 3), packets.sacn(2, [8] * 3))
    assert stage.shown[-1] == [7, 8]


def play_bytes(data):
    """Each piece is a datagram, after a byte that picks its protocol, sender and the pause after it."""
    pieces = [piece for piece in data.split(SEPARATOR) if piece]
    play((PROTOCOLS[(p[0] & 3) % 3], p[1:], p[0] >> 2 & 3, PAUSES[p[0] >> 4 & 3]) for p in pieces)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as corpus:
        pieces = [bytes([PROTOCOLS.index(protocol)]) + seed + SEPARATOR for protocol, seed in SEEDS]
        for number, piece in enumerate([*pieces, b"".join(pieces)]):
            Path(corpus, str(number)).write_bytes(piece)
        atheris.Setup([*sys.argv, corpus], play_bytes)
        atheris.Fuzz()
