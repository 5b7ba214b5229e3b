"""`as_scipy_method`."""

from collections.abc import Callable
from functools import partial
from typing import Any

from scipy.optimize import OptimizeResult

from .._dispatch.minimize import minimize
from .._dispatch.table import method_name


def as_scipy_method(name: str) -> Callable[..., OptimizeResult]:
    """One of the methods of `minimize`, as a callable for ``scipy.optimize.minimize(method=...)``.

    Parameters
    ----------
    name : str
        Any name that `minimize` takes.

    Returns
    -------
    callable
        It takes the method's options and ``tol``, and can be pickled.

    Examples
    --------
    >>> import scipy.optimize
    >>> scipy.optimize.minimize(scipy.optimize.rosen, [0, 0], method=as_scipy_method("sr1")).method
    'sr1'
    """
    return partial(_custom_method, method_name(name))


def _custom_method(
    name: str,
    fun: Callable[..., Any],
    x0: Any,
    args: Any = (),
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Any = None,
    **options: Any,
) -> OptimizeResult:
    return minimize(fun, x0, args, name, jac, hess, hessp, bounds, constraints, tol, callback, options)
