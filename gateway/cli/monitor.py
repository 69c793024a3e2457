"""`monitor`."""

import math
from typing import TYPE_CHECKING, Annotated

import typer

from gateway.cli.common import Seconds, parse_universes, table, terminal
from gateway.errors import GatewayError, UsageError
from gateway.text import printable

if TYPE_CHECKING:
    from rich.console import RenderableType

    from gateway.monitor import Row

REFRESH_SECONDS = 0.25


def monitor(
    url: Annotated[str | None, typer.Option(help="A gateway's page. Default: the one on this machine.")] = None,
    address: Annotated[str | None, typer.Option(help="Listen on this address, and ask no gateway.")] = None,
    universes: Annotated[str, typer.Option(help="Multicast groups to join when listening.")] = "1-64",
    seconds: Seconds = None,
) -> None:
    """Show live sources, universes, priorities, rates and levels.

    Beside a running gateway it reads that gateway's status, and so takes none of its packets.
    """
    import asyncio
    import ipaddress

    from gateway.web.locate import running_gateways

    try:
        address = address and str(ipaddress.ip_address(address))
    except ValueError:
        raise UsageError(f"--address {address}: give one of this machine's IP addresses") from None
    url = url or (None if address else next(iter(running_gateways()), None))
    asyncio.run(_show(url, address or "0.0.0.0", parse_universes(universes), math.inf if seconds is None else seconds))


async def _show(url: str | None, address: str, universes: list[int], seconds: float) -> None:
    import asyncio
    from contextlib import suppress

    from rich.live import Live

    from gateway.daemon import stop_on_signals, tune_process
    from gateway.monitor import Watch, rows_of_status
    from gateway.web.client import Client

    tune_process()
    stop, loop, console = stop_on_signals(), asyncio.get_running_loop(), terminal()
    try:
        watch = None if url else Watch(address, universes)
    except GatewayError as error:
        raise GatewayError(f"{str(error).partition('. ')[0]}. If a gateway has it, give its page as --url") from None
    end = loop.time() + seconds
    with Live(console=console, auto_refresh=False) as live:
        while True:
            if watch:
                view = _view(f"Listening on {address}", watch.rows(), console.width)
            else:
                status = await asyncio.to_thread(Client(str(url)).call, "GET", "status")
                view = _view(f"Gateway {status['name']} at {url}", rows_of_status(status), console.width)
            if console.is_terminal:
                live.update(view, refresh=True)
            else:
                console.print(view, "")
            if stop.is_set() or loop.time() >= end:
                break
            with suppress(TimeoutError):
                await asyncio.wait_for(
                    stop.wait(), min(REFRESH_SECONDS if console.is_terminal else 1, end - loop.time())
                )
    if watch:
        watch.close()


def _view(title: str, rows: "list[Row]", width: int) -> "RenderableType":
    from rich.console import Group
    from rich.text import Text

    lines = table("Universe", "Protocol", "Source", "Priority", "fps", "State", "Levels")
    shown = max(3, min(12, (width - 80) // 4))
    for row in rows:
        number = "" if row.universe is None else str(row.universe)
        levels = " ".join(f"{level:3}" for level in row.levels[:shown])
        source, priority = printable(f"{row.name} {row.address}".strip()), "" if row.priority is None else row.priority
        lines.add_row(
            number, row.protocol, source, str(priority), f"{row.fps:.0f}" if row.fps else "", row.state, levels
        )
    return Group(Text(printable(title), style="bold"), lines if rows else Text("No packets are arriving."))
