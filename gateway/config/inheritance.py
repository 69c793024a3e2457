"""Find the limit that a part has from `like`, and that keeps a driver from serving it."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

from gateway.outputs.driver import Driver, Host, Line, LineError
from gateway.parts import Catalogue, Part

# The search clears them of blame in this order, so where either of two would do, it names the later one.
_LIMITS = ("t0h_ns", "t1h_ns", "t0l_ns", "t1l_ns", "max_bit_ns", "min_bit_ns", "max_clock_hz")


def blame_inherited(
    error: LineError, catalogue: Catalogue, driver: Driver[Any], lines: Sequence[Line[Any]], host: Host
) -> str:
    """A sentence to follow the error, which names the fewest inherited keys that cause it; or nothing."""

    def passes_without(part: Part, keys: Collection[str]) -> bool:
        eased = part.model_copy(update=_eased(part, keys))
        try:
            driver.plan([replace(line, part=eased) if line.part is part else line for line in lines], host)
        except LineError as still:
            return still.line.name != error.line.name
        return True

    # Where lines share a clock, the error may be laid at another line than the one to blame.
    for part in {line.part.id: line.part for line in lines}.values() if error.key in ("part", "clock_hz") else ():
        keys = [key for key in _LIMITS if key in catalogue.inherited(part) and getattr(part, key)]
        if not keys or not passes_without(part, keys):
            continue
        for key in list(keys):
            if (rest := [other for other in keys if other != key]) and passes_without(part, rest):
                keys = rest
        figures = " and ".join(f"{key} = {_show(getattr(part, key))}" for key in keys)
        return f". {part.id} inherits {figures} from {part.like}; set its own in [part.{part.id}]"
    return ""


def _eased(part: Part, keys: Collection[str]) -> dict[str, Any]:
    """Values for these keys that ask next to nothing, while a 0 stays shorter than a 1."""
    if part.clocked:
        return dict.fromkeys(keys)
    windows = part.windows
    longest = 2 * max(windows[name][1] for name in ("T0L", "T1H", "T1L"))
    between = (windows["T0H"][1] + windows["T1H"][0]) / 2
    wide = {"t0h_ns": (0, between), "t1h_ns": (between, longest), "t0l_ns": (0, longest), "t1l_ns": (0, longest)}
    return {key: wide.get(key) for key in keys}


def _show(limit: float | tuple[float, float]) -> str:
    return f"[{limit[0]:.10g}, {limit[1]:.10g}]" if isinstance(limit, tuple) else f"{limit:.10g}"
