"""SciPy's `direct`."""

import math
from collections.abc import Callable
from numbers import Integral
from typing import Any

import numpy as np
from scipy.optimize import Bounds, OptimizeResult

from .._base import checks
from .._base.bounds import Limits
from .._base.callbacks import iteration_callback
from .._base.options import defaults_of
from .._core.base.budget import Status
from .._core.global_search.selections import PotentiallyOptimal
from .domain import OpenBoxError, boxed_problem, finite_limits
from .method import SHARED
from .partition_methods import build_direct
from .search import Search

EVALUATIONS = 1000  # for each variable, by default, as in SciPy
NO_FINITE_VALUE = -5  # SciPy's status for a failure in sampling the function


def direct(
    func: Callable[..., Any],
    bounds: Any,
    *,
    args: Any = (),
    eps: float = 1e-4,
    maxfun: int | None = None,
    maxiter: int = 1000,
    locally_biased: bool = True,
    f_min: float = -math.inf,
    f_min_rtol: float = 1e-4,
    vol_tol: float = 1e-16,
    len_tol: float = 1e-6,
    callback: Callable[..., Any] | None = None,
) -> OptimizeResult:
    """Search a box by DIRECT, the method of dividing rectangles, with SciPy's signature.

    For constraints, workers, a last local solve or a proven bound, use ``minimize_global(method="direct")``.

    Parameters
    ----------
    func : callable
        The objective, ``func(x, *args) -> float``, or a `native` function. It may be NaN in places.
    bounds : Bounds or sequence of (min, max)
        Finite, with min < max.
    args : tuple
        More arguments for `func`.
    eps : float
        The least relative improvement that a box must promise. A larger one makes the search less local.
    maxfun : int, optional
        The limit on evaluations, which is never passed. By default 1000 for each variable.
    maxiter : int
        The limit on iterations.
    locally_biased : bool
        Use Gablonsky and Kelley's form. The original, of Jones, Perttunen and Stuckman, suits many local minima better.
    f_min, f_min_rtol : float
        Stop at a value of at most ``f_min + f_min_rtol * abs(f_min)``, or `f_min_rtol` if `f_min` is 0.
    vol_tol : float
        Stop once the box with the lowest value has less than this share of the volume.
    len_tol : float
        Stop once half its longest side, or half its diagonal in the original form, is less than this in the unit cube.
    callback : callable, optional
        ``callback(xk)`` or ``callback(intermediate_result)``, with the best point after each iteration.

    Returns
    -------
    OptimizeResult
        ``x``, ``fun``, ``nfev``, ``nit``, ``message``, ``success`` and ``status``: 1 for `maxfun`, 2 for `maxiter`, and
        the successes 3 for `f_min`, 4 for `vol_tol` and 5 for `len_tol`. It is -5 if no value was finite, and 99 if the
        callback raised `StopIteration`.

    Examples
    --------
    >>> result = direct(lambda x: np.sin(x[0]) + np.sin(10 * x[0] / 3), [(2.7, 7.5)])
    >>> round(result.fun, 4)
    -1.8996
    """
    limits = _limits(bounds)
    tolerances = {"f_min_rtol": f_min_rtol, "vol_tol": vol_tol, "len_tol": len_tol}
    for name, value in tolerances.items():
        if not 0 <= checks.real(value, name) <= 1:
            raise ValueError(f"{name} must be between 0 and 1.")
    maxfun = EVALUATIONS * len(limits.lower) if maxfun is None else _count(maxfun, "maxfun")
    if not isinstance(locally_biased, (bool, np.bool_)):
        raise ValueError("locally_biased must be True or False.")
    f_min = checks.real(f_min, "f_min")
    options = defaults_of(SHARED) | tolerances
    options |= {
        "maxfev": max(maxfun, 1),
        "maxiter": _count(maxiter, "maxiter"),
        "f_target": f_min + f_min_rtol * (abs(f_min) or 1) if math.isfinite(f_min) else None,
        "polish": False,
        "eps": checks.non_negative(eps, "eps"),
        "locally_biased": locally_biased,
    }
    problem = boxed_problem(func, limits, None, () if args is None else args)
    search = Search(problem, options, None, iteration_callback(callback))
    solver = build_direct(search, options)
    search.solve(solver)
    result = search.result("direct")
    assert isinstance(solver.selection, PotentiallyOptimal)
    result.status, result.message = _ending(search, solver.selection.met_vol_tol) or (result.status, result.message)
    if not math.isfinite(result.fun):
        result.status = NO_FINITE_VALUE
    result.success = result.status in (3, 4, 5)
    return result


def _limits(bounds: Any) -> Limits:
    """The errors begin with SciPy's words, which programs match."""
    if not isinstance(bounds, (Bounds, list, tuple, np.ndarray)):
        raise ValueError(f"bounds must be a sequence or instance of Bounds class, not {bounds!r}.")
    try:
        limits = finite_limits(bounds)
    except ValueError as error:
        if isinstance(bounds, Bounds) and not (np.asarray(bounds.lb, float) < np.asarray(bounds.ub, float)).all():
            raise ValueError(f"Bounds are not consistent min < max. {error}") from None
        if isinstance(error, OpenBoxError):
            raise ValueError(f"Bounds must not be inf. {error}") from None
        raise
    if (fixed := limits.lower == limits.upper).any():
        raise ValueError(f"Bounds are not consistent min < max: those of variable {fixed.argmax()} are equal.")
    return limits


def _count(value: Any, name: str) -> int:
    if not isinstance(value, Integral):
        raise ValueError(f"{name} must be of type int.")
    if int(value) < 0:
        raise ValueError(f"{name} must be > 0.")
    return int(value)


def _ending(search: Search, met_vol_tol: bool) -> tuple[int, str] | None:
    """SciPy's status and message, which programs compare with, where it has one."""
    given, status = search.options, search.run.status
    lowest_box = "of the hyperrectangle containing the lowest function value found is below"
    if not math.isfinite(search.run.fun):
        return None
    if status == Status.MAX_EVALUATIONS:
        return 1, f"Number of function evaluations done is larger than maxfun={given['maxfev']}"
    if status == Status.MAX_ITERATIONS:
        return 2, f"Number of iterations is larger than maxiter={given['maxiter']}"
    if status == Status.REACHED_TARGET:
        within = f"within a relative error={given['f_min_rtol']}"
        return 3, f"The best function value found is {within} of the (known) global optimum f_min"
    if status == Status.CONVERGED and met_vol_tol:
        return 4, f"The volume {lowest_box} vol_tol={given['vol_tol']}"
    if status == Status.CONVERGED:
        return 5, f"The side length measure {lowest_box} len_tol={given['len_tol']}"
    return None
