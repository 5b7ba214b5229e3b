"""SciPy's two styles of callback."""

import inspect
from collections.abc import Callable
from typing import Any

from scipy.optimize import OptimizeResult

from .._core.base.run import Run


def has_parameters(function: Callable[..., Any], *names: str) -> bool:
    """Whether its parameters are these and no others, which is how SciPy tells the styles of a callable apart."""
    try:
        return set(inspect.signature(function).parameters) == set(names)
    except (TypeError, ValueError):  # a built-in with no signature
        return False


def wants_result(callback: Callable[..., Any]) -> bool:
    """Whether it is `callback(intermediate_result)`, as opposed to `callback(xk)`."""
    if not callable(callback):
        raise TypeError(f"callback must be callable, not {callback!r}.")
    return has_parameters(callback, "intermediate_result")


def iteration_callback(callback: Callable[..., Any] | None) -> Callable[[Run], object] | None:
    if callback is None:
        return None
    if not wants_result(callback):
        return lambda run: callback(run.iterate[0])

    def report(run: Run) -> None:
        x, fun = run.iterate
        callback(intermediate_result=OptimizeResult(x=x, fun=fun, nit=run.nit, nfev=run.budget.nfev))

    return report
