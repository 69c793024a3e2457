"""How many nodes a model has, and how they divide into strings."""

import re
from dataclasses import dataclass
from itertools import accumulate, pairwise

from gateway.config.model import MAX_OUTPUTS, MAX_PIXELS
from gateway.importers.xlights.files import Element

MAX_STRINGS = MAX_OUTPUTS
PLAIN_ORDER = "RGBWC"
_LINES = ("single line", "circle", "star", "wreath", "icicles")


class UnknownShape(Exception):
    """A kind of model whose nodes cannot be counted."""


@dataclass(frozen=True)
class Shape:
    strings: list[tuple[int, int]]  # each one's first node, from 0, and its number of nodes
    width: int  # channels a node
    one_port: bool = False  # all strings share the first one's port
    is_custom: bool = False
    unused: int = 0  # node numbers below a custom model's lowest


def node_width(model: Element) -> int:
    kind = model.text("StringType").lower()
    if kind == "superstring":
        return max(1, sum(name.startswith("superstringcolour") for name in model.attributes))
    if "single color" in kind or kind.startswith("strobes"):
        return 1
    if kind.startswith("rgbww"):
        return 5
    return 4 if kind.startswith("4 channel") or "w" in kind[:4] else 3  # as in "WRGB Nodes"


def sent_order(model: Element) -> str:
    """The colours of a node's channels as xLights sends them, for nodes of three to five."""
    letters = (word for word in model.text("StringType").upper().split() if "".join(sorted(word)) in ("BGR", "BGRW"))
    return next(letters, PLAIN_ORDER[: node_width(model)])


def _size(model: Element, *names: str, default: int = 1) -> int:
    return model.whole(*names, default=default, highest=MAX_PIXELS)


def _strings(model: Element, *names: str) -> int:
    return model.whole(*names, default=1, highest=MAX_STRINGS) or 1


def read_shape(model: Element) -> Shape:
    kind, width = model.text("DisplayAs").lower(), node_width(model)
    string_type = model.text("StringType").lower() or "rgb nodes"
    # A string that is all one colour has a single node, however many lights.
    one_node = not string_type.endswith(" nodes") and string_type != "node single color"

    def equal(count: int, nodes: int, stride: int = 0, one_port: bool = False) -> Shape:
        nodes, stride = (1, 1) if one_node else (nodes, stride or nodes)
        return Shape([(index * stride, nodes) for index in range(count)], width, one_port)

    if kind in _LINES:
        nodes = _size(model, "NodesPerString", "parm2", default=50 if kind == "single line" else 1)
        return equal(_strings(model, "NumStrings", "parm1"), nodes)
    if "matrix" in kind or kind.startswith("tree") or kind == "sphere":
        # Strands are whole, but the strings stay as far apart as if they were not.
        stride = _size(model, "NodesPerString", "parm2")
        strands = max(1, min(_size(model, "StrandsPerString", "parm3"), stride))
        return equal(_strings(model, "NumStrings", "parm1"), stride // strands * strands, stride)
    if kind == "spinner":
        nodes = _size(model, "NodesPerArm", "parm2") * _size(model, "ArmsPerString", "parm3")
        return equal(_strings(model, "NumStrings", "parm1"), nodes)
    if kind == "arches":
        count = 1 if model.text("LayerSizes").strip("0, ") else _strings(model, "NumArches", "parm1")
        nodes = _size(model, "NodesPerArch", "parm2")
        return Shape([(index * nodes, nodes) for index in range(count)], width, one_port=True)
    if kind == "candy canes":
        return equal(_strings(model, "NumCanes", "parm1"), _size(model, "NodesPerCane", "parm2"), one_port=True)
    if kind == "window frame":
        sides = (("TopNodes", "parm1"), ("SideNodes", "parm2"), ("SideNodes", "parm2"), ("BottomNodes", "parm3"))
        return equal(1, sum(_size(model, *names, default=0) for names in sides))
    if kind == "cube":
        nodes = _size(model, "CubeWidth", "parm1") * _size(model, "CubeHeight", "parm2")
        nodes *= _size(model, "CubeDepth", "parm3")
        count = 1 if one_node else _strings(model, "Strings")
        return equal(count, nodes // count)
    if kind in ("poly line", "multipoint"):
        is_poly = kind == "poly line"
        nodes = 1 if one_node else _poly_nodes(model) if is_poly else _size(model, "NumPoints", default=2)
        prefix = "Poly" if is_poly else "Multi"
        return Shape(_divide(model, nodes, _strings(model, f"{prefix}Strings"), f"{prefix}Node"), width)
    if kind == "custom":
        # Before NodeStart, the attributes for start channels held start nodes too.
        prefixes = ("NodeStart",) if model.flag("Advanced") else ("NodeStart", "String")
        lowest, highest = _custom_nodes(model)
        firsts = [first for first, _ in _divide(model, highest, _strings(model, "CustomStrings"), *prefixes)]
        # xLights starts the strings by node number, and then counts the model from its lowest node to its highest.
        lengths = lengths_between(firsts, highest - lowest + 1)
        return Shape(list(zip(firsts, lengths, strict=True)), width, is_custom=True, unused=lowest - 1)
    if kind == "channel block" or kind.startswith("dmx"):
        return Shape([(0, _size(model, "NumChannels", "DmxChannelCount", "parm1"))], 1)
    if kind == "image":
        return Shape([(0, 1)], width)
    raise UnknownShape


def lengths_between(firsts: list[int], end: int) -> list[int]:
    """For each start, the distance to the next higher one or to `end`."""
    following = dict(pairwise([*sorted(set(firsts)), end]))
    return [max(0, min(following[first], end) - first) for first in firsts]


def _divide(model: Element, nodes: int, count: int, *prefixes: str) -> list[tuple[int, int]]:
    """Strings that begin at the nodes that the model names, or else at even steps."""
    named = [_size(model, *(f"{prefix}{i + 1}" for prefix in prefixes), default=0) for i in range(count * (count > 1))]
    firsts = [node - 1 if node else index * nodes // count for index, node in enumerate(named)] or [0]
    return list(zip(firsts, lengths_between(firsts, nodes), strict=True))


def _poly_nodes(model: Element) -> int:
    """Whole drops, counted from the sizes of the line's stretches if it has them, or else from its total."""
    pattern = model.text("DropPattern") or "1"
    if len(pattern) > 10_000 or not re.fullmatch(r"-?\d{1,6}(\s*,\s*-?\d{1,6})*,?", pattern):
        model.refuse("DropPattern", "give whole numbers with commas between them")
        return 0
    sums = [0, *accumulate(int(drop) or 1 for drop in re.findall(r"\d+", pattern))]
    if model.text("Seg1"):
        stretches = min(_size(model, "NumPoints", default=MAX_PIXELS) - 1, len(model.attributes))
        drops = sum(_size(model, f"Seg{index + 1}", default=0) for index in range(stretches))
        rounds, rest = divmod(drops, len(sums) - 1)
        return rounds * sums[-1] + sums[rest]
    rounds, rest = divmod(_size(model, "NodesPerString", "parm2", default=0), sums[-1])
    return rounds * sums[-1] + next(each for each in sums if each >= rest)


def _custom_nodes(model: Element) -> tuple[int, int]:
    """The lowest node number and the highest, or 1 and 0 if there is none."""
    compressed = bool(model.text("CustomModelCompressed"))
    name = "CustomModelCompressed" if compressed else "CustomModel"
    if re.search(r"[^0-9,;|\s-]|\d{8}", model.text(name)):
        model.refuse(name, f"give node numbers up to {MAX_PIXELS}, with , ; and | between them")
        return 1, 0
    found = re.finditer(r"(?:^|;)\s*(\d+)" if compressed else r"(?<![-\d])(\d+)", model.text(name))
    nodes = {int(each[1]) for each in found} - {0}
    return min(nodes, default=1), max(nodes, default=0)
