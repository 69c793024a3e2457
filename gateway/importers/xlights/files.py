"""Read a show's XML files safely, keeping only the elements that matter."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree.ElementTree import ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from gateway import text
from gateway.config.import_limits import MAX_XML_BYTES
from gateway.errors import UsageError
from gateway.importers import numbers
from gateway.importers.report import Report, quoted

MAX_ELEMENTS = 100_000  # of those kept
MAX_DEPTH = 100


@dataclass
class Element:
    """Tags and attribute names are in lower case, as xLights has changed the case of several."""

    tag: str
    attributes: dict[str, str] = field(default_factory=dict)
    children: list["Element"] = field(default_factory=list)
    mistakes: dict[str, str] = field(default_factory=dict)  # remedies, by attribute and value

    def text(self, name: str) -> str:
        return self.attributes.get(name.lower(), "").strip()

    def whole(self, *names: str, default: int = 0, lowest: int = 0, highest: int) -> int:
        """The first of these attributes that is set. A bad one is recorded, and gives the default."""
        for name in filter(self.text, names):
            try:
                return numbers.whole(self.text(name), lowest, highest)
            except ValueError as error:
                self.refuse(name, str(error))
                break
        return default

    def number(self, name: str, default: float, lowest: float, highest: float) -> float:
        try:
            return numbers.number(self.text(name), lowest, highest) if self.text(name) else default
        except ValueError as error:
            self.refuse(name, str(error))
            return default

    def flag(self, name: str) -> bool:
        try:
            return numbers.flag(self.text(name))
        except ValueError:
            self.refuse(name, "give 1 or 0")
            return False

    def refuse(self, name: str, remedy: str) -> None:
        self.mistakes[f"{name} = {quoted(self.text(name))}"] = remedy

    def report_mistakes(self, where: str, report: Report) -> None:
        for value, remedy in self.mistakes.items():
            report.error(f"{where}, {value}", remedy)
        self.mistakes.clear()


class _Builder:
    """A parser's target. Most of a layout file is faces, views and submodels, which never reach memory."""

    def __init__(self, paths: tuple[str, ...]) -> None:
        self._wanted = {"/" + "/".join(path.split("/")[:depth]) for path in paths for depth in (1, 2, 3)}
        self._top = Element("")
        self._open: list[tuple[str, Element] | None] = []
        self._kept = 0

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if len(self._open) >= MAX_DEPTH or self._kept > MAX_ELEMENTS:
            raise ValueError(f"more than {MAX_ELEMENTS} models, ports or universes, or nested over {MAX_DEPTH} deep")
        tag = tag.rpartition("}")[2].lower()
        parent = self._open[-1] if self._open else ("", self._top)
        path = f"{parent[0]}/{tag}" if parent and self._open else ""
        if parent is None or (path and path not in self._wanted):
            self._open.append(None)
            return
        element = Element(tag)
        # Capitals sort first, so where both are present the newer Brightness beats brightness.
        element.attributes = {name.lower(): attributes[name] for name in sorted(attributes, reverse=True)}
        parent[1].children.append(element)
        self._open.append((path, element))
        self._kept += 1

    def end(self, tag: str) -> None:
        self._open.pop()

    def close(self) -> Element:
        return self._top.children[0]


def find_file(folder: Path, name: str, report: Report) -> Path:
    """The file in any letter case, as Windows would find it."""
    try:
        names = sorted(os.listdir(folder), key=lambda each: each != name)
    except OSError as error:
        raise UsageError(f"{folder}: {error.strerror}. Give the show folder, which holds {name}") from None
    found = next((each for each in names if each.lower() == name), None)
    if found is None:
        report.error(str(folder), f"there is no {name}; give the show folder, after saving the show in xLights")
    return folder / (found or name)


def read_elements(path: Path, root: str, paths: tuple[str, ...], report: Report) -> Element:
    """The root element, with the descendants along `paths`."""
    try:
        parser = DefusedXMLParser(target=_Builder(paths), forbid_dtd=True)
        parser.feed(_decode(path))
        element: Element = parser.close()
        if element.tag == root.lower():
            return element
        report.error(str(path), f"its root is {quoted(element.tag)}, not <{root}>; is this the right file?")
    except UsageError as error:
        report.errors.append(text.printable(str(error)))
    except DefusedXmlException:
        cause = "its DOCTYPE declares or fetches something, and entities are not expanded"
        report.error(str(path), f"{cause}; remove the DOCTYPE, or save the show again in xLights")
    except ParseError as error:
        report.error(str(path), f"not valid XML: {error}. Save the show again in xLights, or take its backup")
    except ValueError as error:
        report.error(str(path), f"{error}. Is this the right file?")
    return Element(root)


def _decode(path: Path) -> str:
    data = text.read_bytes(path, MAX_XML_BYTES)
    declared = re.match(rb"\s*<\?xml[^>]*encoding\s*=\s*[\"']([\w.-]+)", data[:200])
    # Editors save in another encoding and leave the claim of UTF-8 in place, so only a code page is believed.
    encoding = declared[1].decode() if declared and not declared[1].lower().startswith(b"utf") else None
    try:
        source = text.decode(data, str(path), encoding)
    except UsageError as error:  # one about an unknown encoding names no file
        raise error if str(error).startswith(str(path)) else UsageError(f"{path}: {error}") from None
    # Without the declaration, blank lines before it do no harm. They stay, for the line numbers in messages.
    source = re.sub(r"\A(\s*)<\?xml\s[^>]*\?>", r"\1", source)
    # Until November 2022 xLights wrote <!DOCTYPE html>. One that is only a name can declare nothing.
    return re.sub(r"(?is)\A((?>\s+|<!--.*?-->)*+)<!DOCTYPE(\s+)[\w:.-]+(\s*)>", r"\1\2\3", source)
