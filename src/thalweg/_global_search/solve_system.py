"""`solve_system`."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from .._base.bounds import Limits, as_limits
from .._base.checks import dense_order, dense_shape, generator, non_negative, real_array
from .._base.history import as_history
from .._base.method import STATUS_CODES
from .._base.options import COMMON, Options, parse
from .._base.outcome import common_message, display
from .._base.problem import as_start
from .._base.result import Result
from .._base.types import Array, Seed
from .._core.base.box import Box
from .._core.base.budget import Budget, Status
from .._core.base.python_calls import PythonFunction
from .._core.base.random import Random
from .._core.base.run import Run
from .._core.fitting.fit_stopping import FitTest
from .._core.fitting.least_squares import LevenbergMarquardt
from .._core.fitting.linear_models import FactorisedModel
from .._core.fitting.residuals import SumOfSquares
from .._core.global_search.systems import SystemMultistart, ViolationJacobian, Violations
from .domain import finite_limits

Functions: TypeAlias = Callable[[Array], ArrayLike] | Sequence[Callable[[Array], ArrayLike]] | None

# All are empirical.
TOLERANCE = 1e-8
DEFAULT_JACOBIANS = 5_000  # the budget when no limit is given
LOCAL_ITERATIONS = 200
ROWS_NAMED = 5
LOWEST_INEQUALITY = -1e100  # stands for any lower g, since −∞ would spoil the differences
SINGLE = float(np.finfo(np.float32).eps)
LARGE_SYSTEM = "Use least_squares with method='trf' and jac_sparsity."


def solve_system(
    equalities: Functions = None,
    inequalities: Functions = None,
    x0: ArrayLike | None = None,
    bounds: Any = None,
    *,
    rng: Seed = None,
    tol: float | None = None,
    options: Mapping[str, Any] | None = None,
) -> OptimizeResult:
    """Find a point where h(x) = 0 and g(x) ≤ 0.

    It minimises the squares of the violations from `x0`, by Levenberg-Marquardt. If that ends at no solution, it
    searches on from random points. There may be any number of equations, more or fewer than the variables.

    Parameters
    ----------
    equalities, inequalities : callable or sequence of callables, optional
        ``h(x)`` and ``g(x)``, each of which returns a number or a vector. Mind the sign: the "ineq" constraints of
        `minimize` have the opposite one. A point where any value is NaN counts as no solution.
    x0 : array_like, optional
        The start; by default the centre of the bounds.
    bounds : Bounds or sequence of (min, max), optional
        Nothing is evaluated outside them. They must be finite only if there is no `x0`.
    rng : int or numpy.random.Generator, optional
        The same seed gives the same search.
    tol : float, optional
        The largest violation of a solution, in the functions' own units; 1e-8 by default.
    options : dict, optional
        ``maxfev``, ``maxiter`` (local solves), ``maxtime``, ``history``, ``disp``, and ``f_target``, which is another
        name for `tol`. With no limit, ``maxfev`` is 5000 (n + 1).

    Returns
    -------
    OptimizeResult
        ``x``; ``fun``, its largest violation; ``equalities`` and ``inequalities``, the values of h and g there;
        ``nfev``, the points evaluated; ``nit``, the local solves begun. ``success`` means that ``fun <= tol``. If not,
        ``x`` is the point of least ``fun``, ``message`` names what it violates, and ``status`` is 1, or 3 if no point
        gave finite values.

    Examples
    --------
    >>> result = solve_system(lambda x: [x @ x - 2, x[0] - x[1]], lambda x: x[0], x0=[3, 2], rng=0)
    >>> result.x.round(6)
    array([-1., -1.])
    """
    given = {name: option.default for name, option in COMMON.items()} | parse(options or {}, COMMON, "solve_system")
    tol = given["f_target"] if tol is None else tol
    tol = TOLERANCE if tol is None else non_negative(tol, "tol")
    start, limits = _domain(x0, bounds)
    if given["maxfev"] is None and given["maxiter"] is None and given["maxtime"] is None:
        given["maxfev"] = DEFAULT_JACOBIANS * (len(start) + 1)
    random, budget = Random(generator(rng)), Budget(given["maxfev"], given["maxtime"])
    dense_order(len(start), "solve_system", LARGE_SYSTEM)
    system = System(equalities, inequalities, start)
    dense_shape(system.m, system.n, "The Jacobian", LARGE_SYSTEM)
    violations = system.violations(budget, limits)
    try:
        _search(violations, start, tol, given, random)
        result = _result(violations.run, *np.split(violations.best_rows, [system.equations]))
    finally:
        violations.run = None  # type: ignore[assignment]  # a cycle, which would keep the dense workspaces alive
    if given["disp"]:
        display(result)
    return result


def _domain(x0: ArrayLike | None, bounds: Any) -> tuple[Array, Limits | None]:
    if x0 is None:
        if bounds is None:
            raise ValueError("solve_system needs x0, or finite bounds for each variable.")
        box = finite_limits(bounds)
        return np.clip(box.lower / 2 + box.upper / 2, *box), box
    start = as_start(x0)
    limits = as_limits(bounds, len(start))
    if limits is not None and (outside := np.clip(start, *limits) != start).any():
        raise ValueError(f"x0 must be within the bounds, but variable {outside.argmax()} is not.")
    return start, limits


def _named(functions: Any, name: str) -> dict[str, Callable[[Array], Any]]:
    if functions is None or callable(functions):
        return {} if functions is None else {name: functions}
    if not isinstance(functions, Sequence) or not all(map(callable, functions)):
        raise TypeError(f"{name} must be a function or a sequence of functions, not {functions!r}.")
    return {f"{name}[{i}]": function for i, function in enumerate(functions)}


class System:
    """The user's functions as one. The values at the start, which show the sizes, serve the first call."""

    def __init__(self, equalities: Functions, inequalities: Functions, start: Array) -> None:
        equations = _named(equalities, "equalities")
        self.functions, self.n = equations | _named(inequalities, "inequalities"), len(start)
        self.single = False  # some values are in single precision
        first = {name: self._vector(function(start.copy()), name) for name, function in self.functions.items()}
        self.sizes = {name: len(values) for name, values in first.items()}
        self.equations, self.m = sum(self.sizes[name] for name in equations), sum(self.sizes.values())
        if self.m == 0:
            raise ValueError("There is nothing to solve: give equalities, inequalities or both.")
        self.waiting = [self._joined(list(first.values()))]

    def _vector(self, value: Any, name: str) -> Array:
        if value is None:
            raise ValueError(f"{name} must return a number or a vector, but returned None.")
        self.single |= getattr(value, "dtype", None) == np.float32
        return real_array(value, f"The value of {name}").flatten()

    def __call__(self, x: Array) -> Array:
        if self.waiting:
            return self.waiting.pop()
        parts = []
        for name, function in self.functions.items():
            parts.append(self._vector(function(x.copy()), name))
            if len(parts[-1]) != self.sizes[name]:
                raise ValueError(f"{name} returned {self.sizes[name]} values at the start, and then {len(parts[-1])}.")
        return self._joined(parts)

    def _joined(self, parts: list[Array]) -> Array:
        values = np.concatenate(parts)
        np.maximum(values[self.equations :], LOWEST_INEQUALITY, out=values[self.equations :])
        return values

    def violations(self, budget: Budget, limits: Limits | None) -> Violations:
        rows = PythonFunction(self.n, self.m, budget, self, (), "The system")
        if limits is not None:
            rows.box = Box(*limits)
        if self.single:
            rows.precision = SINGLE
        return Violations(rows, self.equations)


def _search(violations: Violations, start: Array, tol: float, given: Options, random: Random) -> None:
    scheme = "3-point" if violations.precision == SINGLE else "2-point"
    jacobian = ViolationJacobian(violations, scheme, np.empty((violations.n, violations.m)))
    squares = SumOfSquares(jacobian)
    test = FitTest(FactorisedModel(squares))
    violations.run = Run(squares, None, given["maxiter"], tol, None, given["history"])
    SystemMultistart(LevenbergMarquardt(test), Run(squares, test, LOCAL_ITERATIONS), jacobian, random).minimize(
        violations.run, start
    )


def _result(run: Run, h: Array, g: Array) -> OptimizeResult:
    status = run.status if math.isfinite(run.fun) else Status.NOT_FINITE
    solved, broken = status == Status.REACHED_TARGET, _name_violations(h, g, run.f_target)
    if solved:
        message = f"Solved: the largest violation is {run.fun:.1e} (tol {run.f_target:g})."
    elif status == Status.NOT_FINITE:
        message = f"The system is NaN or infinite at all {run.budget.nfev} points tried. At the start, {broken}."
    else:
        message = (
            f"No solution was found: at the best point {broken} (tol {run.f_target:g}). "
            f"There may be none, or tol may be below the functions' rounding. {common_message(run)}"
        )
    result = Result(
        message=message,
        success=solved,
        status=STATUS_CODES[status],
        fun=run.fun,
        x=run.x,
        equalities=h,
        inequalities=g,
        nit=run.nit + (run.status != Status.MAX_ITERATIONS),
        nfev=run.budget.nfev,
        method="lm-restarts",
    )
    if (trace := run.history) is not None:
        result["history"] = as_history(trace)
    return result


def _name_violations(h: Array, g: Array, tol: float) -> str:
    """The worst first."""
    sizes = np.nan_to_num(np.concatenate([np.abs(h), g]), nan=np.inf)
    broken = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes > tol)]
    named = [
        f"equality {i} is {h[i]:.3g}" if i < len(h) else f"inequality {i - len(h)} is {g[i - len(h)]:.3g}"
        for i in broken[:ROWS_NAMED]
    ]
    more = len(broken) - len(named)
    return ", ".join(named) + (f" and {more} more are violated" if more else "")
