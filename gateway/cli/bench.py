"""`bench`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.common import JsonOption, exiting_on_signals, print_json, table, terminal

LINES = (1, 3, 6, 12, 24, 48, 96, 192)


def bench(
    config: Annotated[Path | None, typer.Argument(help="Try this config's patch, not ever larger plain rigs.")] = None,
    rate: Annotated[float, typer.Option(min=1, max=50, help="Frames a second.")] = 44,
    seconds: Annotated[int, typer.Option(min=1, max=600, help="For each size.")] = 3,
    max_universes: Annotated[int, typer.Option(min=5, help="Try no larger rig than this.")] = 960,
    as_json: JsonOption = False,
) -> None:
    """Find how large a rig this machine sustains, with virtual lines and a sender on loopback. No strip is lit."""
    from rich.console import Console
    from rich.progress import Progress

    from gateway.bench import rig, trial

    sizes = [lines for lines in LINES if lines * rig.UNIVERSES_A_LINE <= max_universes]
    rigs = [rig.own_rig(config)] if config else [rig.plain_rig(lines) for lines in sizes]
    results: list[trial.Result] = []
    # Drawn only between seconds of load: a refresh thread would disturb the sender.
    with exiting_on_signals(), Progress(console=Console(stderr=True), transient=True, auto_refresh=False) as progress:
        task = progress.add_task("", total=len(rigs) * seconds)
        for values in rigs:
            progress.update(task, description=f"{len(values['output'])} outputs", refresh=True)
            results.append(
                trial.run_trial(values, rate, seconds, lambda: progress.update(task, advance=1, refresh=True))
            )
            # One miss may be another program's doing.
            if len(results) > 1 and not (results[-1].sustained or results[-2].sustained):
                break
    best = next((result for result in reversed(results) if result.sustained), None)
    if as_json:
        print_json(
            {"rate": rate, "sustained_universes": best.universes if best else 0, "trials": list(map(asdict, results))}
        )
        return
    rows = table("Universes", "Pixels", "Sent fps", "CPU", "Dropped", "Frames shown", "Latency", "Memory", "")
    for each in results:
        load = (each.universes, each.pixels, each.sent_fps, f"{each.cpu_percent}%", each.packets_dropped)
        outcome = (f"{each.frames_shown_percent}%", f"{each.mean_latency_ms} ms", f"{each.memory_mb:.0f} MB")
        rows.add_row(*map(str, load), *outcome, "ok" if each.sustained else "too much")
    console = terminal()
    console.print(rows)
    verdict = f"{best.universes} universes ({best.pixels} pixels)" if best else "none of these"
    verdict = f"at least {verdict}" if best is results[-1] else verdict
    verdict = f"sustains {verdict}" if config is None else f"{'sustains' if best else 'does not sustain'} this patch"
    console.print(f"\nAt {rate:g} fps this machine {verdict}, while also running the sender.")
    if (possible := results[-1].frames_possible_percent) < 100:
        console.print(
            f"Some outputs are slower than {rate:g} fps, so no machine could show more than {possible:g}% of the "
            "frames. `pixelgate check` gives each output's highest rate."
        )
    if any(each.packets_dropped and each.cpu_percent < 70 for each in results):
        console.print("Packets were dropped with CPU to spare: `pixelgate doctor` checks the receive buffer.")
