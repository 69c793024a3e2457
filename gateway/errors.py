"""The errors that a user sees. Each message names the cause and the remedy."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches


class GatewayError(Exception):
    """A failure outside the config: a device, a port, a permission."""

    exit_status = 1


class UsageError(GatewayError):
    """A mistake in what the user typed or gave us to read."""

    exit_status = 2


@dataclass(frozen=True)
class Problem:
    """One mistake in a config."""

    message: str
    path: tuple[str | int, ...] = ()  # such as ("output", 0, "pixels")
    where: str = ""  # the path in words

    def __str__(self) -> str:
        return f"{self.where}: {self.message}" if self.where else self.message


class ConfigError(UsageError):
    """Every mistake found in one config."""

    def __init__(self, problems: Iterable[Problem], file: str = "") -> None:
        self.problems = list(problems)
        self.file = file
        prefix = f"{file}: " if file else ""
        super().__init__("\n".join(f"{prefix}{problem}" for problem in self.problems))


def suggest(word: str, choices: Iterable[str], cutoff: float = 0.6) -> str:
    """A sentence offering the nearest of `choices`, or nothing if none is near."""
    spellings = {choice.lower(): choice for choice in choices}
    near = get_close_matches(word[:80].lower(), spellings, n=1, cutoff=cutoff)
    return f' Did you mean "{spellings[near[0]]}"?' if near else ""
