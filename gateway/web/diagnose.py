"""Say in plain words why a strip is dark, frozen, slow or dim."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from itertools import chain
from typing import Any

from gateway.net.interfaces import WILDCARDS, outside_addresses
from gateway.protocols import NAMES
from gateway.schema import COLOURS, colours_of
from gateway.service.control import Control
from gateway.service.gateway import Gateway
from gateway.service.quiet import Pace
from gateway.sources.stream import Source, Stream
from gateway.text import spans
from gateway.web.diagnose_output import diagnose_output
from gateway.web.diagnosis import OUTPUTS, Diagnosis, condense
from gateway.web.playback import diagnose_playback, if_console_expected
from gateway.web.strays import explain_stray, has_sender, is_current, recent_strays


async def diagnose(control: Control, pace: Pace) -> list[dict[str, Any]]:
    gateway = control.gateway
    checks = [
        _gateway(control),
        _machine(control),
        _relays(gateway),
        if_console_expected(gateway, _signal(gateway)),
        diagnose_playback(gateway),
        _pixel_widths(gateway),
        *(_source(gateway, source) for source in gateway.engine.inputs.table.sources if not source.local),
    ]
    found: list[list[Diagnosis]] = await pace.map(list, checks)
    lines = [(output, gateway.shell.runner(output)) for output in gateway.engine.outputs.values()]
    found += await pace.map(lambda line: diagnose_output(*line, gateway.plan.host.board.is_pi), lines)
    return condense(chain.from_iterable(found))


def _readers(gateway: Gateway, universes: Collection[int]) -> list[str]:
    wanted = set(universes)
    return [output.name for output in gateway.plan.outputs if not wanted.isdisjoint(output.patch.universes)]


def _gateway(control: Control) -> Iterator[Diagnosis]:
    gateway = control.gateway
    if gateway.reload_error:
        message = f"The last reload failed, so the old config runs on. {gateway.reload_error}"
        yield Diagnosis("error", "reload_failed", message)
    if control.next_start is not None:
        steps = "".join(f"\n{step}." for step in control.next_start)
        steps += (
            "\n`sudo bash deploy/install.sh --boot` makes boot settings for you." if steps else " Restart to use it."
        )
        yield Diagnosis("warning", "next_start", f"A new config is saved for the next start.{steps}")
    if control.read_only:
        yield Diagnosis("warning", "no_token", control.read_only)
    if control.blackout.trouble:
        yield Diagnosis("warning", "state_file", control.blackout.trouble)
    if control.blackout.on:
        yield Diagnosis("info", "blackout", "Blackout is on, so the outputs stay dark. Release it on the page.")
    for kind, message in gateway.network.warnings.items():
        yield Diagnosis("warning", kind, message)
    for message in gateway.warnings:
        names = [line.name for device in gateway.plan.devices if message in device.warnings for line in device.lines]
        yield Diagnosis("warning", "risky_setting", message, names)


def _machine(control: Control) -> Iterator[Diagnosis]:
    errors = {runner.error for runner in control.gateway.devices.runners if runner.error}
    for fault, names in control.checkup.faults.items():
        words = f"{fault.subject}: {fault.message}; {fault.remedy}"
        # A device's error is told elsewhere, and where the text console goes changes nothing on a strip.
        if words not in errors and fault.subject != "text console":
            message = f"For {OUTPUTS}, {words}."
            yield Diagnosis("error" if fault.level == "error" else "warning", "machine", message, names)


def _relays(gateway: Gateway) -> Iterator[Diagnosis]:
    for relay in gateway.engine.relays.all:
        if error := gateway.devices.runner_of[relay.device].error:
            message = f'The relay of supply "{relay.plan.supply}" failed and is retried: {error}.'
            yield Diagnosis("error", "relay_failed", message, relay.plan.outputs)


def _signal(gateway: Gateway) -> Iterator[Diagnosis]:
    table, settings = gateway.engine.inputs.table, gateway.plan.settings.input
    silent = [universe for universe, streams in table.universes.items() if not has_sender(streams)]
    strays = [stray for stray in recent_strays(gateway) if is_current(stray, gateway)]
    if len(silent) == len(table.universes) and not strays:
        target = settings.address
        if target in WILDCARDS:
            target = next(iter(outside_addresses(gateway.network.interfaces)), "this machine")
        protocols = ", ".join(NAMES[protocol] for protocol in gateway.network.listeners)
        remedy = f"Check the cable, and that the console sends {protocols} to {target}."
        yield Diagnosis("error", "no_packets", f"No packets at all are arriving. {remedy}")
        return
    if silent:
        message = f"No source on universe {spans(silent)}, for {OUTPUTS}."
        yield Diagnosis("warning", "no_signal", message, _readers(gateway, silent))
    elsewhere = []
    for stray in strays:
        message, suspicious = explain_stray(stray, gateway)
        if suspicious or (silent and stray.reason != "unpatched"):
            yield Diagnosis("warning", "wrong_universe" if stray.reason == "unpatched" else stray.reason, message)
        elif silent and stray.number is not None and stray.protocol != "ddp":
            elsewhere.append(stray.number)
    if elsewhere:
        message = f"Packets arrive for another universe, {spans(sorted(set(elsewhere)))}, which no output reads."
        yield Diagnosis("warning", "wrong_universe", f"{message} Change the console or the patch.")


def _source(gateway: Gateway, source: Source) -> Iterator[Diagnosis]:
    table = gateway.engine.inputs.table
    losing: list[tuple[Stream, Stream]] = []
    states, late = defaultdict(list), []
    for stream in source.streams.values():
        if not stream.winning:
            losing += [(stream, other) for other in table.universes[stream.universe] if other.winning][:1]
        elif sync := stream.sync:
            if sync.state == "synced" and sync.late:
                late.append(stream.universe)
            elif sync.state != "synced" and source.protocol == "sacn":
                states[sync.state, sync.address].append(stream.universe)
    if losing:
        (stream, winner), universes = losing[0], [stream.universe for stream, _ in losing]
        message = (
            f"{source} (priority {stream.rank}) is outranked by {winner.source} "
            f"(priority {winner.rank}) on universe {spans(universes)}."
        )
        yield Diagnosis("info", "outranked", message, _readers(gateway, universes))
    for (state, address), universes in states.items():
        what = f"for sync on {address} from {source} on universe {spans(universes)}"
        names = _readers(gateway, universes)
        if state == "frozen":
            remedy = 'Restore its sync packets, or set on_sync_loss = "run" or sync = false under [input.sacn].'
            yield Diagnosis("error", "waiting_for_sync", f"Frozen, waiting {what}. {remedy}", names)
        else:
            yield Diagnosis("info", "waiting_for_sync", f"Waiting {what}; running without.", names)
    if late:
        message = (
            f"The sync packets of {source} come late or in bunches, as multicast does over Wi-Fi, so frames "
            f"are skipped. Set sync = false under [input.{source.protocol}] to show each frame as it arrives."
        )
        yield Diagnosis("warning", "late_sync", message, _readers(gateway, late))


def _pixel_widths(gateway: Gateway) -> Iterator[Diagnosis]:
    """DDP says whether its pixels are RGB or RGBW. Read at another width, they come out scrambled."""
    for sender in gateway.engine.inputs.ddp.senders.values():
        sent = "RGBW"[: sender.colours or 0]
        names = {stream.scope for stream in sender.source.streams.values() if stream.winning and sent}
        for output in (output for output in gateway.plan.outputs if output.name in names):
            segments = output.patch.segments
            # An input with dimmers, gaps or 16 bits is deliberate, and DDP has no way to announce it.
            plain = all(s.input_bits == 8 and set("RGB") <= set(s.input_order) <= set(COLOURS) for s in segments)
            if plain and len(widths := {segment.width for segment in segments}) == 1 and widths != {len(sent)}:
                read = segments[0].input_order
                order = "RGB" if sent == "RGB" else "RGBW" if "W" in segments[0].order else "RGBX"
                message = (
                    f"{sender.source} sends {sent} pixels, but they are read as {read} for {OUTPUTS}, so the colours "
                    f'are scrambled. Set input_order = "{order}" there, or make the sender send {colours_of(read)}.'
                )
                yield Diagnosis("warning", "pixel_width", message, [output.name])
