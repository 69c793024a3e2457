"""When the engine next looks at what need not be prompt, such as timeouts."""

TICK_SECONDS = 0.1
CALM_TICKS = 4  # one of so many is kept while nothing can time out; each costs a wake-up and a look at every stream


class Ticker:
    def __init__(self, now: float) -> None:
        self.due = now + TICK_SECONDS
        self.skipped: list[float] = []  # the ticks before `due` that are being left out

    def ticked(self, now: float, calm: bool) -> None:
        self.due, self.skipped = now + TICK_SECONDS, []
        for _ in range(CALM_TICKS - 1 if calm else 0):
            self.skipped.append(self.due)
            self.due += TICK_SECONDS

    def stir(self, now: float) -> None:
        """Something has happened, so leave out no more."""
        self.due, self.skipped = next((tick for tick in self.skipped if tick > now), self.due), []
