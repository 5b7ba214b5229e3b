"""The ``thalweg`` command.

Nothing here imports NumPy or the core before the arguments are parsed, so that help and usage errors are
instant, and a failed or interrupted import is reported like any other error.
"""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Sequence

from thalweg.cli import _run
from thalweg.cli._exit import Exit
from thalweg.cli._report import print_diagnostic
from thalweg.cli._termination import with_sigterm_as_ctrl_c

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line.

    Parameters
    ----------
    argv : sequence of str, optional
        The arguments, without the program's name. The default is ``sys.argv[1:]``.

    Returns
    -------
    int
        0 on success, 1 if the goal was not reached, 2 for bad input or a failed write, 130 for Ctrl-C
        before there was a result, 141 if the reader of the output went away, and 143 after SIGTERM.
        With ``run``, whatever the script raises goes on to the caller, `SystemExit` included.
    """
    argv = sys.argv[1:] if argv is None else argv
    if _run.names_program(argv):  # outside our handling of errors, warnings and signals
        return _run.run_program(argv[1:])
    try:
        from thalweg.cli._commands import dispatch

        with warnings.catch_warnings():
            warnings.filterwarnings("default", "The checkpoint was not saved|-o saves")
            warnings.showwarning = _warn
            status = with_sigterm_as_ctrl_c(lambda: dispatch(argv))
        if sys.stdout is not None:
            sys.stdout.flush()
        return status
    except KeyboardInterrupt:
        print_diagnostic("interrupted.")
        return Exit.INTERRUPTED
    except BrokenPipeError:
        return Exit.BROKEN_PIPE
    except (ValueError, TypeError, OverflowError, OSError, ImportError, MemoryError) as error:
        print_diagnostic(f"error: {_describe(error)}")
        return Exit.BAD_INPUT
    finally:
        _redirect_broken_streams()


def _describe(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "Out of memory. Try fewer atoms."
    if isinstance(error, OSError) and error.strerror:
        if error.filename is None:
            return f"Input or output failed: {error.strerror}."
        return f"Cannot read {error.filename!r}: {error.strerror}."
    return str(error)


def _warn(message: Warning | str, *_: object, **__: object) -> None:
    print_diagnostic(f"warning: {message}")


def _redirect_broken_streams() -> None:
    """Keep the interpreter's last flush from failing again, noisily and with exit status 120."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            with open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), stream.fileno())
