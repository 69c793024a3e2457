"""Turn new input, and the passing of time, into transfers: which outputs are drawn, alone or in banks, and when."""

from collections.abc import Collection, Mapping, Sequence
from weakref import WeakKeyDictionary

from gateway.engine.bank import Bank, Banks, form_banks
from gateway.engine.device import LiveDevice, Transfer
from gateway.engine.output import LiveOutput
from gateway.engine.supply import Supply
from gateway.frames.input import InputGroup, Ready

Drawn = dict[LiveOutput | Bank, float | None]  # each with the time of its new input, if it has any


class Drawing:
    """For the running outputs of one plan."""

    def __init__(self, devices: Sequence[LiveDevice], limits: Mapping[str, float], transfers: list[Transfer]) -> None:
        """It appends to `transfers`."""
        self.supplies = {name: Supply(name, limit, devices) for name, limit in limits.items()}
        self._device_of: dict[LiveOutput | Bank, LiveDevice] = {o: device for device in devices for o in device.outputs}
        self._output_of = {output.input: output for device in devices for output in device.outputs}
        self._delays = {output: output.delay for output in self._output_of.values() if output.delay}
        self._banks: WeakKeyDictionary[InputGroup, Banks] = WeakKeyDictionary()
        self._last_group: InputGroup | None = None
        self._last_banks: Banks = [], []
        self._moving: dict[LiveOutput | Bank, None] = {}  # those that want drawing again without new input
        self._transfers = transfers

    def deadlines(self) -> list[float | None]:
        times = [supply.deadline for supply in self.supplies.values()] if self.supplies else []
        if self._moving or self._delays:
            times += [each.due for each in self._moving] + [delay.due for delay in self._delays.values()]
        return times

    def show(self, ready: Ready, now: float) -> Drawn:
        """Draw the outputs that have a new frame, and return them."""
        fresh: Drawn = {}
        for merged, frames in ready.items():
            if isinstance(merged, InputGroup):
                self._take_group(merged, frames, now, fresh)
            elif (output := self._output_of[merged]).delay:
                output.queue_input(now)
            else:
                self._take(output, frames, now)
                fresh[output] = merged.heard
        ready.clear()
        for output, delay in self._delays.items():
            if (due := delay.due) is not None and now >= due:
                frames = delay.take(now)
                self._take(output, max(1, frames), now)
                fresh[output] = due if frames else None
        if fresh:
            self._draw(fresh, now)
        return fresh

    def _take(self, output: LiveOutput, frames: int, now: float) -> None:
        if output.bank:
            self._dissolve(output.bank)
        output.stats.skipped += frames - 1
        output.take_input(now)

    def _take_group(self, group: InputGroup, frames: int, now: float, fresh: Drawn) -> None:
        if group is not self._last_group:
            if group not in self._banks:
                outputs = [self._output_of[member] for member in group.members]
                self._banks[group] = form_banks(outputs, group)
            self._last_group, self._last_banks = group, self._banks[group]
        (banks, alone), slots = self._last_banks, group.slots()
        for bank in banks:
            if bank.outputs[0].bank is not bank and not self._install(bank):
                alone = [*alone, *bank.outputs]
                continue
            bank.take_input(slots, now)
            fresh[bank] = group.heard
            for output in bank.outputs if frames > 1 else ():
                output.stats.skipped += frames - 1
        for output in alone:
            self._take(output, frames, now)
            fresh[output] = group.heard

    def _install(self, bank: Bank) -> bool:
        self.dissolve_banks(bank.outputs)
        if not bank.take_over():
            return False
        self._device_of[bank] = self._device_of[bank.outputs[0]]
        for output in bank.outputs:
            self._moving.pop(output, None)
        return True

    def dissolve_banks(self, outputs: Collection[LiveOutput]) -> None:
        """Let these outputs draw by themselves until their next frame with others."""
        for output in outputs:
            if output.bank:
                self._dissolve(output.bank)

    def _dissolve(self, bank: Bank) -> None:
        bank.hand_back()
        del self._device_of[bank]
        if bank in self._moving:
            del self._moving[bank]
            self._moving |= {output: None for output in bank.outputs if output.due is not None}

    def advance(self, ready: Ready, changed: Collection[LiveOutput], now: float) -> None:
        """Draw the outputs that have a new frame, those that have `changed`, and all that are due."""
        self.dissolve_banks(changed)
        drawn = self.show(ready, now)
        changed = [output for output in changed if not output.bank]  # one that is in a bank again has been drawn
        if changed or self._moving:
            due = [each for each in self._moving if each.due is not None and each.due <= now]
            alone = [each for each in (*changed, *due) if isinstance(each, LiveOutput)]
            banks = [each for each in due if isinstance(each, Bank) and each not in drawn]
            self._redraw([output for output in alone if output not in drawn], banks, now)
        for supply in self.supplies.values():
            if supply.deadline is not None and now >= supply.deadline:
                self._transfers += [device.give({}) for device in supply.even_out(now)]

    def redraw(self, outputs: Collection[LiveOutput], now: float) -> None:
        """Draw these outputs though no new input has come."""
        self.dissolve_banks(outputs)
        self._redraw(outputs, (), now)

    def _redraw(self, outputs: Collection[LiveOutput], banks: Sequence[Bank], now: float) -> None:
        for output in outputs:
            if output.fading(now):
                output.queue_input(now) if output.delay else output.take_input(now)
        self._draw(dict.fromkeys((*outputs, *banks)), now)

    def _draw(self, drawn: Drawn, now: float) -> None:
        """Draw, limit and send."""
        devices: dict[LiveDevice, dict[int, float]] = {}
        supplies: dict[str, None] = {}
        for each, heard in drawn.items():
            each.draw(now)
            if each.due is not None:
                self._moving[each] = None
            elif self._moving:
                self._moving.pop(each, None)
            if each.capped and (supply := each.supply):
                supplies[supply] = None
            elif each.capped:
                each.dim(1.0)
            lines = devices.setdefault(self._device_of[each], {})
            if heard is not None:
                for place in each.places:
                    lines[place] = heard
        for name in supplies:
            self.supplies[name].limit(devices, now)
        for device, lines in devices.items():
            self._transfers.append(device.give(lines))
