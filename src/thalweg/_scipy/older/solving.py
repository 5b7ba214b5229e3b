"""The way from the older interfaces to the methods of `minimize`."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from ..._base.callbacks import iteration_callback
from ..._base.checks import real_array
from ..._base.method import STATUS_CODES, Method
from ..._base.options import Options
from ..._base.problem import Problem
from ..._base.types import Array
from ..._core.base.budget import Status
from ..._core.base.run import Run
from ..._dispatch.minimize import solve
from ..._dispatch.table import METHODS
from .arguments import unpacked


def run_method(
    method: str | Method,
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any,
    callback: Callable[..., Any] | None,
    options: Options,
    print_row: Callable[[Run], None] | None = None,
    has_converged: Callable[[Run], bool] | None = None,
    **parts: Any,
) -> OptimizeResult:
    """`minimize`, with the older forms of `x0` and `args`. `parts` are the derivatives, bounds and constraints.

    `print_row` is called after each iteration, and sees the gradient, which a callback does not. So is
    `has_converged`, a test that the interface has beside its method's.
    """
    if isinstance(method, str):
        method = METHODS[method]
    start = real_array(x0, "x0").ravel()
    if not np.isfinite(start).all():
        return _failure_at(start, method)
    if print_row is not None or has_converged is not None:
        call_back = iteration_callback(callback)

        def observe(run: Run) -> None:
            if print_row is not None:
                print_row(run)
            if call_back is not None:
                call_back(run)
            if has_converged is not None and has_converged(run) and run.status == Status.RUNNING:
                run.conclude(Status.CONVERGED)

        method = dataclasses.replace(method, wrap_callback=lambda *_: observe)
    return solve(method, Problem(fun, start, unpacked(args), **parts), None, callback, options, chosen=False)


def _failure_at(start: Array, method: Method) -> OptimizeResult:
    """Where `minimize` raises, these interfaces set a flag, and programs that fit in a loop count on that."""
    n = len(start)
    return OptimizeResult(
        message="x0 holds NaN or infinity. Start at a finite point.",
        success=False,
        status=method.codes.get(Status.NOT_FINITE, STATUS_CODES[Status.NOT_FINITE]),
        x=start.copy(),
        fun=math.nan,
        jac=np.full(n, math.nan),
        allvecs=[start.copy()],
        **dict.fromkeys(("hess_inv", "direc"), np.broadcast_to(math.nan, (n, n))),
        **dict.fromkeys(("nit", "nfev", "njev", "nhev"), 0),
    )
