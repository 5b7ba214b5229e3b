"""`minimize_global`."""

from collections.abc import Callable, Mapping
from contextlib import nullcontext
from typing import Any

from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from .._base.callbacks import iteration_callback
from .._base.checks import choice, generator
from .._base.options import parse
from .._base.outcome import display
from .._base.types import Seed
from .domain import boxed_problem, finite_limits, start_within
from .evaluators import evaluator
from .progress import SearchProgress
from .search import Search
from .table import METHODS

# Evaluations for each variable when no limit is given: at least, and at most (empirical).
PATIENCE, DEFAULT_BUDGET = 2_000, 50_000


def minimize_global(
    fun: Callable[..., Any],
    bounds: Any,
    args: Any = (),
    method: str = "auto",
    jac: Any = None,
    constraints: Any = (),
    x0: ArrayLike | None = None,
    rng: Seed = None,
    callback: Callable[..., Any] | None = None,
    workers: Any = 1,
    options: Mapping[str, Any] | None = None,
) -> OptimizeResult:
    """Search a box for the global minimum.

    Parameters
    ----------
    fun : callable
        The objective, ``fun(x, *args) -> float``, or a `native` function, or a cluster's potential. Where it is NaN or
        infinite, the point counts as infeasible.
    bounds : Bounds or sequence of (min, max)
        Finite for every variable. Equal bounds fix a variable.
    args : tuple
        More arguments for `fun` and `jac`.
    method : str
        One of those that ``show_options("minimize_global")`` lists. "auto" needs no tuning.
    jac : callable or True, optional
        The gradient, for local solves. By default they use differences.
    constraints : dict, LinearConstraint, NonlinearConstraint or a list of them, optional
        As for `minimize`.
    x0 : array_like, optional
        A point of the box to try first.
    rng : int or numpy.random.Generator, optional
        The same seed gives the same search.
    callback : callable, optional
        ``callback(intermediate_result)`` or ``callback(xk)``, called with the best point after each iteration. It may
        raise `StopIteration` to end the search.
    workers : int, map-like callable or concurrent.futures.Executor
        Where to evaluate populations and samples. A count means processes, or threads for a native function.
    options : dict, optional
        Every method takes ``maxfev``, ``maxiter``, ``maxtime``, ``f_target``, ``history``, ``disp``, ``progress``,
        ``polish`` and ``penalty``. With none of the three limits, a search ends when it has long found nothing lower.
        With ``history``, a partition method also returns its ``boxes``: their ``lower``, ``upper`` and ``fun``.

    Returns
    -------
    OptimizeResult
        ``x``, ``fun``, ``nfev``, ``nit``, ``method``, ``message`` and ``minima``: the best point and the other distinct
        local minima found, lowest first, each with ``x`` and ``fun``. ``success`` and ``status`` 0 mean that the search
        reached its target, proved a bound or converged; 1 that it used up its budget, 2 that it converged above its
        target, 3 that no value was finite, and 6 that no point was feasible. ``polish_nfev`` counts the evaluations of
        the polish, 0 if it did not run, and ``polish_gain`` is how much it lowered ``fun``.

    Examples
    --------
    >>> result = minimize_global(lambda x: np.sin(x[0]) + np.sin(10 * x[0] / 3), [(2.7, 7.5)], rng=0)
    >>> round(result.fun, 4)
    -1.8996
    """
    row = METHODS[choice(method, "method", METHODS)]
    chosen = row.defaults | parse(options or {}, row.options, row.name)
    limits = finite_limits(bounds, x0)
    start = start_within(x0, limits)
    problem = boxed_problem(fun, limits, start, args, jac, constraints)
    unlimited = chosen["maxfev"] is None and chosen["maxiter"] is None and chosen["maxtime"] is None
    if unlimited:
        chosen["maxfev"] = DEFAULT_BUDGET * problem.n
    watcher = iteration_callback(callback)
    progress = SearchProgress(row.name, watcher) if chosen["progress"] else None
    search = Search(problem, chosen, generator(rng), progress or watcher, start, chosen.get("integrality"))
    if unlimited and chosen["f_target"] is None and chosen.get("lipschitz") is None:
        search.cube.patience = PATIENCE * problem.n
    solver = row.build(search, chosen) if search.cube.n else None
    with evaluator(problem, workers) as search.cube.batch, progress.display if progress else nullcontext():
        search.solve(solver, penalise=not row.own_constraints)
        if progress is not None:
            progress.show(search.run)
    result = search.result(row.name)
    if row.report is not None and solver is not None:
        row.report(solver, search, result)
    result.update(polish_nfev=search.polish_nfev, polish_gain=search.polish_gain)
    if search.polish_gain > 0:
        result.message += f" The polish lowered fun by {search.polish_gain:.3g} in {search.polish_nfev} evaluations."
    if chosen["disp"]:
        display(result)
    return result
