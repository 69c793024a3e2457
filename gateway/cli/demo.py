"""`demo`."""

import math
import socket
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gateway.cli.common import Seconds, exiting_on_signals, terminal
from gateway.text import printable

if TYPE_CHECKING:
    from rich.console import RenderableType

    from gateway.service.gateway import Gateway

REFRESH_SECONDS = 1 / 12
SHOW = "aurora.fseq"
SHOW_FRAMES, SHOW_STEP_MS = 400, 25
_CONFIG = """\
# The four launch parts on virtual lines. This file goes when the demo ends.
name = "demo"

[input]
address = "127.0.0.1"
protocols = ["sacn"]
sacn.port = {port}

[playback]
idle = "{show}"

[http]
listen = {listen}
mdns = false

[[output]]
name = "roof"
part = "jk-0807"
pixels = 300
universe = 1

[[output]]
name = "facade"
part = "jk-5050-12v"
pixels = 170
universe = 3

[[output]]
name = "panel"
part = "rgb-2020"
pixels = 256
universe = 4
matrix = {{ width = 32, serpentine = true }}

[[output]]
name = "stairs"
part = "jm-0807"
pixels = 120
universe = 6
"""


def demo(
    seconds: Seconds = None,
    listen: Annotated[str | None, typer.Option(help="HOST:PORT of the page. Default: loopback.")] = None,
) -> None:
    """Run a gateway with four virtual strips, a show, and a simulated console that covers three, on loopback."""
    import json
    import logging

    from gateway.config.model import DEFAULT_HTTP_PORT
    from gateway.logs import logging_to_stderr
    from gateway.net import loop
    from gateway.net.sockets import free_port
    from gateway.protocols import PORTS

    # The usual ports, or others if a real gateway has them.
    port = free_port(socket.SOCK_DGRAM, PORTS["sacn"])
    listen = listen or f"127.0.0.1:{free_port(socket.SOCK_STREAM, DEFAULT_HTTP_PORT)}"
    with (
        exiting_on_signals(),
        tempfile.TemporaryDirectory(prefix="pixelgate-") as folder,
        logging_to_stderr(level=logging.WARNING),
    ):
        config = Path(folder, "demo.toml")
        config.write_text(_CONFIG.format(port=port, listen=json.dumps(listen), show=SHOW))
        _write_show(config)
        loop.run(_run(config, port, math.inf if seconds is None else seconds))


def _write_show(config: Path) -> None:
    """Waves of colour along all the strips, which loop without a seam."""
    import numpy as np

    from gateway.config import load_plan
    from gateway.fseq.header import ChannelRange, Header
    from gateway.fseq.writer import Writer

    along = np.arange(sum(output.pixels for output in load_plan(config).outputs))[:, None]
    (folder := config.with_name("shows")).mkdir()
    with (folder / SHOW).open("wb") as file:
        writer = Writer(file, Header(SHOW_FRAMES, SHOW_STEP_MS, (ChannelRange(0, 3 * len(along)),)))
        for turn in np.arange(SHOW_FRAMES) / SHOW_FRAMES:
            waves = 0.5 + 0.5 * np.sin(2 * np.pi * (along / 40 + np.array([0, 1 / 3, 2 / 3]) - 3 * turn))
            glow = 0.6 + 0.4 * np.sin(2 * np.pi * (along / 27 + 5 * turn))
            writer.write((waves * glow * np.array([170, 255, 230])).astype(np.uint8).tobytes())
        writer.finish()


async def _run(config: Path, port: int, seconds: float) -> None:
    import asyncio
    import threading

    from rich.live import Live

    from gateway.daemon import serving, stop_on_signals, tune_process
    from gateway.sending.console import Console

    tune_process()
    stop, finished, loop, console = stop_on_signals(), threading.Event(), asyncio.get_running_loop(), terminal()
    async with serving(config) as daemon:
        print(f"Open the page: {daemon.server.url}/#token={daemon.token}\nCtrl-C ends the demo.\n", flush=True)
        universes = daemon.gateway.plan.universes[:-1]  # the last strip is left to the show
        desk = Console(target=f"127.0.0.1:{port}", universes=universes, name="Demo console")
        sending, end = asyncio.create_task(asyncio.to_thread(desk.run, finished)), loop.time() + seconds
        try:
            with Live(console=console, auto_refresh=False) as live:
                while not (stop.is_set() or sending.done() or loop.time() >= end):
                    await asyncio.sleep(REFRESH_SECONDS)
                    view = await _draw(daemon.gateway, console.width, console.color_system is not None)
                    await asyncio.to_thread(live.update, view, refresh=True)
        finally:
            finished.set()
            await sending


async def _draw(gateway: "Gateway", width: int, coloured: bool) -> "RenderableType":
    from rich.text import Text

    from gateway.web.preview import preview

    view = Text()
    for name, output in list(gateway.engine.outputs.items()):
        if output not in gateway.engine.device_of:
            break  # a reload has replaced it
        plan, stats, amperes = output.plan, output.stats, gateway.engine.current_ma(output) / 1000
        view.append(printable(f"{name}: {plan.pixels} × {plan.line.part.id}"), style="bold")
        view.append(f"  {stats.fps:.0f} of {plan.max_fps:.0f} fps, {stats.frames} frames, {amperes:.2f} A\n")
        colours = (await preview(output, gateway.shell))[: 3 * min(width, 120)]
        for at in range(0, len(colours), 3):
            rgb = colours[at : at + 3]
            view.append("█" if coloured else "RGB"[rgb.index(max(rgb))] if any(rgb) else ".", style=f"#{rgb.hex()}")
        view.append("\n")
    if cue := gateway.shows.director.player.cue:
        view.append(printable(f"{cue.show.name} plays beneath the console, and shows where that sends nothing."))
    return view
