"""The option `progress` of `minimize_global`."""

import time
from collections.abc import Callable

from .._core.base.run import Run
from .._display.progress import Progress


class SearchProgress:
    """A run's callback that updates the display, and then calls `watcher`."""

    def __init__(self, method: str, watcher: Callable[[Run], object] | None) -> None:
        self.display = Progress(method, steps="iteration", value_format=".8g")
        self.watcher, self.started = watcher, time.monotonic()

    def __call__(self, run: Run) -> None:
        self.show(run)
        if self.watcher is not None:
            self.watcher(run)

    def show(self, run: Run) -> None:
        self.display.update(time.monotonic() - self.started, run.nit, run.budget.nfev, run.fun)
