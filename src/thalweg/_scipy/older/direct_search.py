"""`fmin` and `fmin_powell`."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import orth
from scipy.optimize import OptimizeResult, OptimizeWarning

from ..._base.callbacks import wants_result
from ..._base.checks import real_array, user_level
from ..._base.options import Options
from ..._base.types import Array
from .arguments import at_least_one, default, given, is_given, unpacked
from .reports import MAX_EVALUATIONS, MAX_ITERATIONS, NOT_A_NUMBER, announce, print_counts, returned
from .solving import run_method
from .start import Remembered, has_ordinary_value, has_ordinary_variables

TOLERANCE = default(1e-4)
SIMPLEX_EVALUATIONS, POWELL_EVALUATIONS = 200, 1000  # SciPy's limits, for each variable
LIMITS = {1: MAX_EVALUATIONS, 2: MAX_ITERATIONS}
# For NaN (3), an unbounded objective (4) and a stall (5), where SciPy has no flag of their own.
SIMPLEX_FLAGS = {3: 1, 4: 1, 5: 2}
POWELL_FLAGS = {4: 3, 5: 2}


def fmin(
    func: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    xtol: float = TOLERANCE,
    ftol: float = TOLERANCE,
    maxiter: int | None = None,
    maxfun: int | None = None,
    full_output: int = 0,
    disp: int = 1,
    retall: int = 0,
    callback: Callable[..., Any] | None = None,
    initial_simplex: ArrayLike | None = None,
) -> Any:
    """Minimise by Nelder and Mead's simplex method, as `scipy.optimize.fmin` does.

    Parameters
    ----------
    func, x0, args, callback
        As in `minimize`; `x0` is flattened.
    xtol, ftol : float
        The simplex's size and the spread of its values at the end. If both are left out, and `x0` or its value is
        far from 1 in size, a test that is free of units takes their place.
    maxiter, maxfun : int, optional
        The limits on iterations and on evaluations. With neither, 200 evaluations for each variable.
    full_output, disp, retall : bool
        Whether to return the details, to report how the run ended, and to return the list of iterates last.
    initial_simplex : array_like, shape (n + 1, n), optional
        The first vertices, in place of `x0`.

    Returns
    -------
    ndarray or tuple
        x, or ``(x, fun, nit, nfev, warnflag)``. The flag is 0 at a minimum; 1 at `maxfun`, or if the objective is NaN
        or unbounded; 2 at `maxiter` or a stall; and 99 if the callback stopped the run.

    Examples
    --------
    >>> fmin(lambda x: (x[0] - 1) ** 2 + (x[1] + 2) ** 2, [0, 0], disp=0).round(3)
    array([ 1., -2.])
    """
    start, args = real_array(x0, "x0").ravel(), unpacked(args)
    options = given(xatol=xtol, fatol=ftol, initial_simplex=initial_simplex, return_all=retall)
    has_tolerance = is_given(xtol) or is_given(ftol)
    if not has_tolerance and initial_simplex is None and callable(func) and has_ordinary_variables(start):
        func = Remembered(func, start, args)
        if has_ordinary_value(func):
            options |= {"xatol": float(TOLERANCE), "fatol": float(TOLERANCE)}
    options |= _limits(maxiter, maxfun, SIMPLEX_EVALUATIONS * len(start))
    result = run_method("nelder-mead", func, start, args, callback, options)
    if disp:
        announce(result, LIMITS, RuntimeWarning)
        if result.success:
            print_counts(result, "nit", "nfev")
    flag = SIMPLEX_FLAGS.get(result.status, result.status)
    return returned(result, (np.float64(result.fun), result.nit, result.nfev, flag), full_output, retall)


def fmin_powell(
    func: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    xtol: float = TOLERANCE,
    ftol: float = TOLERANCE,
    maxiter: int | None = None,
    maxfun: int | None = None,
    full_output: int = 0,
    disp: int = 1,
    retall: int = 0,
    callback: Callable[..., Any] | None = None,
    direc: ArrayLike | None = None,
) -> Any:
    """Minimise by Powell's conjugate directions, as `scipy.optimize.fmin_powell` does.

    Parameters
    ----------
    func, x0, args, maxiter, maxfun, full_output, disp, retall, callback
        As in `fmin`; the default limit is 1,000 evaluations for each variable.
    xtol, ftol : float
        The tolerance of the line searches, and the relative decrease in a sweep that ends the run.
    direc : array_like, shape (n, n), optional
        The first directions, as rows. x moves only within their span, so a row of zeros can fix a variable.

    Returns
    -------
    ndarray or tuple
        x, or ``(x, fun, direc, nit, nfev, warnflag)``. The flag is 0 at a minimum; 1 at `maxfun`; 2 at `maxiter` or a
        stall; 3 if the objective is NaN or unbounded; and 99 if the callback stopped the run.

    Examples
    --------
    >>> fmin_powell(lambda x: (x[0] - 1) ** 2 + (x[1] + 2) ** 2, [0, 0], disp=0).round(3)
    array([ 1., -2.])
    """
    start, args = real_array(x0, "x0").ravel(), unpacked(args)
    options = given(xtol=xtol, ftol=ftol, return_all=retall) | _limits(maxiter, maxfun, POWELL_EVALUATIONS * len(start))
    if (basis := _proper_span(direc, len(start))) is None:
        result = run_method("powell", func, start, args, callback, options | {"direc": direc})
    else:
        message = "direc input is not full rank, some parameters may not be optimized"
        warnings.warn(message, OptimizeWarning, stacklevel=user_level())
        result = _powell_in_span(func, start, args, basis, callback, options)
    if disp:
        announce(result, LIMITS | {3: NOT_A_NUMBER}, RuntimeWarning)
        print_counts(result, "nit", "nfev")
    flag = POWELL_FLAGS.get(result.status, result.status)
    return returned(result, (np.float64(result.fun), result.direc, result.nit, result.nfev, flag), full_output, retall)


def _limits(maxiter: int | None, maxfun: int | None, default_maxfun: int) -> Options:
    """As in SciPy, a finite `maxfun` alone is the only limit: every iteration takes an evaluation."""
    if maxiter is None and maxfun is None:
        maxfun = default_maxfun
    if maxiter is None and maxfun != np.inf:
        maxiter = at_least_one(maxfun)
    return given(maxiter=maxiter, maxfev=at_least_one(maxfun))


def _proper_span(direc: ArrayLike | None, n: int) -> Array | None:
    """Rows that span what the directions do, if that is not the whole space. `minimize` refuses malformed ones."""
    if direc is None:
        return None
    rows = np.atleast_2d(real_array(direc, "direc"))
    if rows.shape != (n, n) or not np.isfinite(rows).all():
        return None
    if not rows.any():
        raise ValueError("direc is all zeros, so no variable may move.")
    rows = rows[rows.any(axis=1)]
    rank = np.linalg.matrix_rank(rows / np.abs(rows).max(axis=1, keepdims=True))
    if rank == n:
        return None
    return rows if rank == len(rows) else np.where(rows.any(axis=0), orth(rows.T).T, 0.0)


def _powell_in_span(
    func: Callable[..., Any],
    start: Array,
    args: tuple[Any, ...],
    basis: Array,
    callback: Callable[..., Any] | None,
    options: Options,
) -> OptimizeResult:
    """Minimise over x = start + z·basis, and give the result in terms of x."""

    def point(z: Array) -> Array:
        return start + z @ basis

    def call_back(intermediate_result: OptimizeResult) -> None:
        intermediate_result["x"] = point(intermediate_result.x)
        if callback is not None and wants_result(callback):
            callback(intermediate_result=intermediate_result)
        elif callback is not None:
            callback(intermediate_result.x)

    rank, n = basis.shape
    result = run_method("powell", lambda z: func(point(z), *args), np.zeros(rank), (), call_back, options)
    result["x"], result["direc"] = point(result.x), np.vstack([result.direc @ basis, np.zeros((n - rank, n))])
    result["allvecs"] = [point(z) for z in result.get("allvecs", ())]
    return result
