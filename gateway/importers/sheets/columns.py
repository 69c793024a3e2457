"""Decide which column of a sheet is which: by its heading, and by whether its cells bear the heading out."""

import re
from collections.abc import Callable
from typing import NamedTuple

from gateway.config.lines import PINS
from gateway.errors import UsageError, suggest
from gateway.importers.lines import SPI_PIN, parse_line
from gateway.importers.report import Report, quoted
from gateway.importers.sheets.cells import DIRECTIONS, says_part
from gateway.importers.sheets.headings import COLUMNS, Rank, meanings, plain
from gateway.outputs import all_drivers
from gateway.protocols import PORTS

_IP = r"\d{1,3}(\.\d{1,3}){3}(:\d+)?"
_PIN_NUMBERS = {str(pin) for pins in (*PINS.values(), (SPI_PIN,)) for pin in pins}
_NO_LINE = rf"[\d.,]+ ?(v|vdc|w|a|ma|lm)|{'|'.join(map(str, PORTS.values()))}"

Cells = list[str]  # a column's distinct values, in lower case


class _Claim(NamedTuple):
    """That the heading at `place` means `column`. The best claims sort first."""

    rank: Rank
    is_empty: bool
    place: int
    column: str


def _some(pattern: str) -> Callable[[Cells], bool]:
    return lambda cells: any(re.fullmatch(pattern, cell) for cell in cells)


def _not_all(pattern: str) -> Callable[[Cells], bool]:
    return lambda cells: not all(re.fullmatch(pattern, cell) for cell in cells)


# From which rank on a heading is doubted, and what its cells must then look like.
_TESTS: dict[str, tuple[Rank, Callable[[Cells], bool]]] = {
    "pixels": (Rank.LIKELY, _some(r"\W*\d[\d\W]*(px|pixels?|leds?|nodes?)?")),
    "part": (Rank.LIKELY, lambda cells: any(map(says_part, cells))),
    "universe": (Rank.LIKELY, _some(r".*\d\D+\d.*")),
    "address": (Rank.EXACT, _some(rf"(?!{_IP}$).*\d.*")),
    "footprint": (Rank.EXACT, _some(r"\W*\d.*")),
    "line": (Rank.PLAIN, _not_all(_NO_LINE)),
    "controller": (Rank.POSSIBLE, lambda cells: not any(map(parse_line, cells))),
    "host": (Rank.POSSIBLE, _some(_IP)),
    "gpio": (Rank.LIKELY, lambda cells: all(cell.removeprefix("gpio").strip() in _PIN_NUMBERS for cell in cells)),
    "driver": (Rank.EXACT, lambda cells: any(suggest(cell, all_drivers()) for cell in cells)),
    "order": (Rank.EXACT, _some(r"(?=.*[rgb].*[rgb])[a-z +]{3,9}|(?=.*[rgw])[rgbwcax]{1,6}")),
    "reverse": (Rank.LIKELY, lambda cells: all(cell in DIRECTIONS for cell in cells)),
    "group": (Rank.EXACT, _some(r"\W*\d[\d\W]*")),
}


def choose_columns(
    header: list[str], values: list[Cells], named: dict[str, str], where: str, report: Report
) -> dict[str, int]:
    """Each column's place. `named` has the user's own choices: a heading, a place from 1, or "" for none."""
    places = {column: _find(heading, column, header, where) for column, heading in named.items() if heading}
    claims = sorted(
        _Claim(rank, not values[place], place, column)
        for place, heading in enumerate(header)
        for column, rank in meanings(heading).items()
        if column not in named
    )
    borne_out = [claim for claim in claims if _bears_out(claim, values[claim.place])]
    if "pixels" not in (*places, *(claim.column for claim in borne_out)):
        # A console's fixture types need name no part, and are all that tells a strip from a moving head.
        borne_out += [claim for claim in claims if claim.rank == Rank.LIKELY and claim.column == "part"][:1]
    ranks = dict.fromkeys(places, Rank.EXACT)
    for rank, is_empty, place, column in borne_out:
        if place in places.values():
            continue
        if column not in places:
            places[column], ranks[column] = place, rank
        elif ranks[column] == rank and not is_empty and column != "name" and values[place] != values[places[column]]:
            both = f'columns {quoted(header[places[column]])} and {quoted(header[place])} could both be "{column}"'
            report.error(where, f"{both}; give --column {column}={places[column] + 1} or --column {column}={place + 1}")
    _settle_addresses(places, ranks, values)
    if ranks.get("gpio") == Rank.LIKELY and values[places["gpio"]]:
        remedy = f"if they are the header's pin numbers, give --column line={places['gpio'] + 1}"
        report.note(where, f"column {quoted(header[places['gpio']])} is taken for GPIO numbers; {remedy}")
    return places


def _bears_out(claim: _Claim, cells: Cells) -> bool:
    if claim.is_empty or claim.column not in _TESTS:
        return True
    doubted, test = _TESTS[claim.column]
    return claim.rank < doubted or test(cells)


def _find(wanted: str, column: str, header: list[str], where: str) -> int:
    headings = [plain(heading) for heading in header]
    if plain(wanted) in headings:
        return headings.index(plain(wanted))
    if wanted.isdecimal() and len(wanted) < 6 and 0 < int(wanted) <= len(header):
        return int(wanted) - 1
    listed = ", ".join(quoted(heading) for heading in header[:20] if heading)
    raise UsageError(f"{where}: --column {column}: there is no column {quoted(wanted)}; the headings are {listed}")


def _settle_addresses(places: dict[str, int], ranks: dict[str, Rank], values: list[Cells]) -> None:
    """Of the columns that could say where a row starts, drop those that give way."""
    addresses = values[places["address"]] if "address" in places else []
    has_universes = _some(r".*\d\s*[/:.]\D*\d.*")(addresses)
    if addresses and "channel" in places:
        if ranks["address"] == Rank.POSSIBLE and not has_universes:
            del places["address"]
        elif ranks["channel"] == Rank.LIKELY:
            del places["channel"]  # beside an address, a bare "Channel" is the console's own number
    if "absolute" in places:
        if has_universes or ("universe" in places and {"channel", "address"} & set(places)):
            del places["absolute"]
        else:
            places.pop("channel", None)
            places.pop("address", None)


def parse_column_choice(words: str) -> tuple[str, str]:
    """The column and heading of --column NAME=HEADING. Raises ValueError."""
    name, equals, heading = words.partition("=")
    column = "_".join(name.lower().replace("-", " ").split())
    column = "line" if column == "port" else column
    if not equals or column not in COLUMNS:
        usual = "name, part, pixels, universe, channel, address, line or controller"
        raise ValueError(f"give NAME=HEADING, where NAME is a column such as {usual}.{suggest(name, COLUMNS)}")
    return column, heading.strip()
