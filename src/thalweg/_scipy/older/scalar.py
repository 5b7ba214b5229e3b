"""`fminbound`, `brent` and `golden`."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult, OptimizeWarning
from scipy.optimize._optimize import BracketError

from ..._base.checks import user_level
from ..._core.base.budget import Status
from ..._core.base.python_calls import as_number
from ..._local.minimize_scalar import CODES, NO_BRACKET, minimize_scalar
from .arguments import ROOT_EPSILON, at_least_one, default, given, unpacked
from .reports import NOT_A_NUMBER

XATOL, BRENT_TOL = default(1e-5), default(1.48e-8)
GOLDEN_SHARE = (3 - math.sqrt(5)) / 2
FAILURES = {
    1: "\nMaximum number of function evaluations exceeded --- increase maxfun argument.\n",
    2: f"\n{NOT_A_NUMBER}",
}


def fminbound(
    func: Callable[..., Any],
    x1: float,
    x2: float,
    args: Any = (),
    xtol: float = XATOL,
    maxfun: int = 500,
    full_output: int = 0,
    disp: int = 1,
) -> Any:
    """Minimise a function of one variable in an interval, as `scipy.optimize.fminbound` does.

    Parameters
    ----------
    func, args
        As in `minimize_scalar`.
    x1, x2 : float
        The ends of the interval.
    xtol : float
        The absolute tolerance on x. If it is left out, it shrinks with an interval shorter than 1.
    maxfun : int
        The limit on evaluations.
    full_output : bool
        Whether to return the details.
    disp : int
        1 warns of a failure, 2 also prints a success, and 3 each evaluation.

    Returns
    -------
    float or tuple
        x, or ``(x, fun, flag, nfev)``. The flag is 0 at a minimum, 2 for NaN, and 1 at `maxfun` or any other failure.

    Examples
    --------
    >>> print(round(fminbound(lambda x: (x - 2) ** 2, 0, 5), 4))
    2.0
    """
    options = given(xatol=xtol, maxfev=at_least_one(maxfun), maxiter=at_least_one(maxfun))
    objective = EvaluationTable(func, x1, x2) if disp > 2 else func
    result = minimize_scalar(objective, None, (x1, x2), unpacked(args), "bounded", options=options)
    if result.success and disp > 1:
        print("\nOptimization terminated successfully;\nThe returned value satisfies the termination criteria")
        print(f"(using xtol =  {xtol} )")
    elif not result.success and disp > 0:
        warnings.warn(FAILURES.get(result.status, result.message), OptimizeWarning, stacklevel=user_level())
    flag = result.status if result.status <= 2 else 1
    return (result.x, result.fun, flag, result.nfev) if full_output else result.x


class EvaluationTable:
    """The objective, printing a row for each call. It follows the bracket, to tell golden sections from other steps."""

    def __init__(self, func: Callable[..., Any], left: Any, right: Any) -> None:
        self.func, self.left, self.right = func, left, right
        self.count, self.best, self.least = 0, math.nan, math.inf

    def __call__(self, x: float, *args: Any) -> Any:
        returned = self.func(x, *args)
        value = as_number(returned)
        self.count += 1
        if self.count == 1:
            print(" \n Func-count     x          f(x)          Procedure")
            procedure, self.best, self.least = "       initial", x, value
        else:
            procedure = "       golden" if self._is_golden_section(x) else "       parabolic"
            self._narrow(x, value)
        print(f"{self.count:5d}   {x:12.6g} {value:12.6g} {procedure}")
        return returned

    def _is_golden_section(self, x: float) -> bool:
        end = np.asarray(self.right if x > self.best else self.left).item()
        return math.isclose(x - self.best, GOLDEN_SHARE * (end - self.best), rel_tol=1e-6)

    def _narrow(self, x: float, value: float) -> None:
        if value <= self.least:
            x, self.best, self.least = self.best, x, value
        if x < self.best:
            self.left = x
        else:
            self.right = x


def brent(
    func: Callable[..., Any],
    args: Any = (),
    brack: Any = None,
    tol: float = BRENT_TOL,
    full_output: int = 0,
    maxiter: int = 500,
) -> Any:
    """Minimise a function of one variable by Brent's method, as `scipy.optimize.brent` does.

    Parameters
    ----------
    func, args
        As in `minimize_scalar`.
    brack : sequence, optional
        Three points of which the middle one is lowest, or two to walk downhill from; by default (0, 1).
    tol : float
        The relative tolerance on x.
    full_output : bool
        Whether to return the details.
    maxiter : int
        The limit on iterations.

    Returns
    -------
    float or tuple
        x, or ``(x, fun, nit, nfev)``.

    Raises
    ------
    RuntimeError
        If no minimum can be bracketed.

    Examples
    --------
    >>> print(round(brent(lambda x: (x - 2) ** 2), 6))
    2.0
    """
    result = _from_bracket("brent", func, args, brack, tol, maxiter)
    return (result.x, result.fun, result.nit, result.nfev) if full_output else result.x


def golden(
    func: Callable[..., Any],
    args: Any = (),
    brack: Any = None,
    tol: float = ROOT_EPSILON,
    full_output: int = 0,
    maxiter: int = 5000,
) -> Any:
    """Minimise a function of one variable by golden sections, as `scipy.optimize.golden` does.

    Parameters
    ----------
    func, args, brack, tol, full_output, maxiter
        As in `brent`.

    Returns
    -------
    float or tuple
        x, or ``(x, fun, nfev)``.

    Raises
    ------
    RuntimeError
        If no minimum can be bracketed.

    Examples
    --------
    >>> print(round(golden(lambda x: (x - 2) ** 2), 6))
    2.0
    """
    result = _from_bracket("golden", func, args, brack, tol, maxiter)
    return (result.x, result.fun, result.nfev) if full_output else result.x


def _from_bracket(
    method: str, func: Callable[..., Any], args: Any, brack: Any, tol: float, maxiter: int
) -> OptimizeResult:
    result = minimize_scalar(func, brack, None, unpacked(args), method, options=given(xtol=tol, maxiter=maxiter))
    if result.message.startswith(NO_BRACKET):
        raise BracketError(result.message)
    if result.status == CODES[Status.NOT_FINITE]:
        raise BracketError(f"{NO_BRACKET} {result.message}")
    return result
