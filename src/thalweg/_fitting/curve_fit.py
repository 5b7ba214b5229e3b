"""`curve_fit`."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.bounds import Limits
from .._base.checks import real_array
from .._base.history import as_history
from .._base.problem import as_start
from .._base.types import Array
from .._core.base.objective import Function
from .._core.base.python_calls import PythonFunction, note_precision
from .._core.base.vectors import is_finite
from .._core.fitting.linear_models import FactorisedModel
from .._core.fitting.residuals import CurveResiduals
from .covariance import covariance_of
from .data import Curve
from .fit import Fit, check_start, new_budget
from .restarts import best_curve_fit
from .settings import EPSILON, UNBOUNDED, Settings, as_box


def curve_fit(
    f: Callable[..., Any],
    xdata: Any,
    ydata: ArrayLike,
    p0: ArrayLike | None = None,
    sigma: ArrayLike | None = None,
    absolute_sigma: bool = False,
    check_finite: bool | None = None,
    bounds: Any = UNBOUNDED,
    method: str | None = None,
    jac: Any = None,
    *,
    full_output: bool = False,
    nan_policy: str | None = None,
    **kwargs: Any,
) -> tuple[Any, ...]:
    """Fit ``f(xdata, *p)`` to `ydata` by least squares, as `scipy.optimize.curve_fit` does.

    Parameters
    ----------
    f : callable
        The model.
    xdata, ydata : array_like
        Both are taken to double precision. `xdata` may also be any object that `f` understands.
    p0 : array_like, optional
        The start. By default ones, or a point inside the bounds. A fit that ends on a plateau, beyond a pole or
        with parameters running away is restarted from values on the scales of the data, and the best is returned.
    sigma : float or array_like, optional
        The standard deviations of `ydata`, or its covariance matrix, which for one point has shape (1, 1).
    absolute_sigma : bool
        If false, `sigma` gives only relative weights, and the residuals give the noise level.
    check_finite : bool, optional
        Refuse data with NaN or infinity. True unless `nan_policy` is given.
    bounds : (lower, upper) or Bounds
    method : {"lm", "trf", "gauss-newton", "dfo", "dogbox"}, optional
        By default "lm", or "trf" where the call needs it.
    jac : callable or {"2-point", "3-point", "cs"}, optional
        ``jac(xdata, *p)``, of shape (m, n).
    full_output : bool
        Also return a dictionary with ``nfev``, ``fvec`` and ``restarts``, a message and a status.
    nan_policy : {"raise", "omit"}, optional
        What to do with points that hold NaN.
    **kwargs
        Those of `least_squares`, and ``maxfev``, ``epsfcn``, ``diag`` and ``col_deriv`` of SciPy's `leastsq`.

    Returns
    -------
    popt : ndarray, shape (n,)
    pcov : ndarray, shape (n, n)
        The covariance of `popt`: infinite, with a warning, if the data do not determine it.

    Raises
    ------
    RuntimeError
        If the fit does not converge.

    Examples
    --------
    >>> curve_fit(lambda x, a, b: a * x + b, [0, 1, 2, 3], [1.1, 2.9, 4.9, 7.1])[0].round(4)
    array([2., 1.])
    """
    start = None if p0 is None else as_start(p0, "p0")
    n = _count_parameters(f) if start is None else len(start)
    limits = as_box(bounds, n)
    start = _default_start(limits, n) if start is None else start
    curve = Curve(f, xdata, ydata, sigma, check_finite, nan_policy)
    is_default = method is None
    if method is None:
        is_large = kwargs.get("jac_sparsity") is not None or kwargs.get("tr_solver") == "lsmr"
        suits_lm = limits is None and kwargs.get("loss", "linear") == "linear" and not is_large
        method = "lm" if suits_lm else "trf"
    by_columns = kwargs.pop("col_deriv", False)
    if callable(jac):
        jac = _whitened(jac, curve, by_columns)
    settings = Settings(
        start, limits, method, "2-point" if jac is None else jac, **from_leastsq_keywords(kwargs, method)
    )
    settings.reports_jacobian, settings.method_is_default = False, is_default
    if settings.method == "lm" and 1 < curve.y.size < n:
        raise TypeError(f"The number of func parameters={n} must not exceed the number of data points={curve.y.size}")
    fit = _best_fit(curve, settings, p0 is not None)
    if fit.status <= 0 and not fit.is_undetermined:
        raise RuntimeError(f"Optimal parameters not found: {fit.report()}")
    details = details_of(fit) if full_output else None
    covariance = covariance_of(fit, absolute_sigma)
    return (fit.run.x, covariance) if details is None else (fit.run.x, covariance, details, fit.report(), fit.status)


def _count_parameters(f: Callable[..., Any]) -> int:
    kinds = [parameter.kind for parameter in inspect.signature(f).parameters.values()]
    n = sum(kind <= inspect.Parameter.POSITIONAL_OR_KEYWORD for kind in kinds) - 1
    if n < 1:
        raise ValueError("Unable to determine number of fit parameters. Pass p0.")
    return n


def _default_start(limits: Limits | None, n: int) -> Array:
    """SciPy's start: 1, the middle of two bounds, or 1 away from a single one."""
    start = np.ones(n)
    if limits is not None:
        lower, upper = limits
        low, high = np.isfinite(lower), np.isfinite(upper)
        start[low], start[high] = lower[low] + 1, upper[high] - 1
        start[low & high] = (lower[low & high] + upper[low & high]) / 2
    return start


def _whitened(jac: Callable[..., Any], curve: Curve, by_columns: bool) -> Callable[[Array], Any]:
    def whitened(p: Array) -> Any:
        matrix = np.transpose(jac(curve.x, *p)) if by_columns else jac(curve.x, *p)
        if len(p) == 1 and np.shape(matrix) == (1, curve.y.size):  # the one column, given as a row
            matrix = np.transpose(matrix)
        return curve.whiten(matrix)

    return whitened


def from_leastsq_keywords(kwargs: dict[str, Any], method: str) -> dict[str, Any]:
    """The keywords of `leastsq` as those of `least_squares`."""
    if not kwargs:
        return kwargs
    if "args" in kwargs:
        raise ValueError("'args' is not a supported keyword argument. Bind the arguments with functools.partial.")
    if maxfev := kwargs.pop("maxfev", None):
        if method == "lm":
            kwargs["options"] = {"maxfev": maxfev, **(kwargs.get("options") or {})}
        else:
            kwargs.setdefault("max_nfev", maxfev)
    if epsfcn := kwargs.pop("epsfcn", None):
        kwargs["diff_step"] = max(epsfcn, EPSILON) ** 0.5
    if (diag := kwargs.pop("diag", None)) is not None:
        kwargs["x_scale"] = 1 / real_array(diag, "diag")
    kwargs.pop("factor", None)  # the first radius is found from the problem
    for name in ("ftol", "xtol", "gtol"):
        if method == "lm" and kwargs.get(name) is not None and 0 <= kwargs[name] < EPSILON:
            kwargs[name] = EPSILON
    return kwargs


def _best_fit(curve: Curve, settings: Settings, has_p0: bool) -> Fit:
    function, first = _residual_function(curve, settings)
    if has_p0:
        check_start(first)
    fit = Fit(function, first, curve, settings)
    refused = None if is_finite(first) else first
    del first  # as large as a column of the Jacobian
    fit = best_curve_fit(fit, curve, has_p0)
    if refused is not None and not fit.improved:
        check_start(refused)
    return fit


def _residual_function(curve: Curve, settings: Settings) -> tuple[Function, Array]:
    """The residuals as the core calls them, and their values at the start."""
    budget, n, y = new_budget(settings), len(settings.x0), curve.y
    values = curve.model(curve.x, *settings.x0)
    if values is None:
        raise TypeError("f returned None. Does it lack a return statement?")
    first = real_array(curve.residuals(values), "The value of f")
    function: Function
    if curve.root is None and settings.jac != "cs" and np.shape(values) == y.shape == first.shape:
        weights = None if curve.weights is None else np.full(len(y), curve.weights)
        function = CurveResiduals(n, budget, curve.model, curve.x, y, weights)
    else:
        function = PythonFunction(n, len(first), budget, curve, (), "The model, f,")
    note_precision(function, values)
    return function, first


def details_of(fit: Fit) -> dict[str, Any]:
    details = {"nfev": fit.run.budget.nfev, "fvec": fit.objective.residuals, "restarts": fit.restarts}
    if fit.settings.method == "lm" and isinstance(fit.model, FactorisedModel):  # MINPACK's form of J = QR
        m, n = fit.shape
        factor, fjac = fit.model.factor, np.zeros((n, max(m, n)))
        fjac[:, :n] = factor[:n, :n].T
        details |= {"fjac": fjac, "ipvt": np.arange(n, dtype=np.int32), "qtf": factor[:n, n]}
    if (trace := fit.run.history) is not None:
        details["history"] = as_history(trace)
    return details
