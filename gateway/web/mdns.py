"""Announce the page by mDNS, on addresses that may come and change later."""

import asyncio
import logging
import re
from contextlib import suppress

from gateway import __version__
from gateway.net.interfaces import WILDCARDS, is_loopback, list_interfaces, outside_addresses, watch_interfaces

log = logging.getLogger(__name__)

SERVICE = "_http._tcp.local."
RETRY_SECONDS = 5
SETTLE_SECONDS = 1  # the kernel reports one change in several messages


class Announcer:
    def __init__(self) -> None:
        self._subject: tuple[str | None, str, int] | None = None
        self._task: asyncio.Task[None] | None = None

    def announce(self, name: str | None, host: str, port: int) -> None:
        """With no name, or on loopback, nothing is announced."""
        if self._subject != (name, host, port):
            self._subject = (name, host, port)
            if self._task:
                self._task.cancel()
            self._task = asyncio.create_task(_follow(name, host, port)) if name and not is_loopback(host) else None

    async def close(self) -> None:
        if self._task:
            self._task.cancel()
            await asyncio.wait([self._task], timeout=2)


def _addresses(host: str) -> list[str]:
    own = outside_addresses(list_interfaces())
    return sorted(address for address in own if host in (*WILDCARDS, address))


async def _other_addresses(host: str, known: list[str]) -> list[str]:
    """The page's addresses, once they differ from those known. It sleeps until the kernel reports a change."""
    while True:
        with watch_interfaces() as changes:  # opened before looking, so that no change is missed
            if (addresses := await asyncio.to_thread(_addresses, host)) != known:
                return addresses
            with suppress(OSError):  # more changes than the socket holds
                await asyncio.get_running_loop().sock_recv(changes, 1)
        await asyncio.sleep(SETTLE_SECONDS)


async def _follow(name: str, host: str, port: int) -> None:
    while True:
        try:
            await _announce(name, host, port, await _other_addresses(host, []))
        except Exception as error:
            log.warning("cannot announce the page by mDNS: %r. http.mdns = false stops the tries", error)
            await asyncio.sleep(RETRY_SECONDS)


async def _announce(name: str, host: str, port: int, addresses: list[str]) -> None:
    """Return when the addresses change."""
    # Imported late and off the loop: it is large, and a gateway on loopback never needs it.
    await asyncio.to_thread(__import__, "zeroconf.asyncio")
    from zeroconf import IPVersion, ServiceInfo
    from zeroconf.asyncio import AsyncZeroconf

    label = re.sub(r"[^A-Za-z0-9]+", "-", name).strip("-")[:40] or "gateway"
    info = ServiceInfo(
        SERVICE,
        f"pixelgate {label}.{SERVICE}",
        port=port,
        properties={"path": "/", "version": __version__},
        server=f"pixelgate-{label.lower()}.local.",
        parsed_addresses=addresses,
    )
    zeroconf = AsyncZeroconf(interfaces=addresses, ip_version=IPVersion.V4Only)
    try:
        await zeroconf.async_register_service(info, allow_name_change=True)
        await _other_addresses(host, addresses)
    finally:
        with suppress(OSError):
            await zeroconf.async_close()
