"""The whole service in one process: gateway, HTTP server, signals and systemd."""

import asyncio
import gc
import logging
import resource
import signal
import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from urllib.parse import urlsplit

from gateway.config import parse_plan, read_config
from gateway.errors import GatewayError
from gateway.service.control import Control
from gateway.service.gateway import Gateway
from gateway.service.systemd import Notifier
from gateway.web.locate import outside_url
from gateway.web.reload_socket import answering_reloads
from gateway.web.server import Server
from gateway.web.token import ensure_token, token_path

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Daemon:
    gateway: Gateway
    control: Control
    server: Server
    token: str | None


@asynccontextmanager
async def serving(config: Path, retry_devices: bool = False) -> AsyncIterator[Daemon]:
    source = read_config(config)
    # Only the gateway holds the plan, so that a reload frees its arrays.
    gateway, notifier = Gateway(parse_plan(source, str(config)), retry_devices, config.parent), Notifier()
    token = ensure_token(token_path(config, gateway.plan.settings.http))
    control = Control(gateway, config, source, notifier)  # before the first frame, since it restores a blackout
    async with gateway:
        server = Server(control, token)
        control.listen, gateway.on_tick = server.listen, notifier.feed_watchdog
        async with answering_reloads(config, partial(_reload, control)):
            try:
                await server.listen(gateway.plan)
                notifier.send("READY=1")
                yield Daemon(gateway, control, server, token)
            finally:
                notifier.send("STOPPING=1")
                await control.lock.acquire()  # let a reload finish, and begin no other
                await server.close()


def tune_process() -> None:
    # Each interface takes a socket for every 20 multicast groups.
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(OSError, ValueError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (min(most, 65536), most))
    # An output thread should not wait the default 5 ms for the GIL.
    sys.setswitchinterval(0.0005)


def freeze_heap() -> None:
    """Keep start-up's objects out of later collections, which would pause the show to scan them."""
    gc.collect()
    gc.freeze()


def stop_on_signals() -> asyncio.Event:
    stop = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    return stop


async def run(config: Path, retry_devices: bool = False) -> None:
    """Serve until SIGTERM or SIGINT, and reload on SIGHUP."""
    tune_process()
    stop, hangup = stop_on_signals(), asyncio.Event()
    asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, hangup.set)
    async with serving(config, retry_devices) as daemon:
        freeze_heap()
        await _log_start(daemon, config)
        reloading = asyncio.create_task(_reload_on(hangup, daemon.control))
        await stop.wait()
    reloading.cancel()
    log.info("stopped")


async def _log_start(daemon: Daemon, config: Path) -> None:
    plan = daemon.gateway.plan
    host, port = plan.settings.http.host_and_port
    page = await asyncio.to_thread(outside_url, host, urlsplit(daemon.server.url).port or port)
    token = f", and its token in {token_path(config, plan.settings.http)}" if daemon.token else ""
    log.info(
        "%s is running; outputs: %d, universes: %d. The page is at %s%s",
        *(plan.host.name, len(plan.outputs), len(plan.universes), page, token),
    )


async def _reload_on(hangup: asyncio.Event, control: Control) -> None:
    while await hangup.wait():
        hangup.clear()
        with suppress(GatewayError):  # it is in the log and the status
            await _reload(control)


async def _reload(control: Control) -> None:
    """Raises nothing but GatewayError, so that a bug does not end later reloads."""
    try:
        await control.reload()
    except GatewayError:
        raise
    except Exception:
        log.exception("the reload hit a bug in pixelgate; please report this")
        raise GatewayError("the reload hit a bug in pixelgate; please report it with the gateway's log") from None
