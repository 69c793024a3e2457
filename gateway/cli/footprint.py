"""Memory that `run` can save only at its very start, before it imports the service or starts a thread."""

import ctypes
import os
from contextlib import suppress
from importlib import import_module

_M_ARENA_MAX = -8  # from glibc's malloc.h


def use_one_heap() -> None:
    """glibc gives each thread a heap, and each worker that had parsed a config would keep a plan's worth of it.

    Python's lock lets one thread run at a time, so they seldom wait for a shared one.
    """
    with suppress(AttributeError):  # another C library
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


def import_aiohttp_without_certificates() -> None:
    """On import it loads the machine's certificate authorities, 2 MB, for its client. The gateway only serves."""
    own = os.environ.get("SSL_CERT_FILE")
    os.environ["SSL_CERT_FILE"] = os.devnull
    try:
        import_module("aiohttp")
    finally:  # MQTT over TLS does need them
        if own is None:
            del os.environ["SSL_CERT_FILE"]
        else:
            os.environ["SSL_CERT_FILE"] = own
