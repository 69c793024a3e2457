"""Change a config's values and leave its comments, spelling and layout as they are."""

import re
from collections.abc import Callable
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import AoT, Table

from gateway.config.comments import Headings
from gateway.config.load import parse_document
from gateway.errors import ConfigError, Problem
from gateway.schema import plain_key

# Their keys are the user's own words, or colour letters.
_NAMED_TABLES = ("part", "supply", "intensity_mcd", "wavelength_nm", "channel_ma")
_LISTS_OF_TABLES = ("output", "segment", "schedule")
# One of these in single brackets is read as a list of one, and must become that to be edited.
_LONE_TABLE = re.compile(r"(?im)^([ \t]*)(\[ *(?:output|output\.segment|schedule) *\])")
_INLINE_TABLES = ("matrix", "dimmer", "channel_ma")
_LINE, _ADDRESS = ("gpio", "device", "target"), ("universe", "channel")
_UNMERGEABLE = Problem("these values cannot be merged into the file; edit it as text instead")


def read_values(source: str) -> dict[str, Any]:
    """The file's values, with keys in their documented spelling."""
    values: dict[str, Any] = _normal(parse_document(source), "")
    return values


def _normal(value: Any, key: str) -> Any:
    if key in _LISTS_OF_TABLES and isinstance(value, dict):
        value = [value]
    if isinstance(value, list):
        return [_normal(item, "") for item in value]
    if isinstance(value, dict):
        if key in _NAMED_TABLES:
            return {name: _normal(child, "") for name, child in value.items()}
        return {plain_key(name): _normal(child, plain_key(name)) for name, child in value.items()}
    return value


def normal_values(values: dict[str, Any]) -> dict[str, Any]:
    """A client's values as a file would give them back."""
    try:
        return read_values(tomlkit.dumps(values))
    except (TOMLKitError, ValueError, TypeError, RecursionError):
        raise ConfigError([_UNMERGEABLE]) from None


def with_values(source: str, values: dict[str, Any]) -> str:
    """The text of a config that holds `values`, differing from `source` as little as it can."""
    wanted = normal_values(values)
    try:
        if (old := read_values(source)) == wanted:
            return source
        headings = Headings(_LONE_TABLE.sub(r"\1[\2]", source))
        document = tomlkit.parse(headings.text)
        _update(document, old, wanted)
        edited = headings.put_back(tomlkit.dumps(document))
        if read_values(edited) == wanted:
            return edited
    except (TOMLKitError, ValueError, TypeError, RecursionError, ConfigError):
        pass
    raise ConfigError([_UNMERGEABLE])


def with_order(source: str, name: str, order: str) -> str:
    values = read_values(source)
    for output in values.get("output", []):
        if str(output.get("name")).strip() == name:
            output["order"] = order
            return with_values(source, values)
    raise ConfigError([Problem(f'the file no longer has an output "{name}"; reload it first')])


def _update(table: Any, old: dict[str, Any], new: dict[str, Any]) -> None:
    spelling = {key if key in old else plain_key(key): key for key in table}
    for key in old.keys() - new.keys():
        del table[spelling[key]]
    for key, value in new.items():
        if key in old and old[key] == value:
            continue
        item = table[spelling[key]] if key in old else None
        if isinstance(value, dict) and isinstance(old.get(key), dict):
            _update(item, old[key], value)
        elif isinstance(item, AoT) and value and all(isinstance(each, dict) for each in value):
            _update_list(item, old[key], value)
        else:
            table[spelling.get(key, key)] = _inline(value) if key in _INLINE_TABLES else value


def _inline(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    table = tomlkit.inline_table()
    table.update(value)
    return table


def _update_list(tables: AoT, old: list[dict[str, Any]], new: list[dict[str, Any]]) -> None:
    body: list[Table] = []
    for values, match in zip(new, _match(old, new), strict=True):
        table = tomlkit.table() if match is None else tables.body[match]
        _update(table, {} if match is None else old[match], values)
        # A blank line keeps the comments above it with the table before.
        if match is None or (body and match == 0):
            table.trivia.indent = f"\n{table.trivia.indent}"
        body.append(table)
    tables.body[:] = body


def _match(old: list[dict[str, Any]], new: list[dict[str, Any]]) -> list[int | None]:
    """For each new table, the old one that it is an edit of."""

    def same(place: int, index: int, keys: tuple[str, ...]) -> bool:
        return all(new[place].get(key) == old[index].get(key) for key in keys)

    tests: list[Callable[[int, int], bool]] = [
        lambda place, index: new[place] == old[index],
        lambda place, index: "name" in new[place] and new[place]["name"] == old[index].get("name"),
        lambda place, index: new[place] | {"name": ""} == old[index] | {"name": ""},
        # Renamed, and more, but still on its line or at its address.
        lambda place, index: any(key in new[place] for key in _LINE) and same(place, index, _LINE),
        lambda place, index: "universe" in new[place] and same(place, index, _ADDRESS),
        lambda place, index: place == index and ("name" not in new[place] or same(place, index, _ADDRESS)),
    ]
    free = dict.fromkeys(range(len(old)))
    matches: list[int | None] = [None] * len(new)
    for test in tests:
        for place in range(len(new)):
            if matches[place] is None and (match := next((i for i in free if test(place, i)), None)) is not None:
                matches[place] = match
                del free[match]
    return matches
