"""Read an .xlsx workbook with openpyxl, within a bound on what it unpacks."""

import io
import re
import warnings
import zipfile
from itertools import islice
from typing import Any

from openpyxl import load_workbook
from openpyxl.utils import column_index_from_string

from gateway.errors import UsageError
from gateway.importers.report import quoted
from gateway.importers.sheets.grid import Grid

MAX_UNPACKED_BYTES = 16 << 20
MAX_ELEMENTS = 1_000_000
STYLE_WEIGHT = 4  # openpyxl keeps a large object for every style, and reads cells a row at a time
MAX_COLUMNS = 256
LAST_ROW = 1 << 20  # Excel's
# A worksheet is read for its size, its merged cells and its rows. More means that sheets share one part.
_READINGS = 4
_MERGE = re.compile(rb"<(?:\w+:)?mergeCell\s+ref=[\"']([A-Z]{1,3})(\d{1,7}):[A-Z]{1,3}(\d{1,7})")
_SAVE_AGAIN = "save it as .xlsx without a password, or as CSV"


class _TooLarge(Exception):
    pass


class _MeteredFile(io.BytesIO):
    allowance = _READINGS * MAX_UNPACKED_BYTES

    def read(self, size: int | None = -1) -> bytes:
        data = super().read(size)
        self.allowance -= len(data)
        if self.allowance < 0:
            raise _TooLarge
        return data


def read_workbook(data: bytes, name: str, wanted: str | None) -> list[Grid]:
    """A grid for each visible worksheet, and for the wanted one even if it is hidden."""
    if not data.startswith(b"PK"):
        raise UsageError(f"{name}: this is an old .xls workbook, or one with a password; {_SAVE_AGAIN}")
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions that it does not keep
            book = load_workbook(_unpacked(data), read_only=True, data_only=True, keep_links=False)
            return [
                _grid(sheet, name)
                for sheet in book.worksheets
                if sheet.sheet_state == "visible" or sheet.title.strip().lower() == wanted
            ]
    except _TooLarge:
        limit = f"the limit of {MAX_UNPACKED_BYTES >> 20} MiB or {MAX_ELEMENTS} XML elements"
        raise UsageError(f"{name}: the workbook unpacks to more than {limit}; save the patch's sheet alone") from None
    except Exception:  # openpyxl passes on whatever its parsers raise
        raise UsageError(f"{name}: this workbook is damaged or is no .xlsx file; {_SAVE_AGAIN}") from None


def _unpacked(data: bytes) -> _MeteredFile:
    """The archive's XML parts, stored plain. Sizes are counted as they unpack, since an archive can lie about them."""
    plain, room, elements = _MeteredFile(), MAX_UNPACKED_BYTES, 0
    with zipfile.ZipFile(io.BytesIO(data)) as packed, zipfile.ZipFile(plain, "w") as copy:
        for member in packed.infolist():
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise zipfile.BadZipFile  # the other methods cannot be unpacked in bounded steps
            if member.filename.lower().endswith((".xml", ".rels")):
                with packed.open(member) as part:
                    content = part.read(room + 1)
                weight = STYLE_WEIGHT if member.filename.endswith("styles.xml") else 1
                elements += weight * (content.count(b"<") - content.count(b"</"))
                if (room := room - len(content)) < 0 or elements > MAX_ELEMENTS:
                    raise _TooLarge
                copy.writestr(member.filename, content)
    return plain


def _grid(sheet: Any, name: str) -> Grid:
    grid = Grid(f"{name}, sheet {quoted(sheet.title)}", sheet.title)
    sheet.reset_dimensions()  # some programs state them wrongly
    previous = None
    for number, cells in enumerate(islice(sheet.iter_rows(max_col=MAX_COLUMNS), LAST_ROW), 1):
        if cells is previous:
            continue  # one object stands for all the rows of a gap
        previous = cells
        width = max((place for place, cell in enumerate(cells, 1) if cell.value is not None), default=0)
        grid.add(number, [_text(cell) for cell in cells[:width]])
        if grid.fault:
            break
    # openpyxl reads merged ranges only in the mode that makes an object for every cell in them, without limit.
    with sheet._get_source() as source:
        merges = _MERGE.findall(source.read())
    for column, first, last in sorted(merges, key=lambda merge: int(merge[1])):
        grid.merges.setdefault(column_index_from_string(column.decode()) - 1, []).append((int(first), int(last)))
    return grid


def _text(cell: Any) -> str:
    """The cell as the spreadsheet shows it, where that changes its meaning: 30% and the address 2.010."""
    value = cell.value
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value)
    shown = re.sub(r'"[^"]*"|\\.', "", cell.number_format or "")
    if "%" in shown:
        return f"{value * 100:.10g}%"
    if value == int(value):
        return str(int(value))
    return f"{value:.3f}" if shown.endswith("0.000") else f"{value:.10g}"
