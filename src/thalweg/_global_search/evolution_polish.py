"""The last local solve of `differential_evolution`, which must keep to the constraints exactly."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import Bounds, OptimizeResult

from .._base.checks import user_level
from .._base.types import Array
from .._base.workers import Call
from .._core.base.python_calls import as_number
from .._dispatch.minimize import minimize
from .evolution_parts import Feasibility
from .search import Search

# Both are empirical.
CONSTRAINED_TOLERANCE = 1e-12
BACKTRACKS = np.logspace(-15, -1, 29)  # shares of the way back from the end of a local solve to its feasible start


def polish(result: OptimizeResult, how: Any, search: Search, rule: Feasibility | None, disp: bool) -> None:
    """Improve `result` in place, by our own local method or by the callable `how`. Whole variables stay as they are."""
    problem, start = search.problem, result.x
    assert problem.limits is not None
    held = False if search.integrality is None else search.integrality
    bounds = Bounds(*(np.where(held, start, side) for side in problem.limits))
    violation = 0.0 if rule is None else rule.worst(start)
    if (bounds.lb == bounds.ub).all() or violation == 0 and not np.isfinite(result.fun):
        return
    if violation > 0:
        message = "differential evolution didn't find a feasible point, and polishes the least infeasible one."
        warnings.warn(message, UserWarning, stacklevel=user_level())
    fun = Call(problem.fun, problem.args)
    if callable(how):
        local = _by_user(how, fun if problem.args else problem.fun, start, bounds, rule)
    else:
        method = "L-BFGS-B" if rule is None else "SLSQP"
        if disp:
            print(f"Polishing solution with {method!r}")
        more: dict[str, Any] = {}
        if rule is not None:
            more = {"constraints": rule.given, "jac": "3-point", "tol": CONSTRAINED_TOLERANCE}
        local = minimize(problem.fun, start, problem.args, method, bounds=bounds, **more)
    result.nfev += local.get("nfev", 0)
    x, value = np.array(local.x, float), local.fun
    if not ((bounds.lb <= x) & (x <= bounds.ub)).all():
        return
    if rule is not None and (remaining := rule.worst(x)) > 0 and remaining >= violation:
        if violation > 0 or (inside := _backtrack(x, start, bounds, rule)) is None:
            return
        x, value = inside, as_number(fun(inside.copy()))
        result.nfev += 1
    if -np.inf < value < result.fun:
        result.update(x=x, fun=value, jac=local.get("jac"))
        result.population[0], result.population_energies[0] = x, value


def _by_user(
    how: Callable[..., Any], fun: Callable[..., Any], start: Array, bounds: Bounds, rule: Feasibility | None
) -> OptimizeResult:
    local = how(fun, start.copy(), bounds=bounds, constraints=() if rule is None else rule.given)
    if not isinstance(local, OptimizeResult):
        raise ValueError(f"The result from a user defined polishing function must be an OptimizeResult, not {local!r}.")
    return local


def _backtrack(x: Array, start: Array, bounds: Bounds, rule: Feasibility) -> Array | None:
    """A feasible point near x, which a local solve has left outside by a rounding error or by its tolerance."""
    points = (np.clip(x + share * (start - x), bounds.lb, bounds.ub) for share in BACKTRACKS)
    return next((point for point in points if rule.worst(point) == 0), None)
