"""`fmin_bfgs`, `fmin_cg` and `fmin_ncg`."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult, OptimizeWarning

from ..._base.checks import real_array
from ..._base.options import Options
from ..._base.types import Array
from ..._core.base.vectors import is_finite
from .arguments import ROOT_EPSILON, default, given, is_given, unpacked
from .reports import MAX_ITERATIONS, NOT_A_NUMBER, PRECISION_LOSS, STOPPED, announce, print_counts, returned
from .solving import run_method

TOLERANCE, CG_C2 = default(1e-5), default(0.4)
# Both are empirical. A smaller gradient suggests a start near the minimum, and says little of the curvature.
MAX_SCALED_VARIABLES, MIN_SCALING_GRADIENT = 100, 1e-2
FAILURES = {1: MAX_ITERATIONS, 2: PRECISION_LOSS, 3: NOT_A_NUMBER}
NEWTON_FAILURES = {1: f"Warning: {MAX_ITERATIONS}", 2: f"Warning: {PRECISION_LOSS}", 3: NOT_A_NUMBER}
FLAGS = {4: 2}  # on an unbounded objective SciPy's line search fails
NEWTON_FLAGS = FLAGS | {STOPPED: 5}


def fmin_bfgs(
    f: Callable[..., Any],
    x0: ArrayLike,
    fprime: Callable[..., Any] | None = None,
    args: Any = (),
    gtol: float = TOLERANCE,
    norm: float = np.inf,
    epsilon: ArrayLike = ROOT_EPSILON,
    maxiter: int | None = None,
    full_output: int = 0,
    disp: int = 1,
    retall: int = 0,
    callback: Callable[..., Any] | None = None,
    xrtol: float = 0,
    c1: float = 1e-4,
    c2: float = 0.9,
    hess_inv0: ArrayLike | None = None,
) -> Any:
    """Minimise by the BFGS quasi-Newton method, as `scipy.optimize.fmin_bfgs` does.

    Parameters
    ----------
    f, x0, args, callback
        As in `minimize`; `x0` is flattened.
    fprime : callable, optional
        The gradient. By default, finite differences.
    gtol, norm : float
        Stop when the gradient's norm of this order is at most `gtol`. At its default, tests that are free of
        units must hold too.
    epsilon : float or array_like
        The step of differences. If it is left out, steps adapt.
    maxiter : int, optional
        The limit on iterations.
    full_output, disp, retall : bool
        Whether to return the details, to report how the run ended, and to return the list of iterates last.
    xrtol : float
        Also stop when a step is at most this, relative to x.
    c1, c2 : float
        The constants of the Wolfe conditions.
    hess_inv0 : array_like, shape (n, n), optional
        The first inverse Hessian. By default, a multiple of the identity.

    Returns
    -------
    ndarray or tuple
        x, or ``(x, fun, gradient, hess_inv, nfev, njev, warnflag)``. The flag is 0 at a minimum; 1 at `maxiter`; 2 at
        a stall, or if the objective is unbounded; 3 for NaN; and 99 if the callback stopped the run.

    Examples
    --------
    >>> fmin_bfgs(lambda x: (x[0] - 1) ** 2 + (x[1] + 2) ** 2, [0, 0], disp=0).round(3)
    array([ 1., -2.])
    """
    start, args = real_array(x0, "x0").ravel(), unpacked(args)
    if callable(fprime) and hess_inv0 is None and 0 < len(start) <= MAX_SCALED_VARIABLES and is_finite(start):
        fprime, hess_inv0 = _scaled_start(fprime, start, args)
    options = given(norm=norm, eps=epsilon, maxiter=maxiter, return_all=retall, c1=c1, c2=c2)
    options |= given(xrtol=xrtol or None, hess_inv0=hess_inv0)
    result = _descend("bfgs", f, start, fprime, args, gtol, callback, options)
    if disp:
        announce(result, FAILURES, OptimizeWarning)
        print_counts(result, "nit", "nfev", "njev")
    flag = FLAGS.get(result.status, result.status)
    details = np.float64(result.fun), result.jac, result.hess_inv, result.nfev, result.njev, flag
    return returned(result, details, full_output, retall)


def fmin_cg(
    f: Callable[..., Any],
    x0: ArrayLike,
    fprime: Callable[..., Any] | None = None,
    args: Any = (),
    gtol: float = TOLERANCE,
    norm: float = np.inf,
    epsilon: ArrayLike = ROOT_EPSILON,
    maxiter: int | None = None,
    full_output: int = 0,
    disp: int = 1,
    retall: int = 0,
    callback: Callable[..., Any] | None = None,
    c1: float = 1e-4,
    c2: float = CG_C2,
) -> Any:
    """Minimise by Polak and Ribière's conjugate gradients, as `scipy.optimize.fmin_cg` does.

    Parameters
    ----------
    f, x0, fprime, args, gtol, norm, epsilon, maxiter, full_output, disp, retall, callback, c1, c2
        As in `fmin_bfgs`.

    Returns
    -------
    ndarray or tuple
        x, or ``(x, fun, nfev, njev, warnflag)``, with the flags of `fmin_bfgs`.

    Examples
    --------
    >>> fmin_cg(lambda x: (x[0] - 1) ** 2 + (x[1] + 2) ** 2, [0, 0], disp=0).round(3)
    array([ 1., -2.])
    """
    if c1 != 1e-4 and not is_given(c2):  # it may lie above our smaller c2
        c2 = float(c2)
    options = given(norm=norm, eps=epsilon, maxiter=maxiter, return_all=retall, c1=c1, c2=c2)
    result = _descend("cg", f, x0, fprime, args, gtol, callback, options)
    if disp:
        announce(result, FAILURES, OptimizeWarning)
        print_counts(result, "nit", "nfev", "njev")
    flag = FLAGS.get(result.status, result.status)
    return returned(result, (np.float64(result.fun), result.nfev, result.njev, flag), full_output, retall)


def _descend(
    name: str,
    f: Callable[..., Any],
    x0: ArrayLike,
    fprime: Callable[..., Any] | None,
    args: Any,
    gtol: float,
    callback: Callable[..., Any] | None,
    options: Options,
) -> OptimizeResult:
    """Packages pass SciPy's default `gtol` on, so it too gets our default test, which asks that much and more.

    If a limit then ends the run where the `gtol` that was given holds, that is a success.
    """
    is_default = gtol == TOLERANCE
    result = run_method(name, f, x0, args, callback, options | ({} if is_default else {"gtol": gtol}), jac=fprime)
    if is_default and is_given(gtol) and result.status == 1 and np.linalg.norm(result.jac, options["norm"]) <= gtol:
        result.update(success=True, status=0)
    return result


def _scaled_start(
    fprime: Callable[..., Any], start: Array, args: tuple[Any, ...]
) -> tuple[Callable[..., Any], Array | None]:
    """A gradient that remembers its value at the start, and the first inverse Hessian.

    Callers' limits on iterations suit SciPy's identity, with a first step of length 1. The smaller matrix of `minimize`
    takes up to twice as many on ill-conditioned regressions.
    """
    first = np.array(fprime(start.copy(), *args))
    size = float(np.linalg.norm(first)) if first.dtype.kind in "iuf" else math.nan
    # SciPy returns a stationary start before it would notice a gradient that is too short, and statsmodels has one.
    is_broadcast = first.size == 1 and size <= TOLERANCE
    unused = [first]

    def gradient(x: Array, *args: Any) -> Any:
        slopes = unused.pop() if unused and (x == start).all() else fprime(x, *args)
        return np.broadcast_to(np.ravel(slopes), x.shape) if is_broadcast else slopes

    return gradient, np.eye(len(start)) / size if MIN_SCALING_GRADIENT <= size < math.inf else None


def fmin_ncg(
    f: Callable[..., Any],
    x0: ArrayLike,
    fprime: Callable[..., Any] | None,
    fhess_p: Callable[..., Any] | None = None,
    fhess: Callable[..., Any] | None = None,
    args: Any = (),
    avextol: float = TOLERANCE,
    epsilon: ArrayLike = ROOT_EPSILON,
    maxiter: int | None = None,
    full_output: int = 0,
    disp: int = 1,
    retall: int = 0,
    callback: Callable[..., Any] | None = None,
    c1: float = 1e-4,
    c2: float = 0.9,
) -> Any:
    """Minimise by Newton's method with conjugate gradients, as `scipy.optimize.fmin_ncg` does.

    Parameters
    ----------
    f, x0, fprime, args, epsilon, maxiter, full_output, disp, retall, callback, c1, c2
        As in `fmin_bfgs`.
    fhess_p, fhess : callable, optional
        The Hessian's product with a vector, or the Hessian, which has precedence. By default, differences of `fprime`.
    avextol : float
        If it is given, also stop when a step moves the variables by at most this on average.

    Returns
    -------
    ndarray or tuple
        x, or ``(x, fun, nfev, njev, nhev, warnflag)``, with the flags of `fmin_bfgs`, but 5 for the callback's stop.

    Examples
    --------
    >>> fmin_ncg(lambda x: (x - 2) @ (x - 2), [0, 0], lambda x: 2 * (x - 2), disp=0).round(3)
    array([2., 2.])
    """
    options = given(xtol=avextol, eps=epsilon, maxiter=maxiter, return_all=retall, c1=c1, c2=c2)
    product = fhess_p if fhess is None else None
    result = run_method("newton-cg", f, x0, args, callback, options, jac=fprime, hess=fhess, hessp=product)
    if fhess is None and fhess_p is None:  # SciPy counts calls, not products by differences
        result["nhev"] = 0
    if disp:
        announce(result, NEWTON_FAILURES, OptimizeWarning)
        print_counts(result, "nit", "nfev", "njev", "nhev")
    flag = NEWTON_FLAGS.get(result.status, result.status)
    return returned(result, (np.float64(result.fun), result.nfev, result.njev, result.nhev, flag), full_output, retall)
