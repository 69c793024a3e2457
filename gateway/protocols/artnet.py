"""Art-Net 4. Art-Net is designed by and copyright Artistic Licence."""

import struct
from typing import NamedTuple

from gateway.protocols import PORTS, SLOTS, Malformed, read_name, write_name

LAST_ADDRESS = 0x7FFF
OEM_UNKNOWN = 0x00FF
SEQUENCE_AT, SLOTS_AT = 12, 18  # in an ArtDmx

# ArtAddress commands
CANCEL_MERGE, LED_NORMAL, LED_MUTE, LED_LOCATE = 0x01, 0x02, 0x03, 0x04
MERGE_LTP, MERGE_HTP, CLEAR_OUTPUT = 0x10, 0x50, 0x90  # plus the port, 0–3

_ID = b"Art-Net\0"
_VERSION = b"\x00\x0e"
_OP_POLL, _OP_REPLY, _OP_DMX, _OP_SYNC, _OP_ADDRESS = (
    code.to_bytes(2, "little") for code in (0x2000, 0x2100, 0x5000, 0x5200, 0x6000)
)
_DMX_START = _ID + _OP_DMX
_TARGETED = 0x20

_DMX = struct.Struct("<12xBBHBB")  # the address is little-endian and the length big-endian
_POLL = struct.Struct(">12xBxHH")
_ADDRESS = struct.Struct(">12xBB18s64s4x4sBxB")
_REPLY = struct.Struct(">10s4s2sHBBHxB2x18s64s64sH4s4x4s4x4sB5xx6s4sBB4sB6x2xH11x")


class Dmx(NamedTuple):
    sequence: int
    physical: int
    address: int
    slots: bytes


class Sync(NamedTuple):
    pass


class Poll(NamedTuple):
    bottom: int = 0
    top: int = LAST_ADDRESS


class ArtAddress(NamedTuple):
    net: int
    bind_index: int
    short_name: str
    long_name: str
    switches: bytes
    sub_net: int
    command: int


class Port(NamedTuple):
    address: int
    outputting: bool = False
    merging: bool = False
    latest_wins: bool = False
    sacn: bool = False


class Reply(NamedTuple):
    """An ArtPollReply for up to four ports that share Net and Sub-Net."""

    ip: bytes
    mac: bytes
    oem: int
    short_name: str
    long_name: str
    number: int
    bind_index: int
    ports: tuple[Port, ...]
    indicator: int = LED_NORMAL
    max_fps: int = 44


def affects_levels(data: bytes) -> bool:
    """By its opcode alone. Polls, their replies and timecode do not."""
    return data[8:10] in (_OP_DMX, _OP_SYNC, _OP_ADDRESS)


def decode(data: bytes) -> Dmx | Sync | Poll | ArtAddress | None:
    """None is a well-formed packet of a kind that an output node ignores."""
    try:
        if data.startswith(_DMX_START):
            sequence, physical, address, high, low = _DMX.unpack_from(data)
            length = high << 8 | low
            # Hyperion rounds an odd length up without sending the extra byte.
            if length > SLOTS or length > len(data) - SLOTS_AT + 1:
                raise Malformed(f"the header counts {length} slots, and {len(data) - SLOTS_AT} follow")
            return Dmx(sequence, physical, address & LAST_ADDRESS, data[SLOTS_AT : SLOTS_AT + length])
        if not data.startswith(_ID):
            raise Malformed("it does not start with Art-Net")
        opcode = data[8:10]
        if opcode == _OP_ADDRESS:
            net, bind, short, long, switches, sub_net, command = _ADDRESS.unpack_from(data)
            return ArtAddress(net, bind, read_name(short), read_name(long), switches, sub_net, command)
        if len(data) < (14 if opcode in (_OP_SYNC, _OP_POLL) else 10):
            raise struct.error
    except struct.error:
        raise Malformed(f"{len(data)} bytes are too few for the header") from None
    if opcode == _OP_POLL:
        flags, top, bottom = _POLL.unpack_from(data.ljust(_POLL.size, b"\0"))
        return Poll(bottom, top) if flags & _TARGETED else Poll()
    return Sync() if opcode == _OP_SYNC else None


def encode_dmx(packet: Dmx) -> bytes:
    slots = packet.slots + b"\0" * (len(packet.slots) % 2)
    fields = _DMX.pack(packet.sequence, packet.physical, packet.address, *divmod(len(slots), 256))
    return _DMX_START + _VERSION + fields[SEQUENCE_AT:] + slots


def encode_sync() -> bytes:
    return _ID + _OP_SYNC + _VERSION + b"\0\0"


def encode_reply(reply: Reply) -> bytes:
    ports = reply.ports
    first = ports[0].address if ports else 0
    indicators = {LED_NORMAL: 0xC0, LED_MUTE: 0x80, LED_LOCATE: 0x40}[reply.indicator]
    return _REPLY.pack(
        _ID + _OP_REPLY,
        reply.ip,
        PORTS["artnet"].to_bytes(2, "little"),
        1,  # firmware revision
        first >> 8,
        first >> 4 & 0xF,
        reply.oem,
        indicators | 0x10,  # addresses are set locally
        write_name(reply.short_name, 18),
        write_name(reply.long_name, 64),
        write_name(f"#0001 [{reply.number % 10000:04d}] pixelgate is running", 64),
        len(ports),
        b"\x80" * len(ports),  # each is an output
        bytes(p.outputting << 7 | p.merging << 3 | p.latest_wins << 1 | p.sacn for p in ports),
        bytes(port.address & 0xF for port in ports),
        100,  # sACN priority
        reply.mac,
        reply.ip,
        reply.bind_index,
        0x09,  # has a web page; takes 15-bit addresses
        b"\xc0" * len(ports),  # no RDM; continuous output
        0,
        min(reply.max_fps, 0xFFFF),
    )
