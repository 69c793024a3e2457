"""The keys that a cell gives. A ValueError holds the remedy."""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache, lru_cache, partial
from typing import Any

from pydantic import TypeAdapter, ValidationError

from gateway.config.model import MAX_OUTPUT_PIXELS
from gateway.importers import numbers
from gateway.importers.draft import Keys, find_part, known_part
from gateway.importers.lines import find_driver, parse_line
from gateway.parts import bundled
from gateway.protocols import SLOTS
from gateway.protocols.sacn import LAST_UNIVERSE
from gateway.schema import InputOrder, Order

LAST_ABSOLUTE = LAST_UNIVERSE * SLOTS
DIRECTIONS = dict.fromkeys(("forward", "forwards", "fwd", "normal"), False)
DIRECTIONS |= dict.fromkeys(("reverse", "reversed", "rev", "backward", "backwards"), True)

_DATE = (
    r"\d+([-/.:])\d+\1\d+.*"
    r"|(\d+[-/. ]+)?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[-/. \d]*"
    r"|\d+ days?,.*"
)
_THROUGH = r"\s*(?:[-\u2010-\u2015<>~&+]|\.{2,3}|\bto\b|\bthru\b|\band\b)\s*"
_LIST = r"(?!\d+,0\d\d$)\d+(\s*[,;]\s*\d+)+"  # 1,002 is a thousand and two
_UNIVERSE = r"'?#?(?:u|uni|univ|universe)?\.?\s*"
_universe = partial(numbers.whole, lowest=0, highest=LAST_UNIVERSE)
_channel = partial(numbers.whole, lowest=1, highest=SLOTS)
_spare = partial(numbers.whole, lowest=0, highest=MAX_OUTPUT_PIXELS)


def read_count(cell: str, lowest: int = 1, highest: int = MAX_OUTPUT_PIXELS) -> int:
    return numbers.whole(re.sub(r"(?i)(?<=\d) ?(px|pixels?|leds?|nodes?|ch|channels?)$", "", cell), lowest, highest)


def read_brightness(cell: str, full: int) -> float:
    """`full` is the number that stands for full brightness in this column."""
    try:
        share = numbers.number(cell[:-1], 0, 100) / 100 if cell.endswith("%") else numbers.number(cell, 0, full) / full
    except ValueError:
        raise ValueError(f"give 0 to {full}, or 0% to 100% with the sign") from None
    return round(share, 6)


def _order(kind: TypeAdapter[str], cell: str) -> str:
    """As in a config, but two whites may also be written as strips are sold: RGBWW or RGB+CCT."""
    letters = re.sub("WW|CCT", "WC", re.sub(r"[ +]", "", cell.upper()))
    try:
        return kind.validate_python(letters)
    except ValidationError as error:
        raise ValueError(str(error.errors()[0]["ctx"]["error"])) from None


_READERS: dict[str, Callable[[str], Any]] = {
    "name": str,
    "driver": find_driver,
    "pixels": read_count,
    "universe_size": _channel,
    "order": partial(_order, TypeAdapter(Order)),
    "input_order": partial(_order, TypeAdapter(InputOrder)),
    "reverse": lambda cell: DIRECTIONS[cell.lower()] if cell.lower() in DIRECTIONS else numbers.flag(cell),
    "group": read_count,
    "zigzag": _spare,
    "null_start": _spare,
    "null_end": _spare,
    "gamma": partial(numbers.number, lowest=0.1, highest=5),
    "gpio": lambda cell: numbers.whole(re.sub(r"(?i)^(gpio|bcm)", "", cell), 0, 53),
}


def read_cell(column: str, cell: str, has_universes: bool) -> Keys:
    """For all columns but part and brightness. `has_universes` is whether the sheet has a column for them."""
    if column in _READERS:
        return {column: _READERS[column](cell)}
    if column in ("line", "receiver"):
        # A spreadsheet may save the label 3 as 3.0.
        label = re.sub(r"^(\d+)[.,]0+$", r"\1", " ".join(cell.split()))
        return {column: label} | (parse_line(label) if column == "line" else {})
    if column in ("universe", "channel", "address", "absolute"):
        return _start(column, cell[:80].lower(), has_universes)
    # The rest only add to what the other columns say, so one that cannot be read is passed over.
    with suppress(ValueError):
        if column == "footprint":
            return {"footprint": read_count(cell, highest=LAST_ABSOLUTE)}
        if column in ("end", "end_universe"):
            return _as_end(_point("address" if column == "end" else "universe", cell[:80].lower(), has_universes))
    return {}


def _start(column: str, cell: str, has_universes: bool) -> Keys:
    """One place, or a range from one to another."""
    listed = re.findall(r"\d+", cell) if column == "universe" and re.fullmatch(_LIST, cell) else []
    if listed and list(map(int, listed)) == list(range(int(listed[0]), int(listed[0]) + len(listed))):
        return {"universe": _universe(listed[0]), "end_universe": _universe(listed[-1])}
    if re.fullmatch(_DATE, cell):
        raise ValueError("the spreadsheet has made a date of this; format the column as text and type it again")
    first, *rest = re.split(rf"(?<=\d){_THROUGH}(?=\D*\d)", cell, maxsplit=1)
    keys = _point(column, first, has_universes)
    if rest:
        keys |= _as_end(_point("channel" if column == "address" and rest[0].isdecimal() else column, rest[0], True))
        if keys.get("end_universe", LAST_UNIVERSE) < keys.get("universe", 0):
            raise ValueError("give a range from its first universe to its last, or universe/channel such as 2/1")
    return keys


def _point(column: str, cell: str, has_universes: bool) -> Keys:
    alone = column == "address" and not has_universes
    found = re.fullmatch(rf"{_UNIVERSE}(\d+)\s*(?:[/:]\s*(?:ch?)?|,? ch?\.?)\s*(\d+)", cell)
    if found := found or (re.fullmatch(r"(\d+)\.(\d{3})", cell) if column == "address" else None):
        try:
            return {"universe": _universe(found[1]), "channel": _channel(found[2])}
        except ValueError:
            raise ValueError(f"give a universe up to {LAST_UNIVERSE} and a channel from 1 to {SLOTS}") from None
    if column == "universe":
        return {"universe": _universe(re.sub(f"^{_UNIVERSE}(?=\\d)", "", cell))}
    if alone and not cell.isdecimal():
        raise ValueError("give universe/channel, such as 2/1; a spreadsheet saves 1.10 and 1.100 alike as 1.1")
    if cell.startswith(("!", ">", "<", "@")):
        raise ValueError("only xLights' own files resolve this; give the show folder to `pixelgate import xlights`")
    # Whether it counts within a universe or through all of them is settled for the whole column at once.
    try:
        return {"channel": numbers.whole(cell, 1, LAST_ABSOLUTE)}
    except numbers.AmbiguousNumber:
        raise
    except ValueError:
        forms = f"a whole number from 1 to {SLOTS}, an absolute channel, or universe/channel such as 2/1"
        raise ValueError(f"give {forms}") from None


def _as_end(keys: Keys) -> Keys:
    return {{"universe": "end_universe", "channel": "end"}[key]: value for key, value in keys.items()}


@cache
def _chip_names() -> re.Pattern[str]:
    """What the catalogue's chips are named like, so that one it lacks is still told from "Bullet"."""
    makers = {found[1] for part in bundled() if (found := re.match(r"([a-z]+)-?\d{3}", part.id))}
    return re.compile(rf"\b(?:{'|'.join(sorted(makers))})[- ]?\d{{3}}", re.IGNORECASE)


@lru_cache(maxsize=1024)
def read_part(cell: str, is_strict: bool) -> Keys:
    """The part, or else the number of colours, in words such as "WS2811 12V" or "Generic RGBW".

    A strict column holds nothing else. In another, a cell that names neither gives no keys.
    """
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=RGB)[ +]?CCT", "WC", cell[:80].upper()))
    colours = next((len(word) for word in words if re.fullmatch(r"(?=.*R)(?=.*G)(?=.*B)[RGBWCA]{3,6}", word)), None)
    keys: Keys = {"colours": colours} if colours else {}
    for length in range(min(len(words), 4), 0, -1):
        for at in range(len(words) - length + 1):
            if part := known_part("".join(words[at : at + length])):
                return keys | {"part": part}
    if _chip_names().search(cell[:80]) or (is_strict and not colours):
        return keys | {"part": find_part(cell)}
    return keys


def says_part(cell: str) -> bool:
    try:
        return bool(read_part(cell, False)) or bool(re.search(r"\d ?(px|pixels?)\b", cell))
    except ValueError:
        return True
