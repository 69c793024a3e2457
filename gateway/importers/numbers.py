"""Numbers as people and spreadsheets write them. A ValueError holds the remedy."""

import re
import unicodedata
from decimal import Decimal

_GROUPED = r"[1-9]\d{0,2}([ '\u2019_,.])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?"


class AmbiguousNumber(ValueError):
    """It has two readings, and both are in range."""


def _plain(text: str) -> str:
    # A leading apostrophe, or ="300", is how a spreadsheet keeps a number as text.
    return unicodedata.normalize("NFKC", text).strip().lstrip("'=").strip('" ').replace("\u2212", "-")


def _decimal(text: str) -> Decimal | None:
    if len(text) > 40 or not re.fullmatch(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d{1,2})?", text):
        return None
    return Decimal(text.replace(",", "."))


def whole(text: str, lowest: int, highest: int) -> int:
    text = _plain(text)
    if grouped := re.fullmatch(_GROUPED, text):
        large = text.replace(grouped[1], "")
        # As a whole number 1,200 has one reading, but 1,000 has two.
        if not re.fullmatch(r"\d+[.,]000", text):
            text = large
        elif int(large) <= highest:
            raise AmbiguousNumber(f'"{grouped[1]}" could mark thousands or decimals; write {large} or {text[:-4]}')
    value = _decimal(text)
    if value is None or not lowest <= value <= highest or value != int(value):
        raise ValueError(f"give a whole number from {lowest} to {highest}")
    return int(value)


def number(text: str, lowest: float, highest: float) -> float:
    """For ranges below 1000, where a point or a comma can only mark decimals."""
    value = _decimal(_plain(text))
    if value is None or not lowest <= float(value) <= highest:
        raise ValueError(f"give a number from {lowest:g} to {highest:g}")
    return float(value)


def flag(text: str) -> bool:
    word = text.strip().lower()
    if word in ("1", "true", "yes", "y", "x", "on"):
        return True
    if word in ("", "0", "false", "no", "n", "off"):
        return False
    raise ValueError("give yes or no")
