"""Keep the strips on one supply within its limit, going by what they hold and not by what was meant for them.

Devices take their frames at different moments, and one that is down takes none. So a device is given more
current only once the others have shown frames that leave room for it.
"""

from collections.abc import Collection, Sequence

from gateway.engine.bank import drawers
from gateway.engine.device import LiveDevice
from gateway.pixels.power import share

CHECK_SECONDS = 0.005  # between looks at shares that are still uneven
CLOSE_ENOUGH = 0.005  # of a share
STARVED = 0.75  # with less of its share than this, a device does not wait for its next frame
IDLE_INTERVALS = 1.5  # without a frame, after which the next one is not waited for
LONGEST_WAIT = 0.25
_NOTHING_MA = 1e-6  # float noise, which must not dim a frame by a whole step


class _Branch:
    """One device's lines on the supply. They change together, so they can trade current at once."""

    def __init__(self, device: LiveDevice, name: str) -> None:
        self.device = device
        self.outputs = [output for output in device.outputs if output.plan.supply == name]
        self.places = [output.place for output in self.outputs]
        self.demand = self.allowed = 0.0
        self.fair = 0.0  # if all were dimmed alike
        self.asked = 0.0  # its fair share when it was last drawn
        self.drawn = self.idle_at = 0.0

    def allow(self, allowed: float) -> None:
        self.allowed = allowed
        part = allowed / self.demand if allowed < self.demand - _NOTHING_MA else 1.0
        for each in drawers(self.outputs):
            each.dim(part)

    def keeps(self, held: float) -> float:
        """The most that it can have without taking any more."""
        return min(self.demand, self.allowed, held)

    def differs(self, allowed: float) -> bool:
        """Whether it has another share than this. Any dimming that need not be counts."""
        tolerance = 0 if allowed >= self.demand else CLOSE_ENOUGH * self.fair
        return abs(allowed - self.allowed) > tolerance + _NOTHING_MA


class Supply:
    def __init__(self, name: str, limit_ma: float, devices: Sequence[LiveDevice]) -> None:
        self.deadline: float | None = None  # for `even_out`
        self.branches = {each.device: each for each in (_Branch(device, name) for device in devices) if each.outputs}
        idle = sum(output.plan.current.idle_ma for branch in self.branches.values() for output in branch.outputs)
        self._available = limit_ma - idle
        self.shared = len(self.branches) > 1

    def limit(self, devices: Collection[LiveDevice], now: float) -> None:
        """Limit the frames that have just been drawn for these devices. The others are not sent anything."""
        drawn = [self.branches[device] for device in devices if device in self.branches]
        for branch in drawn:
            branch.demand = sum([each.demand_ma for each in drawers(branch.outputs)])
            branch.idle_at, branch.drawn = now + min(IDLE_INTERVALS * (now - branch.drawn), LONGEST_WAIT), now
            if not (self.shared or branch.device.down):  # there is no other to wait for
                branch.asked = branch.fair = min(branch.demand, max(0.0, self._available))
                branch.allow(branch.fair)
                return
        for branch, allowed in self._allot(drawn, self._fair_shares()):
            branch.allow(allowed)
        self._watch(now)

    def even_out(self, now: float) -> list[LiveDevice]:
        """Move towards their shares the devices that cannot wait for a new frame, and return them."""
        held = self._fair_shares()
        wanting = [
            branch
            for branch in self.branches.values()
            if branch.differs(branch.fair) and (now >= branch.idle_at or branch.allowed < STARVED * branch.fair)
        ]
        moves = [(branch, min(allowed, branch.fair)) for branch, allowed in self._allot(wanting, held)]
        moves = [(branch, allowed) for branch, allowed in moves if branch.differs(allowed)]
        # One that wants more and finds no room keeps what it has.
        moves = [(branch, allowed) for branch, allowed in moves if allowed > branch.allowed or allowed == branch.fair]
        for branch, allowed in moves:
            branch.allow(allowed)
        self.deadline = None
        self._watch(now)
        return [branch.device for branch, _ in moves]

    def _fair_shares(self) -> dict[_Branch, float]:
        """Work out each branch's fair share, and return the most that each may be drawing."""
        held = {branch: branch.device.most_ma(branch.places) for branch in self.branches.values()}
        working = [branch for branch in held if not branch.device.down]
        left = max(0.0, self._available - sum(ma for branch, ma in held.items() if branch.device.down))
        for branch, ma in held.items():
            branch.fair = min(branch.demand, ma)
        for branch, fair in zip(working, share(left, [branch.demand for branch in working]), strict=True):
            branch.fair = fair
        return held

    def _allot(self, branches: list[_Branch], held: dict[_Branch, float]) -> list[tuple[_Branch, float]]:
        """What these branches may draw now. Room is left for those that have asked for more and are still waiting."""
        for branch in branches:
            branch.asked = branch.fair
        free = self._available - sum(held.values())
        overloaded, free = free < -_NOTHING_MA, max(0.0, free)
        claims = {branch: max(0.0, min(branch.asked, branch.fair) - ma) for branch, ma in held.items()}
        claimed = sum(claims.values())
        granted = min(1.0, free / claimed) if claimed else 0.0
        # A share that is judged against frames about to be replaced would make a limited look flicker.
        # So a branch gives up current only for another that has asked for it and found no room.
        lenient = claimed <= free + CLOSE_ENOUGH * self._available and len(branches) < len(held) and not overloaded
        return [
            (
                branch,
                max(min(branch.fair, held[branch] + claims[branch] * granted), lenient * branch.keeps(held[branch])),
            )
            for branch in branches
        ]

    def _watch(self, now: float) -> None:
        if self.deadline is None and any(branch.differs(branch.fair) for branch in self.branches.values()):
            self.deadline = now + CHECK_SECONDS
