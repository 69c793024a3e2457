"""The rigs that `bench` tries: plain lines of a standard size, or an owner's own patch made harmless."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from gateway.config import parse_plan, read_config
from gateway.config.edit import read_values

UNIVERSES_A_LINE = 5
PIXELS_A_LINE = 170 * UNIVERSES_A_LINE
PART = "jm-0807"
DISCARD_PORT = 9

Values = dict[str, Any]


def outputs_toml(lines: int, keys: Callable[[int], str] = lambda line: "", shorter: int = 0) -> str:
    """Each line is `shorter` than the one before by so many pixels."""
    return "".join(
        f'\n[[output]]\nname = "line-{line + 1}"\npart = "{PART}"\npixels = {PIXELS_A_LINE - shorter * line}\n'
        f"universe = {1 + line * UNIVERSES_A_LINE}\n{keys(line)}\n"
        for line in range(lines)
    )


def plain_rig(lines: int) -> Values:
    return read_values(outputs_toml(lines))


def own_rig(config: Path) -> Values:
    """Its outputs, parts and limits. Random levels must reach no strip, relay or node, so none of those is kept."""
    source = read_config(config)
    plan, values = parse_plan(source, str(config)), read_values(source)
    outputs = values["output"] if isinstance(values["output"], list) else [values["output"]]
    for at, (keys, output) in enumerate(zip(outputs, plan.outputs, strict=True)):
        if output.device.wired:
            keys["driver"] = "virtual"
        else:
            keys["target"] = f"127.1.{at // 250}.{at % 250 + 1}:{DISCARD_PORT}"
            keys.pop("target_interface", None)
    supplies = {name: {"max_current_ma": min(limit, 1e9)} for name, limit in plan.supplies.items()}
    return {"output": outputs, "supply": supplies, "part": values.get("part", {})}
