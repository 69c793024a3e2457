"""The page's WebSocket. All viewers get the same messages, which are made only while there are any."""

import asyncio
import struct
from contextlib import suppress
from time import monotonic

from aiohttp import web

from gateway.engine import LiveOutput
from gateway.service.control import Control
from gateway.service.quiet import Pace
from gateway.service.runner import Runner
from gateway.web.preview import picture
from gateway.web.status import status

MAX_VIEWERS = 16
FASTEST_PICTURE_SECONDS, SLOWEST_PICTURE_SECONDS = 1 / 15, 1 / 7
STATUS_SECONDS = 0.5
# Of the processor: what pictures take while that keeps them live, and the most that they or the status may take.
EASY_SHARE, GREATEST_SHARE = 0.1, 0.4
PICTURE_BYTES_A_SECOND = 1e6  # what a phone's Wi-Fi takes with ease
HEARTBEAT_SECONDS = 10
_PIXELS_HEADER = struct.Struct(">HH")  # the output's place in the status, and its pixels in this message


class _Viewer:
    """Holds only the newest message of each kind, so a stalled browser costs no more than that."""

    def __init__(self, socket: web.WebSocketResponse) -> None:
        self._socket = socket
        self._waiting: dict[type, str | bytes] = {}
        self._ready = asyncio.Event()

    def offer(self, message: str | bytes) -> None:
        self._waiting[type(message)] = message
        self._ready.set()

    async def forward(self) -> None:
        with suppress(ConnectionError):
            while await self._ready.wait():
                self._ready.clear()
                for kind in (str, bytes):
                    if isinstance(message := self._waiting.pop(kind, None), str):
                        await self._socket.send_str(message)
                    elif message:
                        await self._socket.send_bytes(message)


def picture_seconds(worked: float, size: int) -> float:
    """The time between pictures. They slow down on a large rig or a small board, and stay live while they can."""
    easy = max(FASTEST_PICTURE_SECONDS, worked / EASY_SHARE, size / PICTURE_BYTES_A_SECOND)
    return max(min(easy, SLOWEST_PICTURE_SECONDS), worked / GREATEST_SHARE)


def _pixels(line: tuple[int, LiveOutput, Runner]) -> bytes:
    place, output, runner = line
    colours = picture(output, runner)
    return _PIXELS_HEADER.pack(place, len(colours) // 3) + colours


class Live:
    def __init__(self, control: Control) -> None:
        self._control, self._shell = control, control.gateway.shell
        self.viewers: dict[asyncio.BaseTransport | None, _Viewer] = {}
        self._tasks: list[asyncio.Task[None]] = []

    async def serve(self, request: web.Request) -> web.StreamResponse:
        if len(self.viewers) >= MAX_VIEWERS:
            raise web.HTTPServiceUnavailable(text=f"{MAX_VIEWERS} pages are open already; close one")
        socket = web.WebSocketResponse(heartbeat=HEARTBEAT_SECONDS, max_msg_size=1024, compress=False)
        transport = request.transport
        await socket.prepare(request)
        viewer = self.viewers[transport] = _Viewer(socket)
        if not self._tasks or any(task.done() for task in self._tasks):
            self.close()
            self._tasks = [asyncio.create_task(self._send_statuses()), asyncio.create_task(self._send_pictures())]
        forwarding = asyncio.create_task(viewer.forward())
        try:
            await socket.receive()  # a page has nothing to say, so anything from it is the end
        finally:
            del self.viewers[transport]
            forwarding.cancel()
            if not self.viewers:
                self.close()
        return socket

    async def _send_statuses(self) -> None:
        while True:
            began, pace = monotonic(), Pace(self._shell.quiet)
            self._offer(await status(self._control, pace))
            await asyncio.sleep(began + max(STATUS_SECONDS, pace.worked / GREATEST_SHARE) - monotonic())

    async def _send_pictures(self) -> None:
        shell = self._shell
        while True:
            began, pace = monotonic(), Pace(shell.quiet)
            lines = [(place, each, shell.runner(each)) for place, each in enumerate(shell.engine.outputs.values())]
            self._offer(pixels := b"".join(await pace.map(_pixels, lines)))
            await asyncio.sleep(began + picture_seconds(pace.worked, len(pixels)) - monotonic())

    def _offer(self, message: str | bytes) -> None:
        for viewer in self.viewers.values():
            viewer.offer(message)

    def close(self) -> None:
        while self._tasks:
            self._tasks.pop().cancel()
