"""`fmin_l_bfgs_b` and `fmin_tnc`."""

import sys
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy._lib.deprecation import _NoValue
from scipy.optimize import OptimizeResult

from ..._base.bounds import Limits, as_limits
from ..._base.checks import non_negative, user_level
from ..._base.types import Array
from ..._core.base.run import Run
from .arguments import at_least_one, check_bound_count, default, given, gradient_source, is_given
from .reports import STOPPED
from .solving import run_method

STEP, MEMORY, FACTR, PGTOL, MAXLS = default(1e-8), default(10), default(1e7), default(1e-5), default(20)
MAXFUN, MAXITER = default(15000), 15000
DEPRECATED = (
    "scipy.optimize: The `disp` and `iprint` options of the L-BFGS-B solver are deprecated and will be removed in "
    "SciPy 1.18.0."
)

TNC_ALL_FIXED, TNC_STOPPED = 5, 7
TNC_ENDINGS = {
    0: "Local minima reach (|pg| ~= 0)",
    1: "Converged (|f_n-f_(n-1)| ~= 0)",
    2: "Converged (|x_n-x_(n-1)| ~= 0)",
    3: "Maximum number of function evaluations reached",
    4: "Linear search failed",
    TNC_ALL_FIXED: "All lower bounds are equal to the upper bounds",
    6: "Unable to progress",
    TNC_STOPPED: "User requested end of minimization",
}


def fmin_l_bfgs_b(
    func: Callable[..., Any],
    x0: ArrayLike,
    fprime: Callable[..., Any] | None = None,
    args: Any = (),
    approx_grad: int = 0,
    bounds: Any = None,
    m: int = MEMORY,
    factr: float = FACTR,
    pgtol: float = PGTOL,
    epsilon: ArrayLike = STEP,
    iprint: int = _NoValue,
    maxfun: int = MAXFUN,
    maxiter: int = MAXITER,
    disp: int | None = _NoValue,
    callback: Callable[..., Any] | None = None,
    maxls: int = MAXLS,
) -> tuple[Array, float, dict[str, Any]]:
    """Minimise within bounds by limited-memory BFGS, as `scipy.optimize.fmin_l_bfgs_b` does.

    Parameters
    ----------
    func, x0, args, bounds, callback
        As in `minimize`; `x0` is flattened.
    fprime : callable, optional
        The gradient. With neither this nor `approx_grad`, `func` returns ``(value, gradient)``.
    approx_grad : bool
        Whether to take finite differences.
    m, maxls : int
        The pairs kept, and the most trials in a line search.
    factr : float
        If it is given, also stop when f falls by at most this many machine epsilons times max(|f|, 1).
    pgtol : float
        Stop when the projected gradient is at most this. If it is left out, the test is free of units.
    epsilon : float or array_like
        The step of differences. If it is left out, steps adapt.
    maxfun, maxiter : int
        The limits on evaluations, differences included, and on iterations.
    iprint, disp
        Ignored, with SciPy's `DeprecationWarning`.

    Returns
    -------
    x : ndarray
    fun : float
    details : dict
        ``grad``, ``task``, ``funcalls``, ``nit`` and ``warnflag``: 0 at a minimum, 1 at a limit, and otherwise 2.

    Examples
    --------
    >>> fmin_l_bfgs_b(lambda x: (x @ x, 2 * x), [3, 3], bounds=[(1, None), (2, 5)])[:2]
    (array([1., 2.]), np.float64(5.0))
    """
    for option in (disp, iprint):
        if option is not _NoValue:
            warnings.warn(DEPRECATED, DeprecationWarning, stacklevel=user_level())
    start, jac = np.ravel(x0), gradient_source(fprime, approx_grad)
    check_bound_count(bounds, start)
    options = given(maxcor=m, gtol=pgtol, eps=epsilon, maxfev=at_least_one(maxfun), maxiter=maxiter, maxls=maxls)
    if is_given(factr):
        options["ftol"] = non_negative(factr, "factr") * sys.float_info.epsilon
    result = run_method("l-bfgs-b", func, start, args, callback, options, jac=jac, bounds=bounds)
    details = {
        "grad": result.jac,
        "task": _task(result, bounds, pgtol, maxiter),
        "funcalls": result.nfev,
        "nit": result.nit,
        "warnflag": min(result.status, 2),
    }
    return result.x, np.float64(result.fun), details


def _task(result: OptimizeResult, bounds: Any, pgtol: float, maxiter: int) -> str:
    if result.success:
        limits = as_limits(bounds, len(result.x))
        projected = result.jac if limits is None else np.clip(result.jac, result.x - limits[1], result.x - limits[0])
        if (np.abs(projected) > pgtol).any():
            return "CONVERGENCE: RELATIVE REDUCTION OF F <= FACTR*EPSMCH"
        return "CONVERGENCE: NORM OF PROJECTED GRADIENT <= PGTOL"
    if result.status == STOPPED:
        return "STOP: CALLBACK REQUESTED HALT"
    if result.status != 1:
        return "ABNORMAL: "
    if result.nit >= maxiter:
        return "STOP: TOTAL NO. OF ITERATIONS REACHED LIMIT"
    return "STOP: TOTAL NO. OF F,G EVALUATIONS EXCEEDS LIMIT"


def fmin_tnc(
    func: Callable[..., Any],
    x0: ArrayLike,
    fprime: Callable[..., Any] | None = None,
    args: Any = (),
    approx_grad: int = 0,
    bounds: Any = None,
    epsilon: ArrayLike = STEP,
    scale: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    messages: int = 15,
    maxCGit: int = -1,
    maxfun: int | None = None,
    eta: float = -1,
    stepmx: float = 0,
    accuracy: float = 0,
    fmin: float = 0,
    ftol: float = -1,
    xtol: float = -1,
    pgtol: float = -1,
    rescale: float = -1,
    disp: int | None = None,
    callback: Callable[..., Any] | None = None,
) -> tuple[Array, int, int]:
    """Minimise within bounds by a truncated Newton method, as `scipy.optimize.fmin_tnc` does.

    Parameters
    ----------
    func, x0, fprime, args, approx_grad, bounds, epsilon, callback
        As in `fmin_l_bfgs_b`.
    messages, disp : int
        0 prints nothing, and 5 the iterations and how the run ended. `disp` has precedence.
    maxCGit, maxfun, stepmx, ftol, xtol, pgtol
        The options of ``minimize(method="TNC")``, where `pgtol` is ``gtol``. A negative one takes its default.
    scale, offset, eta, accuracy, fmin, rescale
        Ignored, since the method is a trust region that adapts to units.

    Returns
    -------
    x : ndarray
    nfev : int
    code : int
        0, 1 or 2 at a minimum, by the gradient, the value or the step; 3 at `maxfun`; 4 for NaN; 5 if the bounds fix
        every variable; 6 at a stall, or if the objective is unbounded; and 7 if the callback stopped the run.

    Examples
    --------
    >>> fmin_tnc(lambda x: (x @ x, 2 * x), [3, 3], bounds=[(1, None), (2, 5)], disp=0)[0]
    array([1., 2.])
    """
    start, jac = np.ravel(x0), gradient_source(fprime, approx_grad)
    check_bound_count(bounds, start)
    options = given(eps=epsilon, maxCGit=maxCGit, maxfun=at_least_one(maxfun), stepmx=stepmx)
    options |= given(ftol=ftol, xtol=xtol, gtol=pgtol)
    # SciPy's levels: 1 is the table, 4 the ending, and 5 or more both. `messages` has the ending at 3, and both at 4.
    level = {3: 4, 4: 5}.get(messages, messages) if disp is None else disp
    has_table, limits = level not in (0, 2, 3, 4), as_limits(bounds, len(start))
    if has_table:
        print("  NIT   NF   F                       GTG")
    print_row = partial(_print_iterate, limits) if has_table else None
    result = run_method("tnc", func, start, args, callback, options, print_row, jac=jac, bounds=bounds)
    code = TNC_STOPPED if result.status == STOPPED else result.status
    if result.success and limits is not None and (limits.lower == limits.upper).all():
        code = TNC_ALL_FIXED
    if has_table:
        _print_row(limits, result.nit, result.nfev, result.fun, result.x, result.jac)
    if level not in (0, 1, 2, 3):
        print(f"tnc: {TNC_ENDINGS[code]}")
    return result.x, result.nfev, code


def _print_iterate(limits: Limits | None, run: Run) -> None:
    _print_row(limits, run.nit, run.budget.nfev, run.fun, run.x, run.gradient)


def _print_row(limits: Limits | None, nit: int, nfev: int, fun: float, x: Array, gradient: Array | None) -> None:
    """The last column is the squared norm of the gradient, without the slopes that a bound holds."""
    slopes = np.full_like(x, np.nan) if gradient is None else gradient
    if limits is not None:
        slopes = slopes[~((x == limits.lower) & ~(slopes < 0) | (x == limits.upper) & ~(slopes > 0))]
    with np.errstate(over="ignore"):
        print(f" {nit:4d} {nfev:4d} {fun:22.15E}  {slopes @ slopes:15.8E}")
