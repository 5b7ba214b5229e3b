"""The progress of a search, on standard error: live on a terminal, a few plain lines elsewhere."""

from __future__ import annotations

import contextlib
import math
import os
import sys
import threading
from typing import TYPE_CHECKING, Self

if TYPE_CHECKING:
    from rich.live import Live
    from rich.spinner import Spinner

# Seconds, all empirical. Plain lines come at doubling intervals, so that a log of a day's search stays readable.
_FIRST_INTERVAL = 1.0
_LONGEST_INTERVAL = 300.0
_REDRAW_INTERVAL = 0.1


def counted(count: int, noun: str) -> str:
    """Such as "1 quench" and "2,000 quenches"."""
    return f"{count:,} {noun}" + ("" if count == 1 else "es" if noun.endswith("ch") else "s")


class Progress:
    """A context manager that shows how a search is going.

    A display that cannot be written is given up in silence: it must never cost the search its result.

    Parameters
    ----------
    label : str
        What is being searched. Shown as plain text, never as markup.
    steps : str
        What the search counts beside evaluations, in the singular.
    value_format : str
        The format of the best value.
    asked_for : bool
        If not, a search that ends before the first plain line is due prints none.
    """

    def __init__(self, label: str, steps: str = "quench", value_format: str = ".6f", asked_for: bool = True) -> None:
        self._steps, self._value_format, self._asked_for = steps, value_format, asked_for
        self._label = "".join(character if character.isprintable() else " " for character in label)
        self._display: tuple[Live, Spinner] | None = None
        self._line = self._shown = ""
        self._due = 0.0

    def __enter__(self) -> Self:
        if _is_terminal():
            # Importing rich takes tens of milliseconds, which only a terminal should pay.
            from rich.console import Console
            from rich.live import Live
            from rich.spinner import Spinner
            from rich.text import Text

            console = Console(stderr=True)
            spinner = Spinner("dots" if console.encoding.startswith("utf") else "line", Text(self._label))
            # No refresh thread, and no redirection: what a callback prints must still go to standard output.
            live = Live(spinner, console=console, auto_refresh=False, transient=True, redirect_stdout=False)
            self._display = live, spinner
            with contextlib.suppress(OSError):
                live.start(refresh=True)
        else:
            self._due = _FIRST_INTERVAL
        return self

    def __exit__(self, *exception: object) -> None:
        if self._display is not None:
            with contextlib.suppress(OSError):
                self._display[0].stop()
            self._display = None
        elif self._asked_for or self._shown:
            self._show()

    def update(self, elapsed: float, steps: int, nfev: int, best: float, remark: str = "") -> None:
        """Take the present state, and show it if it is time to.

        Parameters
        ----------
        elapsed : float
            Seconds since the start.
        steps, nfev : int
            Steps and evaluations so far.
        best : float
            The lowest value so far; not finite before the first minimum.
        remark : str
            What ends the line, such as how near the search is to its end.
        """
        value = f"best {best:{self._value_format}}" if math.isfinite(best) else "no minimum yet"
        work = f"{counted(steps, self._steps)}, {counted(nfev, 'evaluation')}"
        self._line = f"{self._label}: {elapsed:.1f} s, {value}, {work}" + (remark and f", {remark}")
        if elapsed >= self._due:
            self._show()
            self._due = elapsed + (_REDRAW_INTERVAL if self._display else min(elapsed, _LONGEST_INTERVAL))

    def _show(self) -> None:
        if (line := self._line) == self._shown or sys.stderr is None:
            return
        self._shown = line
        with contextlib.suppress(OSError, ValueError):  # ValueError: the stream is closed
            if self._display is None:
                print(line, file=sys.stderr, flush=True)
            else:
                from rich.text import Text

                live, spinner = self._display
                spinner.update(text=Text(line))
                live.refresh()


def is_watched() -> bool:
    """Whether progress that nobody asked for would reach a person, and not a log or another thread's display."""
    import multiprocessing  # here, so that the command line's help does not wait for it

    in_notebook = type(sys.stderr).__module__.startswith("ipykernel.")
    is_main = threading.current_thread() is threading.main_thread() and multiprocessing.parent_process() is None
    return is_main and (in_notebook or _is_terminal())


def _is_terminal() -> bool:
    try:
        return sys.stderr.isatty() and os.environ.get("TERM") not in ("dumb", "unknown")
    except (AttributeError, ValueError):  # there is no stream, or it is closed
        return False
