"""Resolve start channels, which may refer to controllers, universes and other models, to absolute channels."""

from contextlib import suppress
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter

from gateway.errors import UsageError
from gateway.importers import numbers
from gateway.importers.report import Report, quoted
from gateway.importers.xlights.files import Element
from gateway.importers.xlights.networks import LAST_CHANNEL, Networks
from gateway.importers.xlights.shapes import Shape, UnknownShape, lengths_between, read_shape

MAX_MODELS = 20_000
MAX_SHOW_STRINGS = 200_000
_MODEL_MARKS = ("<", ">", "@")  # the first two count from another model's end, and @ from its start


@dataclass(eq=False)
class Model:
    name: str
    where: str
    element: Element
    shape: Shape | None
    start: int | None = None  # absolute, from 1
    strings: list[tuple[int, int]] = field(default_factory=list)  # each one's absolute channel and nodes
    end: int | None = None  # the channel after its last
    trouble: str = ""  # why it has no strings

    @property
    def lead(self) -> int:
        """The channels between its start and its lowest node. References to it count them, and uploads do not."""
        return self.shape.unused * self.shape.width if self.shape else 0

    @property
    def start_attributes(self) -> list[str]:
        """The attribute for the whole, then one for each string if they start apart."""
        count = len(self.shape.strings) if self.shape and self.element.flag("Advanced") else 0
        return ["StartChannel", *(f"String{index + 1}" for index in range(count))]


def place_models(elements: list[Element], networks: Networks, file: str, report: Report) -> list[Model]:
    if len(elements) > MAX_MODELS:
        raise UsageError(f"{file}: {len(elements)} models, and the limit is {MAX_MODELS}; split the show")
    models: list[Model] = []
    strings = 0
    for name, element in _by_name(elements, file, report).items():
        try:
            shape = read_shape(element)
            strings += len(shape.strings)
        except UnknownShape:
            shape = None
        if strings > MAX_SHOW_STRINGS:
            raise UsageError(f"{file}: more than {MAX_SHOW_STRINGS} strings; split the show")
        models.append(Model(name, f"{file}, model {quoted(name)}", element, shape))
    _Resolver(models, networks, report).place_all()
    return models


def _by_name(elements: list[Element], file: str, report: Report) -> dict[str, Element]:
    """xLights keeps the last model of each name, and leaves its stale twins in the file."""
    named: dict[str, Element] = {}
    for index, element in enumerate(elements, 1):
        name = element.text("name") or f"model {index}"
        if named.pop(name, None):
            report.note(
                f"{file}, model {quoted(name)}", "the file has this name twice; as in xLights, the later counts"
            )
        named[name] = element
    return named


class _Resolver:
    def __init__(self, models: list[Model], networks: Networks, report: Report) -> None:
        self._models, self._networks, self._report = models, networks, report
        self._exact = {model.name: model for model in models}
        self._folded = {model.name.lower(): model for model in models}

    def _referred(self, start: str) -> Model | None:
        if not start.startswith(_MODEL_MARKS):
            return None
        name = start[1:].rpartition(":")[0].strip()
        return self._exact.get(name) or self._folded.get(name.lower())

    def place_all(self) -> None:
        order: TopologicalSorter[Model] = TopologicalSorter()
        for model in self._models:
            others = (self._referred(model.element.text(name)) for name in model.start_attributes)
            order.add(model, *(other for other in others if other and other is not model))
            model.trouble = "its start channel leads to a circle of models that start after each other"
        # The sorter still gives every model that no circle holds up.
        with suppress(CycleError):
            order.prepare()
        while ready := order.get_ready():
            for model in ready:
                self._place(model)
            order.done(*ready)

    def _place(self, model: Model) -> None:
        element, shape = model.element, model.shape
        starts: list[int] = []
        for name in model.start_attributes:
            is_default = name == "StartChannel" and name.lower() not in element.attributes
            start = "1" if is_default else element.text(name)
            try:
                starts.append(self._absolute(start, model))
            except ValueError as error:
                model.trouble = f"{name} = {quoted(start)}: {error}"
                return
            model.start = starts[0]
        if shape is None or element.mistakes:
            kind = f"DisplayAs = {quoted(element.text('DisplayAs'))} is no known kind of pixel model"
            model.trouble = ", ".join(f"{value} is wrong" for value in element.mistakes) or kind
            return
        firsts = starts[1:] or [starts[0] + node * shape.width for node, _ in shape.strings]
        counts = [nodes for _, nodes in shape.strings]
        if shape.is_custom and starts[1:]:
            channels = lengths_between(firsts, min(firsts) + sum(counts) * shape.width)
            counts = [each // shape.width for each in channels]
        model.strings, model.trouble = list(zip(firsts, counts, strict=True)), ""
        model.start = min(firsts)
        model.end = max(first + nodes * shape.width for first, nodes in model.strings)

    def _absolute(self, start: str, model: Model) -> int:
        """Raises ValueError with the cause."""
        if not start:
            raise ValueError("it is empty")
        prefix, _, count = start.rpartition(":")
        try:
            offset = numbers.whole(count, -LAST_CHANNEL, LAST_CHANNEL)
        except ValueError:
            raise ValueError("it does not end in a channel number") from None
        channel = (self._base(start, prefix.strip(), model) if prefix else 1) + offset - 1
        if channel < 1:
            raise ValueError("it comes before the first channel")
        return channel

    def _base(self, start: str, prefix: str, model: Model) -> int:
        """The absolute channel that PREFIX:1 stands for."""
        mark, name = prefix[:1], prefix[1:].strip()
        if mark in _MODEL_MARKS:
            if (other := self._referred(start)) is None:
                raise ValueError(f"there is no model {quoted(name)}")
            found = other.start if mark == "@" else other.end
            found = found and found + other.lead
            cause = f"the channels of model {quoted(other.name)} are unknown"
        elif mark == "!":
            found = self._networks.by_name.get(name.lower())
            cause = f"there is no controller {quoted(name)} with channels"
        elif mark == "#":
            address, _, universe = name.rpartition(":")
            found = self._networks.by_universe.get((address.strip().lower(), numbers.whole(universe, 0, LAST_CHANNEL)))
            cause = "no controller has this universe"
        elif not prefix.isdecimal() or len(prefix) > 9:
            found, cause = None, "it is in no form that xLights knows"
        elif outputs := self._networks.by_old_output:
            found = outputs[int(prefix) - 1] if 0 < int(prefix) <= len(outputs) else None
            cause = f"there is no output {prefix}"
        else:
            if int(prefix) != 1:
                message = f"as in xLights, the output number in {quoted(start)} counts only with an old networks file"
                self._report.note(model.where, message)
            return 1
        if found is None:
            raise ValueError(cause)
        return found
