"""Read xLights' two sheets, "Export Models" and "Controller Connections", as the show that they were made from."""

import re
import unicodedata
from collections.abc import Iterator
from itertools import islice

from gateway.config.model import MAX_PIXELS
from gateway.errors import UsageError
from gateway.importers.draft import Choices
from gateway.importers.report import Report, quoted
from gateway.importers.sheets.grid import HEADER_WITHIN, Grid
from gateway.importers.xlights.files import Element
from gateway.importers.xlights.listing import ListedModel, import_listing
from gateway.importers.xlights.networks import LAST_CHANNEL
from gateway.importers.xlights.shapes import MAX_STRINGS, node_width
from gateway.protocols import SLOTS

_MODEL_HEADINGS = {"displayas", "nodecount", "startchannelno"}
_UNIVERSE_HEADINGS = {"startabsolute", "universeid", "channels"}
_PORT = r"(?i)pixel port (\d{1,4})\b"
_FACT = r"(?i)\((SC|UNI|CHANS|PIX|CUR):\s*([^()]*)\)"
_TITLE = r"(?i)(inactive )?(.*?) +(e131|artnet|ddp|zcpp|kinet|opc|twinkly|null|player only|dmx|lor)(?: +(\S+).*)?"
_STRING_TYPES = {1: "Node Single Color", 3: "RGB Nodes", 4: "RGBW Nodes", 5: "RGBWW Nodes"}
_USE_FOLDER = "give the show folder to `pixelgate import xlights`"


def is_export(grid: Grid) -> bool:
    head = list(islice(grid.rows.values(), HEADER_WITHIN))
    return any(set(map(_key, cells)) >= _MODEL_HEADINGS for cells in head) or any(map(_is_ports_header, head))


def import_export(grid: Grid, book: list[Grid], choices: Choices, report: Report) -> str:
    """`book` is the other worksheets, one of which may list the universes."""
    if any(map(_is_ports_header, grid.rows.values())):
        models = list(_connections(grid, report))
        report.note(grid.where, f"this sheet has no colour order, nulls or brightness; for those, {_USE_FOLDER}")
    else:
        models = list(_models(grid, report))
    report.stop_on_errors()
    if not models:
        raise UsageError(f"{grid.where}: this xLights sheet lists no pixel models; {_USE_FOLDER}")
    sizes = {
        (row.whole("startabsolute", highest=LAST_CHANNEL), int(row.text("universeid"))): size
        for each in book or [grid]
        for _, row in _records(each, _UNIVERSE_HEADINGS)
        if re.fullmatch(r"\d{1,5}", row.text("universeid")) and (size := row.whole("channels", highest=SLOTS))
    }
    return import_listing(models, sizes, choices, grid.where, report)


def _key(heading: str) -> str:
    return "".join(filter(str.isalnum, heading[:80].lower()))


def _is_ports_header(cells: list[str]) -> bool:
    return {"output", "model1"} <= set(map(_key, cells))


def _records(grid: Grid, needed: set[str]) -> Iterator[tuple[str, Element]]:
    """The place and cells of each row under a header with these headings, as far as the next table."""
    header: list[str] = []
    for number, cells in grid.rows.items():
        keys = list(map(_key, cells))
        if set(keys) >= _MODEL_HEADINGS or set(keys) >= _UNIVERSE_HEADINGS:
            header = keys if set(keys) >= needed else []
        elif header:
            yield f"{grid.where}, row {number}", Element("row", dict(zip(header, cells, strict=False)))


def _models(grid: Grid, report: Report) -> Iterator[ListedModel]:
    for where, row in _records(grid, _MODEL_HEADINGS):
        if not row.text("nodecount").strip("-") or _key(row.text("displayas")) == "modelgroup":
            continue  # groups and totals
        # An old output of several universes is listed as their range, and its channels count through them.
        row.attributes["universeid"] = row.text("universeid").partition("-")[0]
        name = row.text("modelname") or where.rpartition(", ")[2]
        strings = row.whole("stringcount", highest=MAX_STRINGS) or 1
        # Older sheets have protocol, ports and settings in one cell, as older layouts do.
        wiring = row.text("controllerconnection") or ":".join(
            row.text(column) for column in ("connectionprotocol", "controllerports", "connectionattributes")
        )
        ports = re.search(r"(?<=:)(\d{1,4})\s*-\s*(\d{1,4})(?=:|$)", wiring)
        wiring = wiring.replace(ports[0], ports[1], 1) if ports else wiring
        wiring = re.sub(r"[,;](?!\d)", ":", unicodedata.normalize("NFKC", wiring))
        wiring = re.sub(r"(?i)(?<=smartremote=)[a-z]\b", lambda letter: str(_receiver(letter[0])), wiring)
        attributes = {"displayas": row.text("displayas"), "stringtype": row.text("stringtype")}
        attributes |= {"shadowmodelfor": row.text("shadowing"), "controllerconnection": wiring}
        element = Element("model", attributes)
        start = row.whole("startchannelno", default=1, lowest=1, highest=LAST_CHANNEL)
        own = row.whole("controllerchannel", lowest=-1, highest=LAST_CHANNEL)
        nodes = row.whole("nodecount", highest=MAX_PIXELS)
        span = row.whole("endchannelno", highest=LAST_CHANNEL) - start + 1
        yield ListedModel(
            name,
            f"{where}, model {quoted(name)}",
            element,
            controller=row.text("controllername") or row.text("ip"),
            address=row.text("ip"),
            protocol=(row.text("protocol") or row.text("controllertype")).lower(),
            start=start,
            universe=row.whole("universeid", "universe", highest=LAST_CHANNEL),
            channel=row.whole("universechannel", lowest=-1, highest=LAST_CHANNEL) or own,
            nodes=nodes,
            strings=strings if ports or span > nodes * node_width(element) else 1,
            span=span,
        )
        row.report_mistakes(where, report)


def _receiver(letter: str) -> int:
    return ord(letter.lower()) - ord("a") + 1


def _connections(grid: Grid, report: Report) -> Iterator[ListedModel]:
    title = ""
    above: list[str] = []  # the lines since the last port
    foreign: set[int] = set()  # columns that the user has added
    for number, cells in grid.rows.items():
        if _is_ports_header(cells):
            titles = [line for line in above if re.fullmatch(_TITLE, line)] or above or [title]
            title, above = titles[-1], []
            foreign = {at for at, cell in enumerate(cells) if not re.fullmatch(r"|output|model\d+", _key(cell))}
            continue
        if (port := next(filter(None, (re.match(_PORT, cell) for cell in cells)), None)) is None:
            above.append(next(filter(None, cells))[:300])
            continue
        above = []
        first, box = port.string, re.fullmatch(_TITLE, title)
        controller, protocol, address = box.groups("")[1:] if box else (title, "", "")
        models = _rejoined([cell for at, cell in enumerate(cells) if cell and cell != first and at not in foreign])
        if models and not all(map(_is_placed, models)):
            if not _is_placed(first):
                remedy = f"export it again with the models' addresses and pixel counts ticked, or {_USE_FOLDER}"
                raise UsageError(f"{grid.where}: this xLights sheet lacks addresses or pixel counts; {remedy}")
            models = [first]  # the port as a whole
        for cell in models:
            facts = _facts(cell)
            name = re.split(r"(?i)\((?:DES[CP]|SC|UNI|CHANS|PIX|CUR):", cell)[0].strip()
            remote = re.match(r"(?i)remote ([a-z]):\s*", name)
            name = name[remote.end() :] if remote else name
            channels = facts.whole("chans", highest=LAST_CHANNEL)
            nodes = facts.whole("pix", highest=MAX_PIXELS) or channels // 3
            width = channels // nodes if nodes and channels and not channels % nodes else 3
            wiring = f":{port[1]}:smartremote={_receiver(remote[1]) if remote else 0}"
            attributes = {"stringtype": _STRING_TYPES.get(width, ""), "controllerconnection": wiring}
            where = f"{grid.where}, row {number}, model {quoted(name)}"
            yield ListedModel(
                name,
                where,
                Element("model", attributes),
                controller=controller,
                address=address,
                protocol=protocol.lower(),
                start=facts.whole("sc", highest=LAST_CHANNEL),
                universe=facts.whole("universe", lowest=-1, highest=LAST_CHANNEL),
                channel=facts.whole("channel", lowest=-1, highest=LAST_CHANNEL),
                nodes=nodes if width in _STRING_TYPES else channels // 3,
            )
            facts.report_mistakes(where, report)


def _rejoined(cells: list[str]) -> list[str]:
    """xLights quotes no cell, so a comma in a description splits it."""
    whole: list[list[str]] = []
    is_open = False
    for cell in cells:
        if not is_open:
            whole.append([])
        whole[-1].append(cell)
        is_open = (is_open or bool(re.search(r"(?i)\(DES[CP]:", cell))) and not cell.endswith(")")
    return [", ".join(pieces) for pieces in whole]


def _facts(cell: str) -> Element:
    facts = {key.lower(): value for key, value in re.findall(_FACT, cell)}
    facts["universe"], _, facts["channel"] = facts.get("uni", "").lstrip("# ").partition(":")
    return Element("cell", facts)


def _is_placed(cell: str) -> bool:
    facts = _facts(cell)
    return bool((facts.text("pix") or facts.text("chans")) and (facts.text("uni") or facts.text("sc")))
