"""`run`, `reload` and `token`."""

import io
import os
import sys
from enum import StrEnum
from typing import Annotated

import typer

from gateway.cli.common import ConfigPath
from gateway.errors import GatewayError
from gateway.text import printable


class LogFormat(StrEnum):
    TEXT = "text"
    JSON = "json"


def run(
    config: ConfigPath,
    log_format: Annotated[LogFormat, typer.Option(case_sensitive=False, help="Of standard error.")] = LogFormat.TEXT,
    retry_devices: Annotated[
        bool, typer.Option("--retry-devices", help="Start with the devices that open, and keep trying the rest.")
    ] = False,
) -> None:
    """Run the gateway. SIGHUP reloads the config; SIGTERM stops."""
    import logging

    from gateway.cli import footprint

    footprint.use_one_heap()
    footprint.import_aiohttp_without_certificates()

    from gateway import daemon
    from gateway.logs import ALWAYS, logging_to_stderr
    from gateway.net import loop

    with logging_to_stderr(log_format):
        try:
            loop.run(daemon.run(config, retry_devices))
        except GatewayError as error:
            # journald takes a line that names no level for mere information.
            if log_format is LogFormat.TEXT and "JOURNAL_STREAM" not in os.environ:
                raise
            for message in str(error).split("\n") if log_format is LogFormat.TEXT else [error]:
                logging.getLogger(__name__).error("%s", message, extra=ALWAYS)
            raise typer.Exit(error.exit_status) from None


def reload(config: ConfigPath) -> None:
    """Make the gateway that runs CONFIG apply it. This fails if the gateway refuses, and the old config runs on."""
    from gateway.web.reload_socket import ask_to_reload

    ask_to_reload(config)
    if sys.stdout.isatty():
        print(printable(f"Reloaded {config}."))


def token(
    config: ConfigPath,
    link: Annotated[bool, typer.Option("--link", help="Print the page's link with the token in it.")] = False,
    qr: Annotated[bool, typer.Option("--qr", help="Print that link, and a QR code of it for a phone.")] = False,
) -> None:
    """Print the token that unlocks the page and the API."""
    from gateway.config.load import read_http
    from gateway.web.locate import outside_url
    from gateway.web.token import read_token, token_path

    http = read_http(config)  # the token is needed most when the rest of the file is wrong
    try:
        secret = read_token(path := token_path(config, http))
    except FileNotFoundError:
        raise GatewayError(f"there is no token in {path} yet; the gateway makes it at its first start") from None
    address = f"{outside_url(*http.host_and_port)}/#token={secret}"
    if qr:
        _print_qr(address)
    print(address if link or qr else secret)


def _print_qr(text: str) -> None:
    import segno

    code, picture = segno.make_qr(text), io.StringIO()
    # Without Unicode's half blocks, the code is drawn in spaces and is twice as tall.
    code.terminal(picture, compact=sys.stdout.encoding.lower() == "utf-8")
    # It is drawn light on dark, which a terminal with a light theme would turn inside out.
    colours, reset = ("\x1b[97;40m", "\x1b[0m") if sys.stdout.isatty() else ("", "")
    for row in picture.getvalue().splitlines():
        print(f"{colours}{row}{reset}")
