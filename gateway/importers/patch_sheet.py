"""Turn a patch sheet into outputs. Rows that share a line become its segments, in sheet order."""

import re
from pathlib import Path

from gateway import text
from gateway.config.import_limits import MAX_SHEET_BYTES
from gateway.config.lines import PINS
from gateway.errors import UsageError
from gateway.importers.draft import DEFAULT_PART, USUAL_PARTS, Choices, Draft, Keys, check_size, find_part, finish
from gateway.importers.lines import assign_lines
from gateway.importers.report import ChoiceNeeded, Report, quoted
from gateway.importers.sheets.addresses import convert_absolute, fill_addresses, input_width
from gateway.importers.sheets.fixtures import count_pixels, footprint, join_pixels
from gateway.importers.sheets.grid import HEADER_WITHIN, Grid, read_csv
from gateway.importers.sheets.rows import pick_rows
from gateway.importers.sheets.runs import read_runs
from gateway.importers.sheets.table import Table, find_header, read_table
from gateway.importers.sheets.workbook import read_workbook
from gateway.importers.xlights.exports import import_export, is_export
from gateway.outputs.board import detect_board
from gateway.parts import Part
from gateway.schema import colours_of

_LINE_KEYS = ("driver", "device", "gpio", "target")
_SEGMENT_KEYS = (
    *("name", "pixels", "universe", "channel", "universe_size", "order", "input_order", "input_bits"),
    *("reverse", "group", "zigzag", "null_start", "null_end", "brightness", "gamma"),
)


def import_sheet(path: Path, encoding: str | None, choices: Choices, report: Report) -> str:
    data = text.read_bytes(path, MAX_SHEET_BYTES)
    wanted = choices.sheet and choices.sheet.strip().lower()
    if data.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        book = read_workbook(data, str(path), wanted)
        grid = _choose_worksheet(book, wanted, choices, str(path))
    else:
        book = []
        grid = max(read_csv(data, str(path), encoding, report), key=lambda grid: _likeness(grid, choices))
    if grid.fault:
        raise UsageError(grid.fault)
    if is_export(grid):
        return import_export(grid, book, choices, report)
    named, top = find_header(grid, choices.columns)
    if not named:
        raise _no_header(grid.where)
    return _import_table(read_table(grid, top, choices.columns, report), choices, report)


def _likeness(grid: Grid, choices: Choices) -> tuple[bool, int]:
    """How much a grid looks like a patch."""
    return is_export(grid), find_header(grid, choices.columns)[0]


def _no_header(where: str) -> UsageError:
    return UsageError(
        f'{where}: no header with a "pixels" column in the first {HEADER_WITHIN} rows; add a row such as '
        "name,part,pixels,universe,channel,line, or name the column with --column pixels=HEADING"
    )


def _choose_worksheet(book: list[Grid], wanted: str | None, choices: Choices, file: str) -> Grid:
    if wanted:
        found, cause = [grid for grid in book if grid.title.strip().lower() == wanted], "there is no such sheet"
    else:
        found = list(filter(is_export, book)) or [grid for grid in book if any(_likeness(grid, choices))]
        cause = f"{len(found)} sheets look like a patch"
        if not found:
            raise _no_header(file)
    if len(found) != 1:
        titles = [grid.title for grid in found or book]
        raise ChoiceNeeded(
            f"{file}: {cause}; give --sheet one of {', '.join(map(quoted, titles[:40]))}", "sheet", titles
        )
    return found[0]


def _import_table(table: Table, choices: Choices, report: Report) -> str:
    where, counts_pixels = table.where, "pixels" in table.headings
    if not counts_pixels and not {"footprint", "end", "part", "address"} & set(table.headings):
        raise _no_header(where)
    runs = read_runs(table, pick_rows(table, choices, report), choices, report)
    _labels_as_pins(runs, choices.driver, where, report)
    _choose_parts(_lines(runs), choices, where, report)
    if not counts_pixels:
        runs = count_pixels(runs, where, report)
    if not runs and not report.errors:
        remedy = "add one for each run of LEDs" if counts_pixels else "add a pixels column, with each one's count"
        raise UsageError(f"{where}: no rows of pixels under the header; {remedy}")
    heading = next(filter(None, map(table.headings.get, ("absolute", "channel", "address"))), "")
    if not report.errors:
        convert_absolute(runs, heading, "absolute" in table.headings, where, report)
        runs = runs if counts_pixels else join_pixels(runs, where, report)
    else:  # go on with the rows whose addresses need no converting, to list their mistakes too
        runs = [run for run in runs if "channel" not in run.keys or "universe" in run.keys]
    lines = _lines(runs)
    check_size(len(lines), sum(run.keys["pixels"] for run in runs), where, report)
    _note_doubts(runs, lines, report)
    fill_addresses(runs, lines, report)
    outputs = [_output(line, index, report) for index, line in enumerate(lines, 1)]
    assign_lines(outputs, choices.driver, choices.board or detect_board().id, report)
    return finish(where, outputs, choices, report)


def _lines(runs: list[Draft]) -> list[list[Draft]]:
    """The runs by their pin, device or target, or else by their label. Only one row of a label need give its pin."""
    labels = [run.keys.get("line", "").lower() for run in runs]
    wires = [tuple((key, run.keys[key]) for key in ("device", "gpio", "target") if key in run.keys) for run in runs]
    # A label has the first wire that any row gives it, until a later row gives it another.
    wire_of = {label: wire for label, wire in zip(labels[::-1], wires[::-1], strict=True) if label and wire}
    lines: dict[object, list[Draft]] = {}
    for index, (run, label, wire) in enumerate(zip(runs, labels, wires, strict=True)):
        if label and wire:
            wire_of[label] = wire
        lines.setdefault(wire or wire_of.get(label) or label or index, []).append(run)
    return list(lines.values())


def _labels_as_pins(runs: list[Draft], driver: str | None, file: str, report: Report) -> None:
    """With --driver pwm, lines called 13 and 18 must not be handed GPIO 18 and 13."""
    labelled = [run.keys for run in runs if run.keys.get("line", "").isdecimal() and "gpio" not in run.keys]
    pins = {str(pin) for pin in PINS.get(driver or "", ())}
    if labelled and all(keys["line"] in pins for keys in labelled):
        report.note(file, f"every numbered line is a pin of {driver}, so the numbers are taken for GPIO numbers")
        for keys in labelled:
            keys["gpio"] = int(keys["line"])


def _colours(keys: Keys) -> int | None:
    """How many colours a row shows its pixels to have, apart from its part."""
    if colours := len(keys.get("order", "")) or keys.get("colours"):
        return int(colours)
    channels = footprint(keys) if "pixels" in keys and "group" not in keys else None
    return next((each for each in (3, 4) if channels == each * keys.get("pixels", 0)), None)


def _choose_parts(lines: list[list[Draft]], choices: Choices, file: str, report: Report) -> None:
    assumed: dict[str, int] = {}
    for runs in lines:
        named: list[Part] = [run.keys["part"] for run in runs if "part" in run.keys]
        part = named[0] if named else choices.part
        if part is None:
            part = find_part(USUAL_PARTS.get(max(_colours(run.keys) or 0 for run in runs), DEFAULT_PART))
            assumed[part.id] = assumed.get(part.id, 0) + len(runs)
        colours = len(colours_of(part.order))
        for run in runs:
            own = run.keys.setdefault("part", part)
            if own.id != part.id:
                message = f"its line has {part.id} already, and a line has one timing; give one part, or another line"
                report.error(f"{run.origin}, part = {quoted(own.id)}", message)
            elif "pixels" in run.keys and "order" not in run.keys and run.keys.get("colours", colours) != colours:
                message = f"this has {run.keys['colours']} colours, and {own.id} has {colours}; name the right part"
                report.error(f"{run.origin}, part = {quoted(run.keys['kind'])}", message)
    for name, count in assumed.items():
        report.note(file, f"{name} is assumed for {count} row(s) with no part; --part gives another")


def _note_doubts(runs: list[Draft], lines: list[list[Draft]], report: Report) -> None:
    """Point out rows that are read as they stand, but may mean something else."""
    places = {id(run): place for place, run in enumerate(runs)}
    for line in lines:
        label = line[0].keys.get("line", "")
        if re.fullmatch(r"\d+ ?- ?\d+", label):
            report.note(line[0].origin, f"line {quoted(label)} is one output; if it is several, give each a row")
        if apart := next((run for at, run in enumerate(line) if places[id(run)] != places[id(line[0])] + at), None):
            remedy = "if it is another controller's, add a controller column"
            report.note(apart.origin, f"it goes on the line of {line[0].origin.rpartition(', ')[2]}; {remedy}")
    for run in runs:
        channels, width = run.keys.get("footprint"), input_width(run.keys)
        if channels and channels not in (width, width * -(-run.keys["pixels"] // run.keys.get("group", 1))):
            report.note(run.origin, f"its {channels} channels are not its pixels at {width} each; check its part")


def _output(runs: list[Draft], index: int, report: Report) -> Draft:
    first = runs[0].keys
    label = first.get("line") or (f"GPIO {first['gpio']}" if "gpio" in first else "")
    label = f"line-{label}" if label.isdecimal() else label.removeprefix("/dev/")
    name = (first.get("name") if len(runs) == 1 else None) or label or f"output-{index}"
    keys: Keys = {"name": name, "driver": None}
    segments = []
    for run in runs:
        for key in filter(run.keys.__contains__, _LINE_KEYS):
            if keys.get(key) not in (None, run.keys[key]):
                report.error(f"{run.origin}, {key} = {run.keys[key]}", f"its line has {keys[key]}; make them agree")
            keys[key] = run.keys[key]
        segments.append(Draft(run.origin, {key: run.keys[key] for key in _SEGMENT_KEYS if key in run.keys}))
    keys["part"] = first["part"].id
    if len(runs) == 1:
        return Draft(runs[0].origin, keys | segments[0].keys)
    return Draft(runs[0].origin, keys, segments)
