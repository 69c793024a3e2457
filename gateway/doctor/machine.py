"""Look at this machine for what would keep a gateway from working."""

import os
import socket
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from gateway.config import Plan, parse_plan
from gateway.errors import ConfigError, GatewayError
from gateway.net import sockets
from gateway.net.interfaces import WILDCARDS, choose, family_of, list_interfaces
from gateway.outputs.board import detect_board
from gateway.outputs.boot import Finding
from gateway.service.network import endpoints, missing_interfaces
from gateway.web import locate
from gateway.web.client import Client

_SAMPLE = '[[output]]\nname = "sample"\npart = "ws2812b"\npixels = 600\ndriver = "{}"'


def examine(plan: Plan | None) -> list[Finding]:
    """With no plan, what the default input and each common driver would need is only warned of."""
    board = detect_board()
    findings = [Finding("ok", "board", board.name)]
    if plan is None:
        plan = parse_plan(_SAMPLE.format("virtual"))
        for driver in ("spi", "pwm"):
            with suppress(ConfigError):
                for finding in parse_plan(_SAMPLE.format(driver)).devices[0].inspect():
                    finding = replace(finding, message=f"{finding.message} (for the {driver} driver)")
                    findings.append(replace(finding, level="warning") if finding.level == "error" else finding)
    elif not is_for_this_board(plan):
        message = f"the config is planned for {plan.host.board.name}"
        findings.append(Finding("error", "board", message, 'set `board = "auto"`, or run it on that board'))
    findings += [finding for device in plan.relays_and_devices for finding in device.inspect()]
    findings += [Finding("warning", "risky setting", words) for device in plan.devices for words in device.warnings]
    findings += _failed_outputs(plan)
    return list(dict.fromkeys([*findings, _receive_buffer(plan), *_ports(plan), *_interfaces(plan)]))


def is_for_this_board(plan: Plan) -> bool:
    return plan.host.board.id == detect_board().id


def _running_url(plan: Plan) -> str | None:
    url = locate.url(*plan.settings.http.host_and_port)
    return url if url in locate.running_gateways() else None


def running_status(plan: Plan) -> dict[str, Any] | None:
    """The status of the gateway that runs at this config's address, if one does."""
    if url := _running_url(plan):
        with suppress(GatewayError):
            return dict(Client(url).call("GET", "status"))
    return None


def _failed_outputs(plan: Plan) -> Iterator[Finding]:
    """A device can look well and still fail its writes. Outputs that share a device share its error."""
    names: dict[str, list[str]] = defaultdict(list)
    for output in (running_status(plan) or {}).get("outputs", []):
        if not output["up"]:
            names[output["error"]].append(f'"{output["name"]}"')
    for error, failed in names.items():
        yield Finding("error", f"output {', '.join(failed)}", f"down in the running gateway: {error}")


def _receive_buffer(plan: Plan) -> Finding:
    wanted = sockets.buffer_wanted(len(plan.universes))
    # Judged as the unprivileged service would find it.
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, wanted // 2)
        granted = probe.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF)
    if granted >= wanted:
        return Finding("ok", "receive buffer", f"{granted} bytes")
    message = f"capped at {granted} bytes, and the patch wants {wanted}"
    return Finding("warning", "receive buffer", message, sockets.buffer_remedy(wanted))


def _ports(plan: Plan) -> Iterator[Finding]:
    host, http_port = plan.settings.http.host_and_port
    running = _running_url(plan)
    wanted = [(name, "udp", address, port) for name, (address, port, _) in endpoints(plan.settings.input).items()]
    for name, kind, address, port in [*wanted, ("http", "tcp", host, http_port)]:
        subject = f"{kind.upper()} port {port} ({name})"
        try:
            if kind == "udp":
                sockets.open_main(name, address, port, plan.settings.input.share_ports).close()
            else:
                socket.create_server((address, port), family=family_of(address)).close()
            yield Finding("ok", subject, "free")
        except (GatewayError, OSError) as error:
            if running:
                yield Finding("ok", subject, "held by the running gateway")
            elif isinstance(error, PermissionError):
                yield Finding("error", subject, "closed to this user", "give http.listen a port from 1024 up")
            else:
                remedy = f"run `sudo ss -{kind[0]}lpn sport = :{port}` to see which program has it, and stop that"
                yield Finding("error", subject, f"in use, or not available on {address}", remedy)


def _interfaces(plan: Plan) -> Iterator[Finding]:
    settings, present = plan.settings.input, list_interfaces()
    if missing := missing_interfaces(settings, present):
        yield Finding("error", "interfaces", missing, "run `ip -brief address` and correct [input]")
    usable = 0
    for interface in choose(present, settings.address, settings.interfaces):
        addresses = ", ".join(str(address) for address in interface.addresses if address.version == 4)
        folder, subject = Path("/sys/class/net", interface.name), f"interface {interface.name}"
        if not addresses:
            if interface.name in settings.interfaces:
                remedy = f"check the cable, and run `sudo ip link set {interface.name} up`"
                yield Finding("warning", subject, "has no IPv4 address", remedy)
            continue
        usable += not interface.has("127.0.0.1")
        if os.access(folder / "wireless", os.F_OK):
            remedy = f"use a cable, or send unicast and run `sudo iw dev {interface.name} set power_save off`"
            yield Finding("warning", subject, f"{addresses}; Wi-Fi delays and drops multicast", remedy)
        else:
            yield Finding("ok", subject, addresses)
    if not usable and settings.address in WILDCARDS:
        yield Finding("warning", "interfaces", "none has an IPv4 address", "check the cable; run `ip -brief address`")
