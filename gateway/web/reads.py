"""The routes that anyone may read."""

import asyncio
import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from importlib.resources import files
from itertools import groupby
from typing import Any

from aiohttp import web
from numpy.typing import NDArray
from prometheus_client import Metric, generate_latest
from prometheus_client.registry import Collector

from gateway.config.describe import draw_output
from gateway.config.lines import PINS
from gateway.config.model import json_schema
from gateway.engine import LiveOutput
from gateway.metrics import collect
from gateway.outputs import all_drivers
from gateway.pixels.segment import ResolvedSegment
from gateway.schema import colours_of
from gateway.service.control import Control
from gateway.service.gateway import Gateway
from gateway.service.quiet import Pace
from gateway.web.preview import read_output
from gateway.web.status import status, universe_levels

OUTPUT = "/api/v1/outputs/{name:[^/]+}"
SAMPLES_A_STEP = 128
STEP_SECONDS = 0.002  # for those samples, or a step's pixels
PIXELS_A_STEP = 2048
_PAGE_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}


class _OneFamily(Collector):
    """`generate_latest` takes only a collector, and a scrape is encoded a piece at a time."""

    def __init__(self, family: Metric) -> None:
        self._family = family

    def collect(self) -> Iterable[Metric]:
        return [self._family]


def find_output(gateway: Gateway, request: web.Request) -> LiveOutput:
    if output := gateway.engine.outputs.get(request.match_info["name"]):
        return output
    raise web.HTTPNotFound(text="there is no output of that name; /api/v1/status lists them")


def _steps(
    rows: NDArray[Any], segments: Sequence[ResolvedSegment], letters: Callable[[str], str]
) -> Iterator[NDArray[Any]]:
    """The LEDs' rows a few at a time, each cut to the `letters` of its segment's order."""
    end = 0
    for width, alike in groupby(segments, lambda segment: len(letters(segment.order))):
        first, end = end, end + sum(segment.length for segment in alike)
        yield from (rows[start : min(start + PIXELS_A_STEP, end), :width] for start in range(first, end, PIXELS_A_STEP))


class Reads:
    def __init__(self, control: Control) -> None:
        self._control, self._gateway, self._quiet = control, control.gateway, control.gateway.quiet
        self._turn = asyncio.Lock()  # however many clients ask, one piece of work runs between packets
        self._page = {file.name: file.read_bytes() for file in (files("gateway.web") / "page").iterdir()}
        self._openapi = (files("gateway.web") / "openapi.json").read_bytes()

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/", self.page),
            web.get("/page/{file}", self.page),
            web.get("/healthz", self.health),
            web.get("/metrics", self.metrics),
            web.get("/api/v1/status", self.status),
            web.get("/api/v1/universes/{universe:[0-9]{1,5}}", self.universe),
            web.get(f"{OUTPUT}/pixels", self.pixels),
            web.get(f"{OUTPUT}/waveform.svg", self.waveform),
            web.get("/api/v1/catalogue", self.catalogue),
            web.get("/api/v1/schema", self.schema),
            web.get("/api/v1/openapi.json", self.openapi),
        ]

    async def page(self, request: web.Request) -> web.Response:
        name = request.match_info.get("file", "index.html")
        if name not in self._page:
            raise web.HTTPNotFound
        return web.Response(body=self._page[name], content_type=_PAGE_TYPES[name.rpartition(".")[2]], charset="utf-8")

    async def health(self, request: web.Request) -> web.Response:
        shell = self._gateway.shell
        down = [name for name, output in shell.engine.outputs.items() if not shell.is_up(output)]
        return web.Response(status=503, text=f"down: {', '.join(down)}\n") if down else web.Response(text="ok\n")

    async def metrics(self, request: web.Request) -> web.Response:
        chunks = []
        async with self._turn:
            await self._quiet.wait(STEP_SECONDS)
            self._gateway.count()
            for family in collect(self._gateway):
                samples = family.samples
                for start in range(0, len(samples), SAMPLES_A_STEP):
                    await self._quiet.wait(STEP_SECONDS)
                    family.samples = samples[start : start + SAMPLES_A_STEP]
                    text = generate_latest(_OneFamily(family))
                    chunks.append(text.split(b"\n", 2)[2] if start else text)  # HELP and TYPE come once
        return web.Response(body=b"".join(chunks), headers={"Content-Type": "text/plain; version=0.0.4; charset=utf-8"})

    async def status(self, request: web.Request) -> web.Response:
        async with self._turn:
            return web.json_response(text=await status(self._control, Pace(self._quiet)))

    async def universe(self, request: web.Request) -> web.Response:
        async with self._turn:
            await self._quiet.wait(0)
            universe = int(request.match_info["universe"])
            if (streams := self._gateway.engine.inputs.table.universes.get(universe)) is None:
                raise web.HTTPNotFound(text="that universe is not patched; /api/v1/status lists those that are")
            return web.json_response(universe_levels(universe, streams))

    async def pixels(self, request: web.Request) -> web.Response:
        output = find_output(self._gateway, request)
        plan = output.plan
        segments = [{"leds": s.length, "order": s.order, "colours": colours_of(s.order)} for s in plan.patch.segments]
        fields = {"name": plan.name, "order": plan.order, "bits": plan.line.part.bits, "segments": segments}
        body = json.dumps(fields)[:-1]  # left open for the rows, which are encoded in steps
        async with self._turn:
            wire, colours = await read_output(output, self._gateway.shell)
            for key, rows, letters in (("wire", wire, str), ("pixels", colours, colours_of)):
                steps = []
                for step in _steps(rows, plan.patch.segments, letters):
                    await self._quiet.wait(STEP_SECONDS)
                    steps.append(json.dumps(step.tolist())[1:-1])
                body += f', "{key}": [{", ".join(steps)}]'
        return web.json_response(text=body + "}")

    async def waveform(self, request: web.Request) -> web.Response:
        output = find_output(self._gateway, request)
        async with self._turn:
            await self._quiet.wait(STEP_SECONDS)
            return web.Response(text=draw_output(output.plan, output.frame), content_type="image/svg+xml")

    async def catalogue(self, request: web.Request) -> web.Response:
        parts = [
            part.model_dump(include={"id", "description", "order", "aliases"}) for part in self._gateway.plan.catalogue
        ]
        drivers = [
            {"name": name, "keys": list(each.keys.model_fields), "pins": PINS.get(name, ())}
            for name, each in all_drivers().items()
        ]
        return web.json_response({"parts": parts, "drivers": drivers, "board": self._gateway.plan.host.board.id})

    async def schema(self, request: web.Request) -> web.Response:
        async with self._turn:
            schema: dict[str, Any] = await self._quiet.run(json_schema)
        return web.json_response(schema)

    async def openapi(self, request: web.Request) -> web.Response:
        return web.Response(body=self._openapi, content_type="application/json")
