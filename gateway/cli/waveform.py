"""`waveform`."""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

from gateway.cli.common import BoardOption, OutputName, pick_output, plan_on_paper, table, terminal
from gateway.errors import GatewayError, UsageError
from gateway.text import printable

if TYPE_CHECKING:
    from gateway.parts import Part


def waveform(
    config: Annotated[Path | None, typer.Argument(metavar="[CONFIG]", help="The config file.")] = None,
    output: OutputName = None,
    svg: Annotated[Path | None, typer.Option(help="Write the picture here. Default: standard output.")] = None,
    vcd: Annotated[Path | None, typer.Option(help="Write a whole frame here, for PulseView or sigrok.")] = None,
    colour: Annotated[str, typer.Option("--colour", "--color", help="What the console sends.")] = "ff8010",
    verify: Annotated[Path | None, typer.Option(metavar="CAPTURE", help="Judge this .sr or VCD capture.")] = None,
    part: Annotated[str | None, typer.Option(help="With --verify: the part, in place of a config.")] = None,
    channel: Annotated[str | None, typer.Option(help="With --verify: the probe. Default: the busiest.")] = None,
    board: BoardOption = None,
) -> None:
    """Draw an output's signal with the part's windows on it, or judge a capture of the real one."""
    import numpy as np

    from gateway.config.describe import draw_output, trace_output
    from gateway.config.model import read_colour
    from gateway.parts import bundled
    from gateway.pixels.colour import Colour
    from gateway.pixels.rounding import Rounder
    from gateway.wire import trace

    plan = plan_on_paper(config, board) if config else None
    if verify and part:
        _verify(verify, (plan.catalogue if plan else bundled()).find(part), channel)
    if plan is None:
        raise UsageError("give a CONFIG, or --verify CAPTURE with --part ID")
    if config and config.resolve() in [path.resolve() for path in (svg, vcd) if path]:
        raise UsageError(f"{config} is the config; give another name for the file to write")
    chosen = pick_output(plan, output)
    patch, correction = chosen.patch, Colour(chosen.patch, chosen.line.part.bits)
    slots = np.append(patch.look(read_colour(colour)), np.uint8(0))
    slots[patch.masters] = 255
    frame = Rounder(chosen.line.channels, correction.top, dither=False).round(correction.levels(slots))
    picture = draw_output(chosen, frame)
    if verify:
        _verify(verify, chosen.line.part, channel, chosen.line.channels)
    if vcd:
        _write(vcd, trace.vcd(trace_output(chosen, frame)))
    if svg or not vcd:
        _write(svg or Path("-"), [picture])


def _write(path: Path, lines: Iterable[str]) -> None:
    if path == Path("-"):
        sys.stdout.writelines(lines)
        return
    try:
        with path.open("w", encoding="utf-8") as file:
            file.writelines(lines)
    except OSError as error:
        raise GatewayError(f"cannot write {path}: {error.strerror}. Choose another place") from None


def _verify(path: Path, part: "Part", name: str | None, channels: int = 0) -> NoReturn:
    """Print the verdict, and end the command with it."""
    from gateway.analyser.capture import read_capture
    from gateway.analyser.verify import verify

    channel = read_capture(path, name)
    verdict, console = verify(channel, part, channels or len(part.order)), terminal()
    console.print(
        printable(f"Channel {channel.name}, sampled every {channel.sample_ns:.3g} ns; frames: {verdict.frames}")
    )
    rows = table("Pulse", "Count", "Shortest", "Mean", "Longest", "Allowed, ns")
    for kind, spread in verdict.measured.items():
        lengths = (f"{length:.0f}" for length in (spread.shortest, spread.mean, spread.longest))
        rows.add_row(kind, str(spread.count), *lengths, "{:g}–{:g}".format(*part.windows[kind]))
    console.print(rows)
    for fault in verdict.faults:
        console.print(printable(f"FAIL: {fault}"), style="bold red")
    if not verdict.faults:
        console.print(printable(f"PASS: inside the windows of {part.id}, as far as this rate can tell"), style="green")
    raise typer.Exit(int(bool(verdict.faults)))
