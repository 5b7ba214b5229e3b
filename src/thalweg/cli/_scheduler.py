"""The workers of a search: threads, or those of a Dask scheduler."""

from __future__ import annotations

import argparse
import contextlib
import logging
import threading
from collections.abc import Iterator
from concurrent.futures import Future
from typing import Any

from thalweg.cli._loading import load

CONNECT_TIMEOUT = 3.0  # seconds


@contextlib.contextmanager
def workers_for(arguments: argparse.Namespace) -> Iterator[Any]:
    """Give what `search` takes as `workers`."""
    if arguments.scheduler is None:
        yield arguments.workers or 1
        return
    try:
        distributed = load("distributed")
    except ImportError:
        raise ImportError("--scheduler needs Dask. Install it with: pip install 'thalweg[dask]'") from None
    with _without_logs():
        client = _connect(distributed, arguments.scheduler)
        try:
            yield client
        except distributed.KilledWorker:
            raise ConnectionError("Every Dask worker that took a round of the search died. See their logs.") from None
        finally:
            with contextlib.suppress(OSError):  # the result must survive a scheduler that has gone
                client.close(timeout=CONNECT_TIMEOUT)


def _connect(distributed: Any, address: str) -> Any:
    if not address.strip():
        raise ValueError("--scheduler needs an address, such as tcp://127.0.0.1:8786.")
    client: Future[Any] = Future()

    def attempt() -> None:
        try:
            client.set_result(distributed.Client(address, timeout=CONNECT_TIMEOUT, set_as_default=False))
        except Exception as error:
            client.set_exception(error)

    # Dask's own timeout does not cover a peer that accepts the connection and then says nothing.
    threading.Thread(target=attempt, daemon=True).start()
    try:
        return client.result(CONNECT_TIMEOUT)
    except OSError:
        raise ConnectionError(
            f"No Dask scheduler answered at {address!r} within {CONNECT_TIMEOUT:g} s. Check that it is running."
        ) from None
    except (ValueError, TypeError, RuntimeError, AssertionError) as error:
        raise ValueError(f"Cannot use the scheduler address {address!r}: {error}") from None


@contextlib.contextmanager
def _without_logs() -> Iterator[None]:
    """Dask logs a traceback for each failure that we report in a line."""
    before = logging.root.manager.disable
    logging.disable()
    try:
        yield
    finally:
        logging.disable(before)
