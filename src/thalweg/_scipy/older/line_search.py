"""`fmin_bfgs`, `fmin_cg` and `fmin_ncg`."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult, OptimizeWarning

from ..._base.checks import real_array
from ..._base.method import Method
from ..._base.options import Options
from ..._base.problem import Problem
from ..._base.types import Array
from ..._core.base.stopping import StoppingTest
from ..._core.base.vectors import is_finite
from ..._core.local.descent import Descent
from ..._core.local.directions import QuasiNewton
from ..._core.local.more_thuente import MoreThuente
from ..._dispatch.table import METHODS
from ..._local.gradient_options import check_wolfe_constants, stationarity
from ..._local.line_search_methods import first_inverse
from .arguments import ROOT_EPSILON, default, given, is_given, unpacked
from .reports import MAX_ITERATIONS, NOT_A_NUMBER, PRECISION_LOSS, STOPPED, announce, print_counts, returned
from .solving import run_method
from .start import SMALLEST, Remembered, has_ordinary_slope

TOLERANCE, CG_C2 = default(1e-5), default(0.4)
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
        Stop when the gradient's norm of this order is at most `gtol`. If it is left out, or is 1e-5 and the first
        gradient is small, tests that are free of units must hold too.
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
        The first inverse Hessian. By default the identity, which is scaled if the gradient is differenced or, with the
        test that is free of units, is far from 1 in size.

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
    method, gradient = METHODS["bfgs"], _remembered(fprime, start, args)
    if gradient is not None and (has_ordinary_slope(gradient) or _is_absolute(gtol, gradient)):
        method = dataclasses.replace(method, build=_textbook_bfgs)
    options = given(norm=norm, eps=epsilon, maxiter=maxiter, return_all=retall, c1=c1, c2=c2)
    options |= given(xrtol=xrtol or None, hess_inv0=hess_inv0)
    result = _descend(method, f, start, gradient or fprime, args, gtol, callback, options)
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
    start, args = real_array(x0, "x0").ravel(), unpacked(args)
    gradient = _remembered(fprime, start, args)
    result = _descend(METHODS["cg"], f, start, gradient or fprime, args, gtol, callback, options)
    if disp:
        announce(result, FAILURES, OptimizeWarning)
        print_counts(result, "nit", "nfev", "njev")
    flag = FLAGS.get(result.status, result.status)
    return returned(result, (np.float64(result.fun), result.nfev, result.njev, flag), full_output, retall)


def _remembered(fprime: Any, start: Array, args: tuple[Any, ...]) -> Remembered | None:
    return Remembered(fprime, start, args) if callable(fprime) and len(start) and is_finite(start) else None


def _is_absolute(gtol: float, gradient: Any) -> bool:
    """Packages pass SciPy's default on, so that value counts as a choice only if the first gradient is far above it."""
    return is_given(gtol) and (gtol != TOLERANCE or (isinstance(gradient, Remembered) and gradient.size >= SMALLEST))


def _descend(
    method: Method,
    f: Callable[..., Any],
    start: Array,
    gradient: Any,
    args: tuple[Any, ...],
    gtol: float,
    callback: Callable[..., Any] | None,
    options: Options,
) -> OptimizeResult:
    """Our default test asks for more than `gtol`. A limit that is reached where a given one holds is a success."""
    if _is_absolute(gtol, gradient):
        options = options | {"gtol": gtol}
    # SciPy returns a stationary start before it would notice a gradient that is too short, and statsmodels has one.
    if isinstance(gradient, Remembered) and gradient.size <= TOLERANCE and np.size(gradient.first) == 1:
        gradient = _broadcast(gradient)
    result = run_method(method, f, start, args, callback, options, jac=gradient)
    if is_given(gtol) and result.status == 1 and np.linalg.norm(result.jac, options["norm"]) <= gtol:
        result.update(success=True, status=0)
    return result


def _textbook_bfgs(problem: Problem, options: Options) -> tuple[Descent, StoppingTest]:
    """BFGS from the identity, with Moré and Thuente's line search (Nocedal and Wright 2006, section 6.1).

    Programs have limits on iterations that suit these iterates, and results stored to more digits than `gtol` fixes.
    """
    check_wolfe_constants(options["c1"], options["c2"])
    objective, first = problem.objective(options, 1), first_inverse(options, problem.n)
    direction = QuasiNewton(problem.n, 1.0, np.eye(problem.n) if first is None else first)
    return Descent(objective, direction, MoreThuente(options["c1"], options["c2"])), stationarity(options, objective)


def _broadcast(gradient: Callable[..., Any]) -> Callable[..., Any]:
    return lambda x, *args: np.broadcast_to(np.ravel(gradient(x, *args)), x.shape)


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
