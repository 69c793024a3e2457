"""The start of an FSEQ file: how its frames are stored, and which channels they hold."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from gateway.errors import GatewayError

MAX_FILE_BYTES = 2 << 30
MAX_CHANNELS = 1 << 20  # in a frame
MAX_EXPANDED_BYTES = 256 << 30  # of all frames together
MAX_HEADER_BYTES = 0xFFFF
MAX_BLOCKS = 0xFFF
MAX_RANGES = 0xFF
RANGE_LIMIT = 1 << 24  # a range's first channel has three bytes

# Magic, where frames begin, minor and major version, where variable headers begin, channels, frames, step.
_COMMON = struct.Struct("<4sHBBHIIBx")
_VERSION_2 = struct.Struct("<BBB9x")  # compression with the block count's high bits, its low byte, ranges
_VERSION_1_BYTES = 28
_BLOCK = struct.Struct("<II")
_RANGE_BYTES = 6
_VARIABLE = struct.Struct("<H2s")
_MASTER = struct.Struct("<IHH")
_RECORDING = b"pg"  # our own variable header, which other players skip
_OTHER_FILES = {
    b"ESEQ": "it is an effect sequence (ESEQ); in xLights, save the whole sequence, which writes an .fseq",
    b"<?xm": "it is XML, perhaps an .xsq; render and save it in xLights, and give the .fseq which that writes",
    b"PK\3\4": "it is a zip archive; unpack it, and give the .fseq inside",
    b"vers": "it is a Git LFS pointer; fetch the file itself with `git lfs pull`",
}


class BadSequence(GatewayError):
    """A file that cannot be played. The message names the cause and the remedy."""


def damaged(cause: str) -> BadSequence:
    return BadSequence(f"it is damaged: {cause}. Copy it again, or render it again in xLights")


def cut_short(size: int, wanted: int) -> BadSequence:
    return BadSequence(f"it is cut short: it has {size} bytes and needs {wanted}. Copy it again")


class Compression(IntEnum):
    NONE = 0
    ZSTD = 1
    ZLIB = 2


class Block(NamedTuple):
    """Frames that are compressed together, up to the next block's first."""

    first_frame: int
    size: int  # in the file


class ChannelRange(NamedTuple):
    first: int  # from 0
    size: int


class Master(NamedTuple):
    """A dimmer of the output whose channels begin at `output_at`."""

    output_at: int
    universe: int
    channel: int


@dataclass(frozen=True)
class Header:
    frames: int
    step_ms: int
    ranges: tuple[ChannelRange, ...]  # a stored frame is these end to end
    compression: Compression = Compression.NONE
    blocks: tuple[Block, ...] = ()
    data_at: int = 0
    masters: tuple[Master, ...] | None = None  # only in a recording, whose frames end with their levels

    @cached_property
    def channels(self) -> int:
        return sum(size for _, size in self.ranges)

    @property
    def step(self) -> float:
        return self.step_ms / 1000

    @property
    def seconds(self) -> float:
        return self.frames * self.step_ms / 1000


def decode(start: bytes, size: int) -> Header:
    """The header of a file of `size` bytes, from its first `MAX_HEADER_BYTES`. No count is believed unchecked."""
    if start[:4] not in (b"PSEQ", b"FSEQ"):
        unknown = "it is not an FSEQ file; give the .fseq that xLights writes when it saves a sequence"
        raise BadSequence(_OTHER_FILES.get(start[:4], unknown) if start else "it is empty. Copy it again")
    if len(start) < _VERSION_1_BYTES:
        raise cut_short(size, _VERSION_1_BYTES)
    _, data_at, minor, major, variables_at, channels, frames, step_ms = _COMMON.unpack_from(start)
    if major not in (1, 2):
        raise BadSequence(f"it is FSEQ version {major}.{minor}; set xLights to save version 2")
    if len(start) < data_at:
        raise cut_short(size, data_at)
    if data_at < (_VERSION_1_BYTES if major == 1 else _COMMON.size + _VERSION_2.size):
        raise damaged("its frames begin inside its header")
    if not (channels and frames and step_ms):
        raise damaged(f"it has {frames} frames of {channels} channels, {step_ms} ms apart")
    compression, blocks, ranges = _tables(start[:data_at]) if major == 2 else (Compression.NONE, (), ())
    if ranges and (ranged := sum(each.size for each in ranges)) != channels:
        raise damaged(f"its ranges hold {ranged} channels, and its frames {channels}")
    if compression and len(blocks) == 0:
        blocks = (Block(0, size - data_at),)  # some writers never fill the table in, so all must be read in order
    if (wanted := data_at + (sum(each.size for each in blocks) if compression else frames * channels)) > size:
        raise cut_short(size, wanted)
    _check_limits(size, channels, frames)
    blocks = tuple(each for each in blocks if compression and each.first_frame < frames)
    if compression and not (blocks and blocks[0].first_frame == 0 and all(a[0] < b[0] for a, b in pairwise(blocks))):
        raise damaged("its blocks are out of order")
    masters = _masters(start[variables_at:data_at], channels)
    return Header(frames, step_ms, ranges or (ChannelRange(0, channels),), compression, blocks, data_at, masters)


def _tables(header: bytes) -> tuple[Compression, tuple[Block, ...], tuple[ChannelRange, ...]]:
    packed, low, range_count = _VERSION_2.unpack_from(header, _COMMON.size)
    if packed & 0xF > max(Compression):
        raise BadSequence(f"its compression, type {packed & 0xF}, is unknown; set xLights to save with zstd")
    blocks_at = _COMMON.size + _VERSION_2.size
    ranges_at = blocks_at + (packed >> 4 << 8 | low) * _BLOCK.size
    if (end := ranges_at + range_count * _RANGE_BYTES) > len(header):
        raise damaged("its tables run into its frames")
    blocks = tuple(Block(*entry) for entry in _BLOCK.iter_unpack(header[blocks_at:ranges_at]) if entry[1])
    numbers = [int.from_bytes(header[at : at + 3], "little") for at in range(ranges_at, end, 3)]
    return Compression(packed & 0xF), blocks, tuple(map(ChannelRange, numbers[::2], numbers[1::2]))


def _check_limits(size: int, channels: int, frames: int) -> None:
    if channels > MAX_CHANNELS:
        remedy = "save only this gateway's channels, as a sparse file"
        raise BadSequence(f"its frames have {channels} channels, and the limit is {MAX_CHANNELS}; {remedy}")
    if size > MAX_FILE_BYTES or frames * channels > MAX_EXPANDED_BYTES:
        limits = f"{MAX_FILE_BYTES >> 30} GiB, or {MAX_EXPANDED_BYTES >> 30} GiB once expanded"
        raise BadSequence(f"it is over the limit of {limits}; split the sequence")


def _variables(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    """Each one's code and content, up to the padding. Frames do not depend on them, so a broken one only ends them."""
    at = 0
    while at + _VARIABLE.size <= len(data):
        length, code = _VARIABLE.unpack_from(data, at)
        if length < _VARIABLE.size:
            return
        yield code, data[at + _VARIABLE.size : at + length]
        at += length


def _masters(variables: bytes, channels: int) -> tuple[Master, ...] | None:
    for code, content in _variables(variables):
        if code == _RECORDING and len(content) % _MASTER.size == 0 and len(content) // _MASTER.size < channels:
            return tuple(Master(*entry) for entry in _MASTER.iter_unpack(content))
    return None


def encode(header: Header, producer: str, block_room: int) -> bytes:
    """A version 2 header whose length depends on `block_room`, and not on how many blocks there turn out to be."""
    sparse = header.ranges if len(header.ranges) > 1 or header.ranges[0].first else ()
    tables = b"".join(_BLOCK.pack(*block) for block in header.blocks).ljust(block_room * _BLOCK.size, b"\0")
    tables += b"".join(number.to_bytes(3, "little") for each in sparse for number in each)
    variables = {b"sp": f"{producer}\0".encode()}
    if header.masters is not None:
        variables[_RECORDING] = b"".join(_MASTER.pack(*master) for master in header.masters)
    tail = b"".join(_VARIABLE.pack(_VARIABLE.size + len(data), code) + data for code, data in variables.items())
    variables_at = _COMMON.size + _VERSION_2.size + len(tables)
    data_at = -(-(variables_at + len(tail)) // 4) * 4
    minor = int(block_room > 0xFF)  # 2.1 added the count's high bits
    common = _COMMON.pack(b"PSEQ", data_at, minor, 2, variables_at, header.channels, header.frames, header.step_ms)
    counts = _VERSION_2.pack(block_room >> 8 << 4 | header.compression, block_room & 0xFF, len(sparse))
    return (common + counts + tables + tail).ljust(data_at, b"\0")
