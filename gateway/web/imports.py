"""The import route. `pixelgate import` does the work in a child process, which cannot hold up or bring down a show."""

import asyncio
import os
import re
import resource
import shutil
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from aiohttp import BodyPartReader, web
from aiohttp.http import HttpProcessingError

from gateway.config.import_limits import MAX_SHEET_BYTES, MAX_XML_BYTES
from gateway.errors import GatewayError, UsageError
from gateway.service.gateway import Gateway

SILENCE_SECONDS = 10
UPLOAD_SECONDS = 300
WORK_SECONDS = 120
NICENESS = 10  # a tenth of a busy core; at 19 it would get a seventieth, and run out of time
MAX_MEMORY_BYTES = 1 << 30
MAX_FIELDS = 64
MAX_FIELD_BYTES = 1024
CHUNK_BYTES = 1 << 16
_SHOW_FILES = {"network": "xlights_networks.xml", "rgbeffects": "xlights_rgbeffects.xml"}
_SHOW_OPTIONS = ("controller", "driver", "part")
_OPTIONS = (*_SHOW_OPTIONS, "encoding", "sheet", "universe-size", "column", "fill-down")
_FILES_WANTED = f"send one sheet, or {' and '.join(_SHOW_FILES.values())}"


class Imports:
    def __init__(self, gateway: Gateway) -> None:
        self._gateway = gateway
        self._turn = asyncio.Lock()

    def routes(self) -> list[web.RouteDef]:
        return [web.post("/api/v1/import", self.convert)]

    async def convert(self, request: web.Request) -> web.Response:
        if self._turn.locked():
            raise web.HTTPTooManyRequests(text="another import is under way; try again when it has ended")
        async with self._turn:
            try:
                folder = Path(await asyncio.to_thread(tempfile.mkdtemp, prefix="pixelgate-import-"))
                try:
                    arguments = _arguments(*await _receive(request, folder))
                    return await _run([*arguments, f"--board={self._gateway.plan.host.board.id}"], folder)
                finally:
                    await asyncio.to_thread(shutil.rmtree, folder, ignore_errors=True)
            except OSError as error:
                raise GatewayError(f"cannot import here: {error.strerror}. Run `pixelgate import` instead") from None


async def _receive(request: web.Request, folder: Path) -> tuple[list[str], list[tuple[str, str]]]:
    """Store the files in `folder`, and return their names and the other fields."""
    if request.content_type != "multipart/form-data":
        raise UsageError(f"{_FILES_WANTED}, as multipart/form-data")
    files: list[str] = []
    fields: list[tuple[str, str]] = []
    try:
        async with asyncio.timeout(UPLOAD_SECONDS):
            parts = await request.multipart()
            while part := await asyncio.wait_for(parts.next(), SILENCE_SECONDS):
                if not isinstance(part, BodyPartReader) or len(fields) >= MAX_FIELDS:
                    raise UsageError(f"send files and at most {MAX_FIELDS} plain fields")
                if part.filename is None:
                    fields.append((part.name or "", await _field(part)))
                    continue
                files.append(name := _stored_name(part.filename))
                if len(files) > 1 and sorted(files) != sorted(_SHOW_FILES.values()):
                    raise UsageError(_FILES_WANTED)
                await _store(part, folder / name, MAX_XML_BYTES if name in _SHOW_FILES.values() else MAX_SHEET_BYTES)
    except TimeoutError:
        raise web.HTTPRequestTimeout(text="the upload stalled or took too long; try again") from None
    except (ValueError, AssertionError, RuntimeError, ConnectionError, HttpProcessingError):  # all are aiohttp's
        raise UsageError("the upload is cut short or is no valid multipart/form-data; send it again") from None
    return files, fields


def _stored_name(sent: str) -> str:
    """A name that stays in its folder and is no flag. A copy of a show's file gets the usual name back."""
    name = re.sub(r"[^\w .()+-]", "_", re.split(r"[/\\]", sent)[-1])[-60:].lstrip(". -") or "sheet"
    if not name.lower().endswith((".xml", ".xbkp")):
        return name
    if usual := next((usual for word, usual in _SHOW_FILES.items() if word in name.lower()), None):
        return usual
    raise UsageError(f"{name} is no file that can be imported; {_FILES_WANTED}")


async def _chunk(part: BodyPartReader) -> bytes:
    return await asyncio.wait_for(part.read_chunk(CHUNK_BYTES), SILENCE_SECONDS)


async def _field(part: BodyPartReader) -> str:
    value = b""
    while not part.at_eof():
        value += await _chunk(part)
        if len(value) > MAX_FIELD_BYTES or b"\0" in value:
            raise UsageError(f"a field holds at most {MAX_FIELD_BYTES} bytes of text; send a file with its name")
    return value.decode(errors="replace").strip()


async def _store(part: BodyPartReader, path: Path, limit: int) -> None:
    size = 0
    with await asyncio.to_thread(path.open, "wb", 0) as file:
        while not part.at_eof():
            chunk = await _chunk(part)
            if (size := size + len(chunk)) > limit:
                message = f"{path.name}: larger than the limit of {limit >> 20} MiB. Is this the right file?"
                raise web.HTTPRequestEntityTooLarge(limit, size, text=message)
            await asyncio.to_thread(file.write, chunk)


def _arguments(files: list[str], fields: list[tuple[str, str]]) -> list[str]:
    is_show = bool(set(files) & set(_SHOW_FILES.values()))
    if len(files) != (len(_SHOW_FILES) if is_show else 1):
        raise UsageError(_FILES_WANTED)
    arguments = ["xlights", "."] if is_show else ["csv", files[0]]
    allowed = _SHOW_OPTIONS if is_show else _OPTIONS
    for name, value in fields:
        if name not in allowed:
            raise UsageError(f"beside these files, the fields are {', '.join(allowed)}")
        if name == "fill-down":
            arguments += ["--fill-down"] * (value.lower() in ("true", "1", "on", "yes"))
        elif value:
            arguments.append(f"--{name}={value}")
    return arguments


async def _run(arguments: list[str], folder: Path) -> web.Response:
    child = await asyncio.to_thread(_start, arguments, folder)
    try:
        answer, _ = await asyncio.to_thread(child.communicate, timeout=WORK_SECONDS)
    except subprocess.TimeoutExpired:
        raise GatewayError(f"the import took over {WORK_SECONDS} s; run `pixelgate import` on a PC") from None
    finally:
        child.kill()
        await asyncio.to_thread(child.wait)
    if child.returncode not in (0, UsageError.exit_status) or not answer:
        raise GatewayError("the import failed, perhaps for want of memory; run `pixelgate import` on a PC")
    return web.json_response(body=answer, status=400 if child.returncode else 200)


def _start(arguments: list[str], folder: Path) -> "subprocess.Popen[bytes]":
    # Without -P, Python would import an upload called numpy.py.
    command = [sys.executable, "-P", "-m", "gateway", "import", *arguments, "--json"]
    quiet = subprocess.DEVNULL
    child = subprocess.Popen(command, cwd=folder, stdin=quiet, stdout=subprocess.PIPE, stderr=quiet)
    # It inherits the service's claim to the processor and to memory, and must give way in both.
    with suppress(OSError):
        os.setpriority(os.PRIO_PROCESS, child.pid, NICENESS)
    with suppress(OSError):
        resource.prlimit(child.pid, resource.RLIMIT_DATA, (MAX_MEMORY_BYTES, MAX_MEMORY_BYTES))
    with suppress(OSError):
        Path(f"/proc/{child.pid}/oom_score_adj").write_text("1000")
    return child
