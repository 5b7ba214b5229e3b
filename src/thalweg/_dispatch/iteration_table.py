"""The table that `minimize` prints with `disp=True`."""

from collections.abc import Callable

import numpy as np

from .._base.method import Method
from .._base.problem import Problem
from .._core.base.run import Run


class IterationTable:
    """A run's callback that prints a row, and then calls `callback`."""

    def __init__(self, method: Method, problem: Problem, callback: Callable[[Run], object] | None) -> None:
        self.previous, self.callback = problem.x0, callback
        # Under bounds or constraints the gradient need not vanish, and would mislead.
        self.has_gradient = method.order >= 1 and problem.limits is None and not problem.constraints
        self.heading = f"{'Iteration':>9} {'Evaluations':>12} {'Objective':>17} {'Step':>10}"
        self.heading += f" {'Gradient':>10}" if self.has_gradient else ""

    def __call__(self, run: Run) -> None:
        x, fun = run.iterate
        if self.heading:
            print(self.heading)
        with np.errstate(all="ignore"):
            row = f"{run.nit:9d} {run.budget.nfev:12d} {fun:17.9e} {np.abs(x - self.previous).max(initial=0):10.2e}"
        if self.has_gradient and fun == run.fun and (gradient := run.gradient) is not None:
            row += f" {np.abs(gradient).max(initial=0):10.2e}"
        print(row, flush=True)
        self.previous, self.heading = x, ""
        if self.callback is not None:
            self.callback(run)
