"""Importing the compiled modules once a command needs them."""

from __future__ import annotations

import importlib
import signal
import threading
from types import ModuleType


def load(name: str) -> ModuleType:
    """Import a module, holding Ctrl-C back until that is done.

    An extension module that is interrupted while it initialises may swallow the KeyboardInterrupt, or
    turn it into an ImportError that blames the installation.
    """
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        return importlib.import_module(name)

    interrupted = False

    def hold(*_: object) -> None:
        nonlocal interrupted
        interrupted = True

    signal.signal(signal.SIGINT, hold)
    try:
        module = importlib.import_module(name)
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if interrupted:
        raise KeyboardInterrupt
    return module
