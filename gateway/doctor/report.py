"""All that a bug report needs from an owner, as sections of text with no secret in them."""

import importlib.metadata
import json
import os
import platform
import re
import shutil
import subprocess
import tomllib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import tomlkit

from gateway import __version__
from gateway.config import Plan, read_config
from gateway.config.describe import describe_plan
from gateway.config.model import Http
from gateway.doctor.machine import running_status
from gateway.errors import GatewayError
from gateway.outputs.board import board_revision, detect_board
from gateway.outputs.boot import Finding, boot_file, boot_settings
from gateway.outputs.drivers._dma import kernel_holders
from gateway.text import printable
from gateway.web.token import read_token, token_path

LOG_LINES = 80
COMMAND_SECONDS = 10
HIDDEN = "(hidden)"
_LIBRARIES = ("numpy", "pydantic", "aiohttp", "rpi_ws281x")
# The rest of the kernel's command line can name disks, networks and keys.
_KERNEL_SETTINGS = re.compile(r"(spidev\.|cma=|fbcon=|video=|console=|isolcpus=|snd_bcm2835\.)")
_KERNEL_MESSAGES = re.compile(r"spi(?!n)|dma|dpi|drm|vc4|rp1|pwm|i2s|voltage|throttl|out of memory", re.IGNORECASE)
# The token may be closed to this user, so it is also known by what precedes it, and by the shape of those we make.
_NAMED_SECRET = re.compile(
    r"""((?:token|password|passwd|secret|(?<![a-z])(?:pass|pw))\\?["']?\s*[=:]\s*|bearer\s+)"""
    r"""("(?:\\.|[^"\\])*"|'[^']*'|\S+)""",
    re.IGNORECASE,
)
_URL_LOGIN = re.compile(r"(?<=://)\S+(?=@)")
_TOKEN_SHAPE = re.compile(r"(?<![\w-])(?=[\w-]*[A-Z])(?=[\w-]*[a-z])[\w-]{32}(?![\w-])", re.ASCII)


def gather(config: Path | None, plan: Plan | None, findings: Sequence[Finding]) -> dict[str, list[str]]:
    """The lines of each section, by its title. A config with mistakes has no `plan`."""
    sections = {
        "Software": list(_software()),
        "Board": list(_board()),
        "Findings": [f"{f.level}: {f.subject}: {f.message}" + f"; {f.remedy}" * bool(f.remedy) for f in findings],
        "Boot settings": list(_boot()),
        "Config, without its comments": _config(config) if config else [],
        "Planned lines": list(_planned(plan)) if plan else [],
        "Running gateway": list(_running(plan)) if plan else [],
        "Service log": _run("journalctl", "--unit=pixelgate", f"--lines={LOG_LINES}", "--no-pager", "--no-hostname"),
        "Kernel log": [line for line in _run("dmesg") if _KERNEL_MESSAGES.search(line)][-LOG_LINES:],
    }
    token = _token(config, plan)
    return {title: [printable(_hide(line, token)) for line in lines] for title, lines in sections.items()}


def _software() -> Iterator[str]:
    yield f"pixelgate {__version__} on Python {platform.python_version()}, as user {os.geteuid()}"
    with suppress(OSError):
        yield platform.freedesktop_os_release()["PRETTY_NAME"]
    yield f"Linux {platform.release()} on {platform.machine()}, with {platform.architecture()[0]} programs"
    for name in _LIBRARIES:
        try:
            yield f"{name} {importlib.metadata.version(name)}"
        except importlib.metadata.PackageNotFoundError:
            yield f"{name} is not installed"


def _board() -> Iterator[str]:
    board, revision = detect_board(), board_revision()
    yield board.name + (f", revision {revision:x}" if revision else "")
    yield f"{os.cpu_count()} processors, with a load of {os.getloadavg()[0]:.2f}"
    if board.is_pi:
        for question in ("version", "get_throttled", "measure_temp", "measure_clock core", "measure_clock dpi"):
            yield from _run("vcgencmd", *question.split())
        yield from (f"DMA channel {channel}: {holder}" for channel, holder in kernel_holders().items())
        yield from _run("pinctrl", "get", "0-27")


def _boot() -> Iterator[str]:
    yield from (f"config.txt: {setting}" for setting in boot_settings() if setting)
    for title, path in (("cmdline.txt", boot_file("cmdline.txt")), ("running kernel", Path("/proc/cmdline"))):
        with suppress(OSError):
            yield f"{title}: {' '.join(filter(_KERNEL_SETTINGS.match, path.read_text(errors='replace').split()))}"


def _config(config: Path) -> list[str]:
    try:
        return tomlkit.dumps(tomllib.loads(read_config(config))).splitlines()
    except (GatewayError, ValueError, RecursionError):
        return []  # the findings say why


def _planned(plan: Plan) -> Iterator[str]:
    for output in describe_plan(plan)["outputs"]:
        yield json.dumps(
            {key: output[key] for key in ("name", "driver", "line", "part", "pixels", "max_fps", "timing")}
        )


def _running(plan: Plan) -> Iterator[str]:
    if status := running_status(plan):
        yield f"version {status.get('version')}"
        for output in status["outputs"]:
            keys = ("name", "up", "error", "fps", "max_fps", "timing_ratio", "frames", "skipped", "errors")
            yield json.dumps({key: output.get(key) for key in keys})
        yield from (f"{each['kind']}: {each['message']}" for each in status["diagnoses"])


def _run(*command: str) -> list[str]:
    """What a program prints, which may be why it refuses this user. Nothing if it is not installed."""
    if not shutil.which(command[0]):
        return []
    try:
        result = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, timeout=COMMAND_SECONDS)
    except (OSError, subprocess.TimeoutExpired) as error:
        return [f"{command[0]}: {error}"]
    return (result.stdout + result.stderr).decode(errors="replace").splitlines()


def _token(config: Path | None, plan: Plan | None) -> str | None:
    with suppress(OSError, GatewayError):
        return read_token(token_path(config, plan.settings.http if plan else Http())) if config else None
    return None


def _hide(line: str, token: str | None) -> str:
    line = line.replace(token, HIDDEN) if token else line
    line = _URL_LOGIN.sub(HIDDEN, line)
    return _TOKEN_SHAPE.sub(HIDDEN, _NAMED_SECRET.sub(rf"\1{HIDDEN}", line))
