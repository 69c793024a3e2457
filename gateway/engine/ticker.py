"""When the engine next looks at what need not be prompt, such as timeouts."""

TICK_SECONDS = 0.1
CALM_TICKS = 9  # the most that are left out while nothing can time out; each costs a wake-up and a look at every stream


class Ticker:
    def __init__(self, now: float) -> None:
        self.due = now + TICK_SECONDS
        self.skipped: list[float] = []  # the ticks before `due` that are being left out

    def ticked(self, now: float, calm: float) -> None:
        """Nothing can fall due for `calm` seconds."""
        self.due, self.skipped = now + TICK_SECONDS, []
        for _ in range(min(CALM_TICKS, int(calm / TICK_SECONDS) - 1)):
            self.skipped.append(self.due)
            self.due += TICK_SECONDS

    def stir(self, now: float) -> None:
        """Something has happened, so leave out no more."""
        self.due, self.skipped = next((tick for tick in self.skipped if tick > now), self.due), []
