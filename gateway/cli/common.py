"""Arguments and terminal output that several commands share."""

import json
import signal
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gateway.errors import UsageError
from gateway.text import printable

if TYPE_CHECKING:
    from rich.console import Console
    from rich.table import Table

    from gateway.config import OutputPlan, Plan


class BoardName(StrEnum):
    PI3 = "pi3"
    PI4 = "pi4"
    PI5 = "pi5"
    GENERIC = "generic"


ConfigPath = Annotated[Path, typer.Argument(metavar="CONFIG", help="The config file.")]
OutputName = Annotated[str | None, typer.Argument(metavar="[OUTPUT]", help="Needed if there are several.")]
BoardOption = Annotated[BoardName | None, typer.Option(case_sensitive=False, help="Plan for this board.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Seconds = Annotated[float | None, typer.Option(min=0, max=1e7, help="Stop after this long.")]


def terminal() -> "Console":
    """A console that takes no text for markup."""
    from rich.console import Console

    console = Console(markup=False, emoji=False, highlight=False)
    if not console.is_terminal:
        console.width = max(console.width, 160)
    return console


def table(*headings: str) -> "Table":
    from rich.table import Column, Table

    columns = [Column(heading, overflow="fold") for heading in headings]
    return Table(*columns, box=None, pad_edge=False, show_header=any(headings), header_style="dim")


def print_json(value: Any) -> None:
    print(json.dumps(value, indent=2))


def plan_on_paper(path: Path, board: BoardName | None) -> "Plan":
    """A plan for commands that open no device. Away from a Pi, drivers that need one are planned for a Pi 4."""
    from gateway.config import parse_plan, read_config
    from gateway.outputs.board import BOARDS

    return parse_plan(read_config(path), str(path), BOARDS[board] if board else None, stand_in=BOARDS["pi4"])


def pick_output(plan: "Plan", name: str | None) -> "OutputPlan":
    if name is None and len(plan.outputs) > 1:
        raise UsageError(f"name one of the outputs: {printable(', '.join(o.name for o in plan.outputs[:30]))}")
    return plan.outputs[0] if name is None else plan.output(name)


def parse_universes(words: str) -> list[int]:
    """The numbers in a list such as 1-4,7."""
    from gateway.config.model import MAX_UNIVERSES

    universes: dict[int, None] = {}
    for piece in words.split(","):
        first, dash, last = (word.strip() for word in piece.partition("-"))
        last = last if dash else first
        if not (first.isdecimal() and last.isdecimal() and len(first + last) <= 10 and int(first) <= int(last) < 64000):
            raise UsageError(f"--universes {words}: give numbers up to 63999 and ranges, such as 1-4,7")
        universes |= dict.fromkeys(range(int(first), int(last) + 1))
    if len(universes) > MAX_UNIVERSES:
        raise UsageError(f"--universes: give at most {MAX_UNIVERSES}")
    return list(universes)


@contextmanager
def exiting_on_signals() -> Iterator[None]:
    """Let SIGTERM and SIGHUP end the command in order, so that it leaves no process or folder behind."""
    with ExitStack() as undo:
        for number in (signal.SIGTERM, signal.SIGHUP):
            if signal.getsignal(number) == signal.SIG_DFL:
                with suppress(ValueError):  # on another thread than the main one
                    signal.signal(number, lambda number, _: sys.exit(128 + number))
                    undo.callback(signal.signal, number, signal.SIG_DFL)
        yield
