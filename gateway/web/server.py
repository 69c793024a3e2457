"""The HTTP server: its socket, its limits, and the rules that all routes share."""

import asyncio
import errno
import logging
import os
from collections.abc import Awaitable, Callable

from aiohttp import web

from gateway.config import Plan
from gateway.config.model import MAX_FILE_BYTES
from gateway.config.store import SaveError
from gateway.errors import ConfigError, GatewayError, UsageError
from gateway.service.control import Conflict, Control, NeedsSetup
from gateway.service.shows.library import NoSuchShow
from gateway.service.shows.service import Taken
from gateway.web import locate, token
from gateway.web.controls import Controls
from gateway.web.imports import Imports
from gateway.web.live import Live
from gateway.web.mdns import Announcer
from gateway.web.reads import Reads
from gateway.web.shows import ShowRoutes
from gateway.web.writes import Writes

MAX_CONNECTIONS = 128
MAX_REQUEST_BYTES = MAX_FILE_BYTES
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}
_STATUSES = ((Conflict, 409), (Taken, 409), (NoSuchShow, 404), (SaveError, 507), (UsageError, 400), (GatewayError, 422))

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]
log = logging.getLogger(__name__)


class _DropParseErrors(logging.Filter):
    """aiohttp quotes a request that it cannot parse, and the token may be in it."""

    def filter(self, record: logging.LogRecord) -> bool:
        error = record.exc_info[1] if record.exc_info else None
        return not (error and type(error).__module__.startswith("aiohttp.http"))


class Server:
    def __init__(self, control: Control, secret: str | None) -> None:
        self.url = ""
        self._secret, self._control = secret, control
        if secret is None:
            path = token.token_path(control.path, control.gateway.plan.settings.http)
            control.read_only = (
                f"The page is read-only, as no token could be read from or stored in {path}. Let the gateway's user "
                "write there, remove a damaged file or set http.token_file, and restart."
            )
        self._live = Live(control)
        self._announcer = Announcer()
        self._beacon = locate.Beacon()
        shows = ShowRoutes(control.gateway)
        groups = (Controls(control), Writes(control), Imports(control.gateway), shows)
        guarded = [route for group in groups for route in group.routes()]
        self._guarded = {route.handler for route in guarded}
        app = web.Application(middlewares=[self._common], client_max_size=MAX_REQUEST_BYTES)
        app.add_routes([*Reads(control).routes(), web.get("/api/v1/live", self._live.serve), *guarded])
        app.add_routes(shows.open_routes())
        log.addFilter(_DropParseErrors())
        self._runner = web.AppRunner(
            app, access_log=None, logger=log, keepalive_timeout=30, shutdown_timeout=0.2, auto_decompress=False
        )
        self._listening: tuple[tuple[str, int], asyncio.Server] | None = None

    async def listen(self, plan: Plan) -> None:
        """Listen where the plan says, or raise and stay where we were."""
        if self._runner.server is None:
            await self._runner.setup()
        wanted, before = plan.settings.http.host_and_port, self._listening
        if before is None or before[0] != wanted:
            if before:
                before[1].close()
            try:
                await self._bind(wanted)
            except GatewayError:
                if before:
                    await self._bind(before[0])
                raise
        assert self._listening
        host, port = self._listening[1].sockets[0].getsockname()[:2]
        self.url = locate.url(host, port)
        self._beacon.show(self.url)
        self._announcer.announce(plan.host.name if plan.settings.http.mdns else None, host, port)

    async def _bind(self, address: tuple[str, int]) -> None:
        try:
            self._listening = address, await asyncio.get_running_loop().create_server(self._accept, *address)
        except OSError as error:
            taken = error.errno == errno.EADDRINUSE
            find = f"Find the program with `sudo ss -tlpn sport = :{address[1]}`, or change" if taken else "Check"
            reason = os.strerror(error.errno) if error.errno and error.errno > 0 else "the name does not resolve"
            raise GatewayError(
                f"cannot serve HTTP on {address[0]} port {address[1]}: {reason}. {find} http.listen"
            ) from None

    def _accept(self) -> asyncio.Protocol:
        server = self._runner.server
        assert server
        # Dropping the oldest, not refusing the newest: idle connections must not lock Prometheus out.
        transports = [each.transport for each in server.connections if each.transport]
        others = [each for each in transports if each not in self._live.viewers and not each.is_closing()]
        for transport in others[: max(0, len(others) + len(self._live.viewers) + 1 - MAX_CONNECTIONS)]:
            transport.abort()
        return server()

    @web.middleware
    async def _common(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        response: web.StreamResponse
        try:
            guarded = request.match_info.handler in self._guarded
            if guarded and not token.matches(self._secret, request.headers.get("Authorization", "")):
                raise web.HTTPUnauthorized(
                    text=self._control.read_only or "this needs the token; `pixelgate token CONFIG` prints it",
                    headers={"WWW-Authenticate": "Bearer"},
                )
            response = await handler(request)
        except web.HTTPError as error:
            kept = {key: error.headers[key] for key in ("WWW-Authenticate", "Allow") if key in error.headers}
            response = web.json_response({"error": error.text}, status=error.status, headers=kept)
        except GatewayError as error:
            problems = error.problems if isinstance(error, ConfigError) else []
            listed = [{"path": each.path, "where": each.where, "message": each.message} for each in problems]
            status = next(status for kind, status in _STATUSES if isinstance(error, kind))
            steps = {"steps": error.steps} if isinstance(error, NeedsSetup) else {}
            response = web.json_response({"error": str(error), "problems": listed, **steps}, status=status)
        if not response.prepared:
            response.headers.update(_HEADERS)
        return response

    async def close(self) -> None:
        self._live.close()
        self._beacon.close()
        if self._listening:
            self._listening[1].close()
        for transport in list(self._live.viewers):
            if transport:
                transport.close()
        await self._announcer.close()
        await self._runner.cleanup()
