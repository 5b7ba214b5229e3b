"""SciPy's `dual_annealing`."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from .._base.options import at_least, parse
from .._base.types import Array, Seed
from .._core.base.budget import Halt, Status
from .domain import boxed_problem, finite_limits, start_for
from .local_minimizer import COUNTS, LocalMinimizer, local_minimizer
from .scipy_calls import STOPPED, call_back, check_callables, either_generator
from .search import Search
from .walk_methods import ANNEALING, annealing


def dual_annealing(
    func: Callable[..., Any],
    bounds: Any,
    args: Any = (),
    maxiter: int = 1000,
    minimizer_kwargs: Mapping[str, Any] | None = None,
    initial_temp: float = 5230.0,
    restart_temp_ratio: float = 2e-5,
    visit: float = 2.62,
    accept: float = -5.0,
    maxfun: float = 1e7,
    rng: Seed = None,
    no_local_search: bool = False,
    callback: Callable[[Array, float, int], Any] | None = None,
    x0: ArrayLike | None = None,
    *,
    seed: Seed = None,
) -> OptimizeResult:
    """Search a box by generalised simulated annealing with local solves, as `scipy.optimize.dual_annealing` does.

    Steps are in proportion to each variable's interval, so its units do not matter.

    Parameters
    ----------
    func : callable
        The objective, ``func(x, *args) -> float``, or a `native` function. It is never evaluated outside the bounds.
    bounds : Bounds or sequence of (min, max)
        Finite for every variable. Equal bounds fix a variable.
    args : tuple
        More arguments for `func` and its derivatives.
    maxiter : int
        The number of chains, each of two visits for each variable.
    minimizer_kwargs : dict, optional
        Arguments for `minimize`. By default the local solves are by L-BFGS-B. The annealing ignores any constraints
        given here: `minimize_global` takes them.
    initial_temp, restart_temp_ratio : float
        The first temperature, and the share of it at which the annealing begins again.
    visit : float
        Between 1 and 3. The higher, the heavier the tails of the steps.
    accept : float
        The lower, the fewer rises are accepted.
    maxfun : int
        The limit on evaluations, which local solves keep too.
    rng, seed : int or numpy.random.Generator, optional
        The same seed gives the same search.
    no_local_search : bool
        Only anneal.
    callback : callable, optional
        ``callback(x, f, context)`` is told of each record: 0 means that a visit found it, 1 a local solve from the last
        record, and 2 one from the walker. It may return True to end the search.
    x0 : array_like, optional
        The start. It is moved inside the bounds if need be.

    Returns
    -------
    OptimizeResult
        ``x``, ``fun``, the counts, ``minima`` as for `minimize_global`, and ``message``, which is a list. ``success``
        means that all `maxiter` chains were made, which is no proof that the minimum is global.

    Raises
    ------
    ValueError
        If no value of `func` was finite.

    Examples
    --------
    >>> import numpy as np
    >>> result = dual_annealing(lambda x: np.sin(x[0]) + np.sin(10 * x[0] / 3), [(2.7, 7.5)], rng=0)
    >>> round(result.fun, 4)
    -1.8996
    """
    check_callables(callback=callback)
    given = {"initial_temp": initial_temp, "restart_temp_ratio": restart_temp_ratio, "visit": visit, "accept": accept}
    given |= {"maxiter": maxiter, "no_local_search": no_local_search, "polish": False}
    options = ANNEALING.defaults | parse(given, ANNEALING.options, ANNEALING.name)
    options["maxfev"] = at_least(1)(maxfun, "maxfun")
    limits = finite_limits(bounds, x0)
    start = start_for(x0, limits)
    kwargs = {**(minimizer_kwargs or {}), "args": tuple(args) if isinstance(args, list) else args}
    problem = boxed_problem(func, limits, None, kwargs["args"], kwargs.get("jac") is True)
    search = Search(problem, options, either_generator(rng, seed), None, start)
    solver = annealing(search, options) if search.cube.n else None
    local = local_minimizer(func, problem.x0, kwargs, limits) if len(kwargs) > 1 and not no_local_search else None
    if solver is not None and local is not None:
        solver.descend = partial(_descend, search, local)
    if solver is not None and callback is not None:
        solver.on_record = lambda u, f, context: call_back(callback, search.cube.in_box(u), f, context)
    search.solve(solver)
    return _result(search, local)


def _descend(search: Search, local: LocalMinimizer, u: Array) -> tuple[Array, float]:
    """A local solve in the user's variables, whose evaluations come off the search's budget."""
    cube, budget, before = search.cube, search.budget, local.counts["nfev"]
    if budget.nfev >= budget.maxfev:
        raise Halt(int(Status.MAX_EVALUATIONS))
    local.descend(cube.in_box(u), budget.maxfev - budget.nfev)
    budget.maxfev -= local.counts["nfev"] - before
    if not math.isfinite(local.fun):
        return u, math.inf
    cube.offer(local.x, local.fun)
    return cube.in_cube(local.x), local.fun


def _result(search: Search, local: LocalMinimizer | None) -> OptimizeResult:
    result, status = search.result(ANNEALING.name), Status(search.run.status)
    if not math.isfinite(result.fun):
        raise ValueError(result.message)
    for name in COUNTS:
        result[name] = getattr(search.budget, name) + (0 if local is None else local.counts[name])
    message = {
        Status.MAX_ITERATIONS: f"Maximum number of iterations reached ({result.nit}).",
        Status.MAX_EVALUATIONS: f"Maximum number of function calls reached ({result.nfev}). Raise maxfun.",
        Status.STOPPED: STOPPED,
    }.get(status, result.message)
    # SciPy's status is always 0.
    result.update(message=[message], success=status in (Status.MAX_ITERATIONS, Status.CONVERGED), status=0)
    return result
