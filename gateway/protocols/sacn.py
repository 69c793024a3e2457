"""sACN, ANSI E1.31-2018, and the data packets of its draft 0.2."""

import struct
from typing import NamedTuple

from gateway.protocols import SLOTS, Malformed, read_name, write_name

LAST_UNIVERSE = 63999
DISCOVERY_UNIVERSE = 64214
DEFAULT_PRIORITY = 100
TOP_PRIORITY = 200
LEVELS = 0x00  # start codes
ADDRESS_PRIORITIES = 0xDD
PREVIEW = 0x80  # option bits
TERMINATED = 0x40
FORCE_SYNC = 0x20
SEQUENCE_AT = 111  # in a data packet
SLOTS_AT = 126
SYNC_SEQUENCE_AT = 44

_PREAMBLE = b"\x00\x10\x00\x00ASC-E1.17\x00\x00\x00"
_ROOT_DRAFT, _ROOT_DATA, _ROOT_EXTENDED = 3, 4, 8
_FRAMING_DATA, _FRAMING_SYNC, _FRAMING_DISCOVERY = 2, 1, 2
_SET_PROPERTY, _ADDRESS_TYPE, _UNIVERSE_LIST = 0x02, 0xA1, 1

# Each layer starts with its flags and length. Real senders get those wrong, so we go by the slot count.
_ROOT = struct.Struct(">16sHI16sHI")  # up to the framing vector
_DATA = struct.Struct(">64sBHBBHHBBHHHB")
_DRAFT = struct.Struct(">32sBBHHBBHHH")
_SYNC = struct.Struct(">BH2x")
_DISCOVERY = struct.Struct(">64s4xHIBB")


class Data(NamedTuple):
    cid: bytes
    name: str
    priority: int
    sync_address: int
    sequence: int
    options: int
    universe: int
    start_code: int
    slots: bytes
    draft: bool = False


class Sync(NamedTuple):
    cid: bytes
    sequence: int
    address: int


class Discovery(NamedTuple):
    cid: bytes
    name: str
    page: int
    last_page: int
    universes: tuple[int, ...]


def group(universe: int) -> str:
    return f"239.255.{universe >> 8}.{universe & 0xFF}"


def group6(universe: int) -> str:
    return f"ff18::8300:{universe:x}"


def is_discovery(data: bytes) -> bool:
    """By its two vectors alone."""
    return data[18:22] == _ROOT_EXTENDED.to_bytes(4) and data[40:44] == _FRAMING_DISCOVERY.to_bytes(4)


def decode(data: bytes) -> Data | Sync | Discovery:
    try:
        preamble, _, root, cid, _, framing = _ROOT.unpack_from(data)
        if preamble != _PREAMBLE:
            raise Malformed("the preamble is not ACN's")
        if (root, framing) == (_ROOT_DATA, _FRAMING_DATA):
            return _data(data, cid)
        if (root, framing) == (_ROOT_DRAFT, _FRAMING_DATA):
            return _draft(data, cid)
        if (root, framing) == (_ROOT_EXTENDED, _FRAMING_SYNC):
            return Sync(cid, *_SYNC.unpack_from(data, _ROOT.size))
        if (root, framing) == (_ROOT_EXTENDED, _FRAMING_DISCOVERY):
            return _discovery(data, cid)
    except struct.error:
        raise Malformed(f"{len(data)} bytes are too few for the header") from None
    raise Malformed(f"root vector {root} with framing vector {framing} is unknown")


def _data(data: bytes, cid: bytes) -> Data:
    name, priority, sync, sequence, options, universe, _, *dmp, count, code = _DATA.unpack_from(data, _ROOT.size)
    if dmp != [_SET_PROPERTY, _ADDRESS_TYPE, 0, 1]:
        raise Malformed("the DMP vector, address type, first address or increment is wrong")
    slots = _slots(data, SLOTS_AT, count - 1, universe, priority)
    sync = sync if sync <= LAST_UNIVERSE else 0
    return Data(cid, read_name(name), priority, sync, sequence, options, universe, code, slots)


def _draft(data: bytes, cid: bytes) -> Data:
    name, priority, sequence, universe, _, *dmp, code, increment, count = _DRAFT.unpack_from(data, _ROOT.size)
    if [*dmp, increment] != [_SET_PROPERTY, _ADDRESS_TYPE, 1]:
        raise Malformed("the DMP vector, address type or increment is wrong")
    slots = _slots(data, _ROOT.size + _DRAFT.size, count, universe, priority)
    # Early draft senders had no priority and leave the byte at 0.
    return Data(cid, read_name(name), priority or DEFAULT_PRIORITY, 0, sequence, 0, universe, code, slots, True)


def _slots(data: bytes, start: int, count: int, universe: int, priority: int) -> bytes:
    if not 1 <= universe <= LAST_UNIVERSE:
        raise Malformed(f"universe {universe} is outside 1–{LAST_UNIVERSE}")
    if priority > TOP_PRIORITY:
        raise Malformed(f"priority {priority} is above {TOP_PRIORITY}")
    if not 0 <= count <= min(SLOTS, len(data) - start):
        raise Malformed(f"the header counts {count} slots, and {len(data) - start} follow")
    return data[start : start + count]


def _discovery(data: bytes, cid: bytes) -> Discovery:
    name, _, vector, page, last_page = _DISCOVERY.unpack_from(data, _ROOT.size)
    if vector != _UNIVERSE_LIST:
        raise Malformed(f"discovery vector {vector} is unknown")
    start = _ROOT.size + _DISCOVERY.size
    universes = struct.unpack_from(f">{min(512, (len(data) - start) // 2)}H", data, start)
    return Discovery(cid, read_name(name), page, last_page, universes)


def _length(remaining: int) -> int:
    return 0x7000 | remaining


def _wrap(root: int, framing: int, cid: bytes, body: bytes) -> bytes:
    size = _ROOT.size + len(body)
    return _ROOT.pack(_PREAMBLE, _length(size - 16), root, cid, _length(size - 38), framing) + body


def encode_data(packet: Data) -> bytes:
    count = len(packet.slots) + 1
    header = _DATA.pack(
        write_name(packet.name, 64),
        *(packet.priority, packet.sync_address, packet.sequence, packet.options, packet.universe),
        *(_length(10 + count), _SET_PROPERTY, _ADDRESS_TYPE, 0, 1, count, packet.start_code),
    )
    return _wrap(_ROOT_DATA, _FRAMING_DATA, packet.cid, header + packet.slots)


def encode_sync(packet: Sync) -> bytes:
    return _wrap(_ROOT_EXTENDED, _FRAMING_SYNC, packet.cid, _SYNC.pack(packet.sequence, packet.address))
