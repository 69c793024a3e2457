"""The input's sockets as a plan wants them, kept joined as interfaces come and go."""

import asyncio
import logging
import math
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from time import monotonic

from gateway.config import Plan
from gateway.config.model import Input
from gateway.net import sockets
from gateway.net.gate import Gate
from gateway.net.interfaces import WILDCARDS, Interface, choose, list_interfaces, watch_interfaces
from gateway.net.listener import Listener
from gateway.net.membership import Membership
from gateway.protocols import sacn
from gateway.service.answers import answer_polls, answer_queries
from gateway.service.shell import Shell
from gateway.sources.batch import Peer

log = logging.getLogger(__name__)

FOLLOW_SECONDS = 5.0  # beside the kernel's word of a change
Endpoints = dict[str, tuple[str, int, bool]]  # by protocol: address, port, and whether IPv6 too


def endpoints(settings: Input) -> Endpoints:
    ipv6_only = ":" in settings.address and settings.address not in WILDCARDS
    return {
        protocol: (
            settings.address,
            getattr(settings, protocol).port,
            protocol == "sacn" and settings.sacn.ipv6,
        )
        for protocol in settings.protocols
        if protocol == "sacn" or not ipv6_only
    }


class Network:
    def __init__(self, shell: Shell) -> None:
        self.listeners: dict[str, Listener] = {}
        self.interfaces: list[Interface] = []  # those that take multicast
        self.warnings: dict[str, str] = {}
        self._shell, self._inputs = shell, shell.engine.inputs
        self._gate = Gate(shell.devices.own_ports)
        self._members: dict[str, Membership] = {}
        self._settings = Input()
        self._thread = ThreadPoolExecutor(1, "interfaces")
        self._following: asyncio.Task[None] | None = None
        self._followed = 0.0
        self._present: list[Interface] = []
        self._sync_addresses: set[int] = set()
        self._changes = watch_interfaces()
        asyncio.get_running_loop().add_reader(self._changes, self._changed)

    def _changed(self) -> None:
        with suppress(OSError):
            self._changes.recv(1)  # what changed does not matter
        self._followed = -math.inf

    async def listen(self, wanted: Endpoints, shared: bool, read_on: bool = False) -> None:
        """Bind these endpoints and no others. After a GatewayError, some may be bound.

        With `read_on`, a socket that replaces another is read at once under the old settings, and not from `configure`.
        """
        going = [p for p, old in self.listeners.items() if (wanted.get(p), shared) != (old.endpoint, old.shared)]
        for protocol in going:
            await asyncio.get_running_loop().run_in_executor(self._thread, self._members.pop(protocol).close)
        # With no wait from the old socket's last packet to the new one's first, a unicast show loses no frame.
        for protocol in going:
            self.listeners[protocol].drain()
            self.listeners.pop(protocol).close()
        for protocol, endpoint in wanted.items():
            if protocol not in self.listeners:
                listener = Listener(
                    protocol, endpoint, self._inputs.table.tally, self._gate, self._shell.receive, shared
                )
                self.listeners[protocol], self._members[protocol] = listener, Membership(listener)
                if read_on and protocol in going:
                    listener.size_buffers(sockets.buffer_asked(len(self._inputs.table.universes)))
                    listener.start()

    def read_waiting(self) -> float:
        return min([listener.drain() for listener in self.listeners.values()], default=math.inf)

    def configure(self, plan: Plan) -> None:
        self._settings = plan.settings.input
        self._gate.configure(self._settings.allow, any(not device.wired for device in plan.devices))
        for listener in self.listeners.values():
            listener.start()
        wanted, asked = sockets.buffer_wanted(len(plan.universes)), sockets.buffer_asked(len(plan.universes))
        granted = min((listener.size_buffers(asked) for listener in self.listeners.values()), default=wanted)
        capped = (
            f"The kernel caps the receive buffer at {granted} bytes, and this patch wants {wanted}, "
            f"so bursts may be dropped; {sockets.buffer_remedy(wanted)}."
        )
        self._warn("receive_buffer", capped if granted < wanted else "")

    def _warn(self, kind: str, message: str) -> None:
        if not message:
            self.warnings.pop(kind, None)
        elif self.warnings.get(kind) != message:
            self.warnings[kind] = message
            log.warning("%s", message)

    async def follow(self) -> None:
        """Bring the joins into line with the interfaces that exist now."""
        now = self._followed = monotonic()
        settings, universes = self._settings, self._inputs.table.universes
        self._sync_addresses = self._inputs.sacn.sync_addresses
        wanted = {u for u in universes if u} | self._sync_addresses | {sacn.DISCOVERY_UNIVERSE}
        heard = {u for u, streams in universes.items() if any(s.source.protocol == "sacn" for s in streams)}
        silent = wanted - heard - self._inputs.sacn.synced_addresses
        members = list(self._members.values())

        def work() -> tuple[list[Interface], list[Interface]]:
            present = list_interfaces()
            chosen = choose(present, settings.address, settings.interfaces)
            for member in members:
                member.update(chosen, present, wanted, silent, now)
            return present, chosen

        try:
            present, chosen = await asyncio.get_running_loop().run_in_executor(self._thread, work)
        except OSError as error:
            log.warning("cannot list the network interfaces: %s", error)
            return
        if {each.index for each in chosen} - {each.index for each in self.interfaces}:
            self._inputs.sacn.start_sampling(now)
        self._present, self.interfaces = present, chosen
        self._gate.verdicts.clear()
        self._warn("interface", missing_interfaces(settings, present))
        self.count_drops()
        for listener in self.listeners.values():
            listener.shrink()

    def count_drops(self) -> None:
        self._shell.engine.count()
        for listener in self.listeners.values():
            listener.count_drops()

    def tick(self, now: float) -> None:
        due = now - self._followed > FOLLOW_SECONDS or self._inputs.sacn.sync_addresses - self._sync_addresses
        if due and (self._following is None or self._following.done()):
            self._following = asyncio.create_task(self.follow())
        replies = self._inputs.node.replies(now)
        queries, self._inputs.ddp.queries = self._inputs.ddp.queries, []
        if listener := self.listeners.get("artnet"):
            answer_polls(listener, replies, self._identity)
        if listener := self.listeners.get("ddp"):
            answer_queries(listener, queries, self._identity)

    def _identity(self, peer: Peer) -> tuple[str, bytes]:
        """Our IP and MAC address as `peer` should use them."""
        address = self._settings.address
        if address in WILDCARDS:
            address = peer.local or "0.0.0.0"
        return address, next((each.mac for each in self._present if each.has(address)), bytes(6))

    async def close(self) -> None:
        asyncio.get_running_loop().remove_reader(self._changes)
        self._changes.close()
        if self._following:
            await self._following
        await self.listen({}, shared=False)
        self._thread.shutdown()


def missing_interfaces(settings: Input, present: list[Interface]) -> str:
    """A warning if the config names an address or interface that does not exist yet."""
    if settings.address not in WILDCARDS and not any(each.has(settings.address) for each in present):
        return f'No interface has the address {settings.address} yet. Check input.address, or use "0.0.0.0".'
    names = [each.name for each in present]
    if missing := [name for name in settings.interfaces if name not in names]:
        return f"Waiting for the interface {', '.join(missing)}. Check input.interfaces; there is {', '.join(names)}."
    return ""
