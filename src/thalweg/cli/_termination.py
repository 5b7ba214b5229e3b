"""SIGTERM, which is how a batch system or a container says that time is up."""

from __future__ import annotations

import signal
import threading
from collections.abc import Callable

from thalweg.cli._exit import Exit


def with_sigterm_as_ctrl_c(command: Callable[[], int]) -> int:
    """Run `command`, which reports and saves on Ctrl-C. The status after SIGTERM still tells of the signal."""
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        return command()

    terminated = False

    def interrupt(*_: object) -> None:
        nonlocal terminated
        if not terminated:  # `timeout` signals both the process and its group: the second must not spoil the save
            terminated = True
            raise KeyboardInterrupt

    signal.signal(signal.SIGTERM, interrupt)
    try:
        status = command()
    except KeyboardInterrupt:
        if not terminated:
            raise
        status = Exit.TERMINATED
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
    return Exit.TERMINATED if terminated else status
