"""Read one channel of a logic analyser's capture: a sigrok session, or a VCD file."""

import configparser
import re
import zipfile
import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from gateway import text
from gateway.errors import UsageError
from gateway.wire.strip import Times

MAX_FILE_BYTES = 256 << 20
MAX_SAMPLE_BYTES = 1 << 30
MAX_EDGES = 2_000_000  # enough to judge by; later ones are left out
_RATE = re.compile(r"([\d.]+)\s*([kMG]?)Hz")
_UNITS_NS = {"s": 1e9, "ms": 1e6, "us": 1e3, "ns": 1.0, "ps": 1e-3, "fs": 1e-6}


@dataclass(frozen=True)
class Channel:
    name: str
    first_level: bool
    edges_ns: Times
    sample_ns: float


def read_capture(path: Path, name: str | None) -> Channel:
    """The channel of that name, or else the one that changes most."""
    try:
        channels = _session(path) if zipfile.is_zipfile(path) else _vcd(path)
    except (KeyError, ValueError, IndexError, ArithmeticError, configparser.Error, zipfile.BadZipFile, zlib.error):
        channels = []
    if not channels:
        raise UsageError(f"{path}: not a sigrok session or a VCD file. Save the capture as .sr in PulseView")
    if name is None:
        return max(channels, key=lambda channel: len(channel.edges_ns))
    for channel in channels:
        if channel.name.lower() == name.lower():
            return channel
    raise UsageError(f"{path} has no channel {name}; it has {', '.join(channel.name for channel in channels)}")


def _sample_ns(words: str) -> float | None:
    found = _RATE.search(words)
    return 1e9 / (float(found[1]) * {"": 1, "k": 1e3, "M": 1e6, "G": 1e9}[found[2]]) if found else None


def _session(path: Path) -> list[Channel]:
    with zipfile.ZipFile(path) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > MAX_SAMPLE_BYTES:
            raise UsageError(f"{path}: over {MAX_SAMPLE_BYTES >> 30} GiB of samples. Capture a second or less")
        metadata = configparser.ConfigParser(interpolation=None)
        metadata.read_string(archive.read("metadata").decode())
        device = metadata["device 1"]
        width, sample_ns = int(device["unitsize"]), _sample_ns(device["samplerate"]) or 1e9 / int(device["samplerate"])
        names = {int(key[5:]) - 1: value for key, value in device.items() if re.fullmatch(r"probe\d+", key)}
        chunks = [name for name in archive.namelist() if name.startswith(device["capturefile"])]
        moments, states, taken, last = [], [], 0, None
        for chunk in sorted(chunks, key=lambda name: (len(name), name)):
            samples = np.frombuffer(archive.read(chunk), np.uint8).reshape(-1, width)
            changed = np.diff(samples, axis=0, prepend=~samples[:1] if last is None else last).any(axis=1)
            moments.append(np.flatnonzero(changed) + taken)
            states.append(samples[changed])
            taken, last = taken + len(samples), samples[-1:]
            if sum(map(len, moments)) > MAX_EDGES:
                break
    times, values = np.concatenate(moments) * sample_ns, np.concatenate(states)
    return [_channel(name, times, values[:, bit // 8] >> bit % 8 & 1, sample_ns) for bit, name in names.items()]


def _vcd(path: Path) -> list[Channel]:
    remedy = "If it is a sigrok session, it is cut short; save it again"
    source = text.decode(text.read_bytes(path, MAX_FILE_BYTES), str(path), remedy=remedy)
    header, is_vcd, body = source.partition("$enddefinitions")
    if not is_vcd:
        return []
    scale = re.search(r"\$timescale\s+([1-9]\d*)\s*([munpf]?s)", header, re.IGNORECASE)
    if scale is None:
        raise UsageError(f"{path}: its times have no unit. Begin it with a line such as `$timescale 1 ns $end`")
    unit_ns = int(scale[1]) * _UNITS_NS[scale[2].lower()]
    names = dict(re.findall(r"\$var\s+\w+\s+1\s+(\S+)\s+(.+?)\s+\$end", header))
    changes = {code: levels for code, levels in _changes(body, names, path).items() if levels}
    if not changes:
        raise UsageError(f"{path}: no signal of one bit has a level. Export the probe as a digital channel, not a bus")
    # sigrok notes the analyser's rate in a comment; the time scale is finer than that.
    sample_ns = _sample_ns(" ".join(re.findall(r"(?s)\$comment\s(.*?)(?:\$end|\Z)", header))) or unit_ns
    return [
        _channel(names[code], np.array([*levels], float) * unit_ns, np.array([*levels.values()], np.uint8), sample_ns)
        for code, levels in changes.items()
    ]


def _changes(body: str, codes: Iterable[str], path: Path) -> dict[str, dict[int, bool]]:
    """The levels of these signals, by time. Of several at one time, the last counts."""
    changes: dict[str, dict[int, bool]] = {code: {} for code in codes}
    words = (found[0] for found in islice(re.finditer(r"\S+", body), 2 * MAX_EDGES))
    moment = 0
    for word in words:
        if word == "$comment":
            next((each for each in words if each == "$end"), None)
        elif word[0] == "#":
            if word[1:].isdecimal() and int(word[1:]) >= moment:
                moment = int(word[1:])
            elif next(words, None):  # else the file is only cut off within its last time
                cause = f"{text.printable(word[:40])} is no time that can follow #{moment}"
                raise UsageError(f"{path}: {cause}. Export the capture again")
        else:
            # A vector's, a real's or a string's code is a word of its own, and may look like a time or a level.
            level, code = (word[1:], next(words, "")) if word[0] in "bBrRsS" else (word[0], word[1:])
            if level in ("0", "1") and code in changes:
                changes[code][moment] = level == "1"
    return changes


def _channel(name: str, times: Times, levels: np.typing.NDArray[np.integer], sample_ns: float) -> Channel:
    return Channel(name, bool(levels[0]), times[1:][np.diff(levels) != 0], sample_ns)
