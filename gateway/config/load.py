"""Read a config and report all its mistakes at once."""

import socket
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from gateway import text
from gateway.config import model
from gateway.config.plan import Plan, compile_plan
from gateway.config.problems import Path as KeyPath
from gateway.config.problems import Problems
from gateway.config.syntax import describe_syntax_error
from gateway.errors import ConfigError, Problem, UsageError
from gateway.outputs import all_drivers
from gateway.outputs.board import BOARDS, Board, detect_board
from gateway.outputs.driver import Host
from gateway.parts import Catalogue, bundled
from gateway.schema import Table, plain_key, plain_keys

T = TypeVar("T", bound=Table)
# Judging an output without one of these would only invent mistakes.
_ESSENTIAL_KEYS = {"driver", "part", "pixels", "segment", "gpio", "device", "target"}


def read_config(path: Path) -> str:
    source = text.decode(text.read_bytes(path, model.MAX_FILE_BYTES), str(path))
    if "\xa0" in source:
        try:
            parse_document(source)
        except ConfigError:  # text copied from a web page has no-break spaces between its words
            return source.replace("\xa0", " ")
    return source


def load_plan(path: Path) -> Plan:
    return parse_plan(read_config(path), str(path))


def read_http(path: Path) -> model.Http:
    """The file's [http] table, or the defaults if that cannot be made out."""
    source = read_config(path)
    with suppress(ConfigError, ValidationError):
        return model.Http.model_validate(parse_document(source).get("http", {}))
    return model.Http()


def parse_document(source: str, file: str = "") -> dict[str, Any]:
    try:
        return plain_keys(tomllib.loads(source))
    except tomllib.TOMLDecodeError as error:
        message = describe_syntax_error(source, str(error))
    except RecursionError:
        message = "its lists or tables are nested too deeply"
    except ValueError as error:
        message = str(error)
    raise ConfigError([Problem(text.printable(message))], file)


def parse_plan(source: str, file: str = "", board: Board | None = None, stand_in: Board | None = None) -> Plan:
    """Compile a config's text for `board`; by default for the one that it names, or this one.

    If this one is no Pi and a driver needs one, `stand_in` takes its place.
    """
    document = parse_document(source, file)
    problems = Problems(document)
    top = {key: value for key, value in document.items() if key not in ("output", "part")}
    settings = _validate(model.Settings, top, (), problems) or model.Settings()
    catalogue = _catalogue(document.get("part", {}), problems)
    outputs = _outputs(document.get("output", []), problems)
    drivers = frozenset(output.driver for output in outputs.values())
    board = board or BOARDS.get(settings.board)
    if board is None:
        board = detect_board()
        if stand_in and not board.is_pi and any(all_drivers()[name].needs_pi for name in drivers):
            board = stand_in
    dma = frozenset(channel for output in outputs.values() if (channel := getattr(output, "dma", None)) is not None)
    host = Host(board, settings.name or socket.gethostname(), drivers, dma)
    plan = compile_plan(settings, outputs, catalogue, host, problems)
    if problems.found:
        by_output = sorted(problems.found, key=lambda p: p.path[1:2] if p.path[:1] == ("output",) else ())
        raise ConfigError(by_output, file)
    return plan


def _validate(table: type[T], data: Any, path: KeyPath, problems: Problems) -> T | None:
    """The table, without its bad keys if need be, so that later checks can find more."""
    try:
        return table.model_validate(data)
    except ValidationError as error:
        problems.add_invalid(path, error)
        bad = {detail["loc"][0] for detail in error.errors() if detail["loc"]}
    if isinstance(data, dict) and not bad & _ESSENTIAL_KEYS:
        with suppress(ValidationError):
            return table.model_validate({k: value for k, value in data.items() if plain_key(k) not in bad})
    return None


def _catalogue(tables: Any, problems: Problems) -> Catalogue:
    catalogue = bundled().copy()
    if not isinstance(tables, dict) or not all(isinstance(table, dict) for table in tables.values()):
        problems.add(("part",), "define a part as a [part.ID] table; an output's part goes under [[output]]")
        return catalogue
    waiting = dict(tables)
    while waiting:
        # A part may be like one that the file defines further down.
        ids = {name.strip().lower() for name in waiting}
        ready = [name for name, table in waiting.items() if _like(table) not in ids - {name.strip().lower()}]
        for name in ready or list(waiting):
            try:
                catalogue.define(name, waiting.pop(name))
            except ValidationError as error:
                problems.add_invalid(("part", name), error)
            except UsageError as error:
                problems.add(("part", name, "like"), str(error))
            except ValueError as error:
                problems.add(("part", name), str(error))
    return catalogue


def _like(table: dict[str, Any]) -> str:
    return next((str(value).strip().lower() for key, value in table.items() if plain_key(key) == "like"), "")


def _outputs(tables: Any, problems: Problems) -> dict[int, model.Output]:
    tables = [tables] if isinstance(tables, dict) else tables
    if not isinstance(tables, list) or not tables:
        problems.add(("output",), "missing; add an [[output]] table. `pixelgate init` writes a starter")
        return {}
    if len(tables) > model.MAX_OUTPUTS:
        problems.add(("output",), f"there are {len(tables)}; give at most {model.MAX_OUTPUTS}")
        return {}
    checked = (_validate(model.output_model(), table, ("output", i), problems) for i, table in enumerate(tables))
    return {index: output for index, output in enumerate(checked) if output}
