"""The routes that read and change the config. They need the token.

The modules that edit a config take about 1 MB, which most runs never need. So the functions that use them import
them, and all of those run on a worker thread.
"""

import asyncio
import json
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Annotated, Any

from aiohttp import web
from pydantic import Field

from gateway import text
from gateway.config import Plan, parse_plan
from gateway.config.describe import describe_plan
from gateway.config.model import MAX_OUTPUTS, Channel, Universe
from gateway.config.store import revision
from gateway.errors import ConfigError, UsageError
from gateway.schema import Flag, Order, Table
from gateway.service.control import Control, Mode
from gateway.web.bodies import parse, read
from gateway.web.reads import OUTPUT, find_output


class OrderRequest(Table):
    order: Order


class ConfigRequest(Table):
    model_config = Table.model_config | {"str_strip_whitespace": False, "extra": "ignore"}

    toml: str | None = None
    config: dict[str, Any] | None = None
    base: str | None = None
    revision: str | None = None


class Start(Table):
    universe: Universe
    channel: Channel


class ArrangeRequest(Table):
    model_config = Table.model_config | {"str_strip_whitespace": False}

    config: dict[str, Any]
    outputs: list[Annotated[int, Field(ge=0)]] = Field(max_length=MAX_OUTPUTS)
    start: Start | None = None
    packed: Flag = False
    lines: Flag = False


class Writes:
    def __init__(self, control: Control) -> None:
        self._control, self._gateway = control, control.gateway

    def routes(self) -> list[web.RouteDef]:
        return [
            web.put(f"{OUTPUT}/order", self.order),
            web.get("/api/v1/config", self.get_config),
            web.put("/api/v1/config", self.put_config),
            web.put("/api/v1/config/next-start", self.put_for_next_start),
            web.post("/api/v1/config/check", self.check_config),
            web.post("/api/v1/config/arrange", self.arrange),
            web.post("/api/v1/reload", self.reload),
        ]

    async def order(self, request: web.Request) -> web.Response:
        order = parse(OrderRequest, await read(request)).order
        name = find_output(self._gateway, request).plan.name
        return await self._save(request, partial(_set_order, name, order), None, "apply")

    async def get_config(self, request: web.Request) -> web.Response:
        source = await self._control.read()
        plan = self._gateway.plan if revision(source) == self._control.running else None
        with suppress(ConfigError):
            plan = plan or await self._gateway.quiet.run(lambda: parse_plan(source))
        return await self._describe(source, plan)

    async def put_config(self, request: web.Request, mode: Mode = "apply") -> web.Response:
        data = await read(request)
        if not data.lstrip().startswith(b"{"):
            source = text.decode(data, "the request")
            return await self._save(request, lambda old: source, None, mode)
        asked = parse(ConfigRequest, data)
        return await self._save(request, partial(_edit, asked), asked.revision, mode)

    async def put_for_next_start(self, request: web.Request) -> web.Response:
        return await self.put_config(request, "next start")

    async def check_config(self, request: web.Request) -> web.Response:
        return await self.put_config(request, "check")

    async def arrange(self, request: web.Request) -> web.Response:
        asked = parse(ArrangeRequest, await read(request))
        async with self._control.lock:
            return web.json_response({"config": await self._gateway.quiet.run(partial(_arrange, asked))})

    async def reload(self, request: web.Request) -> web.Response:
        await asyncio.shield(self._control.reload())
        return await self.get_config(request)

    async def _save(
        self, request: web.Request, edit: Callable[[str], str], expected: str | None, mode: Mode
    ) -> web.Response:
        expected = request.headers.get("If-Match", "").strip('"') or expected
        # A client that hangs up must not leave a reload half done.
        return await self._describe(*await asyncio.shield(self._control.save(edit, expected, mode)))

    async def _describe(self, source: str, plan: Plan | None) -> web.Response:
        current = revision(source)
        body = {"revision": current, "running": current == self._control.running, "toml": source}

        def describe() -> str:
            return json.dumps(body | {"config": _values(source), "plan": plan and describe_plan(plan)})

        return web.json_response(text=await self._gateway.quiet.run(describe), headers={"ETag": f'"{current}"'})


def _values(source: str) -> Any:
    """The file's values as JSON can hold them. None if it is no TOML; its text can still be mended from the page."""
    from gateway.config.edit import read_values

    try:
        # TOML has dates, nan and inf. JSON has none of them, so they go as text.
        return json.loads(json.dumps(read_values(source), default=str), parse_constant=str)
    except ConfigError:
        return None


def _set_order(name: str, order: str, old: str) -> str:
    from gateway.config.edit import with_order

    return with_order(old, name, order)


def _edit(asked: ConfigRequest, old: str) -> str:
    """A client may send back both fields as it read them, with only one of them changed."""
    from gateway.config.edit import with_values

    if asked.toml is not None and (asked.config is None or asked.toml != old):
        return text.decode(asked.toml.encode(), "toml")
    if asked.config is None:
        raise UsageError("give the file as toml, or its values as config")
    return with_values(old if asked.base is None else text.decode(asked.base.encode(), "base"), asked.config)


def _arrange(asked: ArrangeRequest) -> dict[str, Any]:
    from gateway.config.arrange import give_addresses, give_lines
    from gateway.config.edit import normal_values

    values = normal_values(asked.config)
    outputs = values.get("output")
    if not isinstance(outputs, list) or not all(isinstance(output, dict) for output in outputs):
        raise UsageError("config.output: give a list of tables")
    if any(place >= len(outputs) for place in asked.outputs):
        raise UsageError(f"outputs: give places in config.output, from 0 to {len(outputs) - 1}")
    chosen = list(dict.fromkeys(asked.outputs))
    give_addresses(values, chosen, (asked.start.universe, asked.start.channel) if asked.start else None, asked.packed)
    if asked.lines:
        give_lines(values, chosen)
    return values
