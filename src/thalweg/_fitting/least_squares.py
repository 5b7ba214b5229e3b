"""`least_squares`."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg.blas import dnrm2
from scipy.optimize import OptimizeResult

from .._base.checks import real_array
from .._base.problem import as_start
from .._base.workers import Call
from .._core.base.python_calls import PythonFunction, note_precision
from .fit import Fit, check_start, new_budget
from .restarts import best_residual_fit
from .settings import AUTOMATIC, UNBOUNDED, Settings, as_box


def least_squares(
    fun: Callable[..., Any],
    x0: ArrayLike,
    jac: Any = "2-point",
    bounds: Any = UNBOUNDED,
    method: str = "trf",
    ftol: float | None = AUTOMATIC,
    xtol: float | None = AUTOMATIC,
    gtol: float | None = AUTOMATIC,
    x_scale: Any = None,
    loss: str | Callable[..., Any] = "linear",
    f_scale: float = 1.0,
    diff_step: ArrayLike | None = None,
    tr_solver: str | None = None,
    tr_options: Mapping[str, Any] | None = None,
    jac_sparsity: Any = None,
    max_nfev: int | None = None,
    verbose: int = 0,
    args: Any = (),
    kwargs: Mapping[str, Any] | None = None,
    callback: Callable[..., Any] | None = None,
    workers: Any = None,
    *,
    options: Mapping[str, Any] | None = None,
) -> OptimizeResult:
    """Minimise half the sum of the squared residuals, or of a loss of them, as `scipy.optimize.least_squares` does.

    Parameters
    ----------
    fun : callable
        The m residuals, ``fun(x, *args, **kwargs)``. There may be fewer than variables.
    x0 : array_like, shape (n,)
        The start, which may lie on a bound.
    jac : callable or {"2-point", "3-point", "cs"}
        The (m, n) Jacobian as an array, a sparse array or a `LinearOperator`; or a scheme of differences.
    bounds : (lower, upper) or Bounds
        `fun` is never evaluated outside them. Equal bounds fix a variable.
    method : {"trf", "lm", "gauss-newton", "dfo", "dogbox"}
        "lm" takes no bounds, loss or sparse Jacobian. "trf" serves "dogbox". "dfo" interpolates each residual,
        which saves calls of a costly or noisy `fun`, and takes no callable `jac`.
    ftol, xtol, gtol : float or None, optional
        SciPy's tests on the cost, the step and the gradient. Unless all three are given, a scale-invariant
        test applies too.
    x_scale : array_like or "jac", optional
        The variables' sizes. By default they come from the Jacobian's columns.
    loss : {"linear", "soft_l1", "huber", "cauchy", "arctan"} or callable
        A callable returns the loss of the squared residuals and two derivatives, in shape (3, m).
    f_scale : float
        The size of residual at which the loss sets in.
    diff_step : array_like, optional
        The relative step of differences. By default steps adapt.
    tr_solver : {"exact", "lsmr"}, optional
        Factorise a dense Jacobian, or only iterate with its products. By default a dense one is factorised up to
        10,000 variables, and a sparse one where that is the faster.
    tr_options : dict, optional
        ``atol`` (or ``btol``) and ``maxiter`` of that iteration. By default its tolerance adapts.
    jac_sparsity : array_like or sparse array, optional
        Where the Jacobian is not zero, so that many columns are differenced at once.
    max_nfev : int, optional
        The limit on evaluations, not counting those for differences, except with "dfo".
    verbose : {0, 1, 2}
        Print nothing, a summary, or each iteration.
    args, kwargs
        More arguments for `fun` and `jac`.
    callback : callable, optional
        ``callback(intermediate_result)`` or ``callback(x)`` after each iteration. It may raise `StopIteration`.
    workers : int, map or executor, optional
        To compute differences on.
    options : dict, optional
        ``maxiter``, ``maxfev`` (all calls), ``maxtime``, ``f_target`` (a cost), ``history`` and ``geodesic``.

    Returns
    -------
    OptimizeResult
        SciPy's fields, with ``nit``, ``method``, ``ncalls``, the count of all calls of `fun`, and ``restarts``,
        the number of other starts that were tried because the fit ended on a plateau or ran away. Beyond SciPy's
        codes, ``status`` is 5 at ``f_target``, and -3 on a plateau, or if no step makes progress short
        of a minimum.

    Examples
    --------
    >>> least_squares(lambda x: [10 * (x[1] - x[0] ** 2), 1 - x[0]], [-1.2, 1]).x.round(6)
    array([1., 1.])
    """
    if not callable(fun):
        raise TypeError(f"fun must be callable, not {fun!r}.")
    x, args = as_start(x0), tuple(args)
    if kwargs:
        fun = partial(fun, **kwargs)
    if callable(jac):
        jac = Call(partial(jac, **kwargs or {}), args)
    settings = Settings(
        x, as_box(bounds, len(x)), method, jac,
        ftol=ftol, xtol=xtol, gtol=gtol, x_scale=x_scale, loss=loss, f_scale=f_scale, diff_step=diff_step,
        tr_solver=tr_solver, tr_options=tr_options, jac_sparsity=jac_sparsity, max_nfev=max_nfev, verbose=verbose,
        callback=callback, workers=workers, options=options,
    )  # fmt: skip
    budget = new_budget(settings)
    returned = fun(x.copy(), *args)
    if returned is None:
        raise TypeError("fun returned None. Does it lack a return statement?")
    first = np.array(real_array(returned, "The value of fun"), ndmin=1)
    if first.ndim != 1 or first.size == 0:
        raise ValueError(f"fun must return a vector of residuals, not shape {first.shape}.")
    check_start(first)
    function = PythonFunction(len(x), len(first), budget, fun, args, "fun")
    note_precision(function, returned)
    fit = Fit(function, first, Call(fun, args), settings)
    size = dnrm2(first)
    del returned, first  # as large as two columns of the Jacobian
    return best_residual_fit(fit, size).result()
