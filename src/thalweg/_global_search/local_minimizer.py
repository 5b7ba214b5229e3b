"""The local solves that SciPy's `minimizer_kwargs` describes."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.optimize import Bounds, OptimizeResult

from .._base.bounds import Limits, as_limits, checked_limits
from .._base.checks import real_array, suggestion
from .._base.outcome import SUCCESSES, outcome
from .._base.problem import Problem
from .._base.types import Array
from .._core.base.budget import Halt, Status
from .._core.base.python_calls import as_number
from .._core.base.stopping import Stationarity
from .._dispatch.minimize import adapt_to_method, assemble, minimize, settings
from .._dispatch.table import METHODS, default_name, method_name

KEYS = ("args", "method", "jac", "hess", "hessp", "bounds", "constraints", "tol", "callback", "options")
SINGLE_SOLVE_OPTIONS = ("workers", "return_all", "disp")  # which only `minimize` serves
COUNTS = ("nfev", "njev", "nhev")


class LocalMinimizer:
    """After `descend`, `x`, `fun` and `success` describe the solve, and `counts` has the totals of all so far."""

    x: Array
    fun: float
    success: bool

    def __init__(self, limits: Limits | None) -> None:
        self.limits = limits  # that every solve keeps within
        self.counts = dict.fromkeys(COUNTS, 0)

    def descend(self, start: Array, allowance: float = math.inf) -> None:
        """Minimise with at most `allowance` evaluations."""
        raise NotImplementedError

    def result(self) -> OptimizeResult:
        """The last solve in full."""
        raise NotImplementedError

    def inside(self, x: Array) -> Array:
        return x if self.limits is None else np.minimum(np.maximum(x, self.limits.lower), self.limits.upper)


class ReusedSolver(LocalMinimizer):
    """One solver of ours, built once."""

    def __init__(self, problem: Problem, name: str, options: dict[str, Any], callback: Any) -> None:
        super().__init__(problem.limits)
        self.problem, self.method = problem, METHODS[name]
        self.solver, self.run = assemble(self.method, problem, options, callback)
        self.maxfev = self.run.budget.maxfev

    def descend(self, start: Array, allowance: float = math.inf) -> None:
        run, budget = self.run, self.run.budget
        budget.restart(min(self.maxfev, allowance))
        self.solver.minimize(run, self.inside(start))
        self.x, self.fun, self.success = run.x, run.fun, run.status in SUCCESSES
        if self.success and isinstance(run.test, Stationarity):
            run.test.record = min(run.test.record, self.fun)
        self._result: OptimizeResult | None = None
        self._count(1)

    def result(self) -> OptimizeResult:
        if self._result is None:
            self._count(-1)  # wording a failure may spend evaluations
            self._result = outcome(self.method, self.solver, self.run, self.problem)
            self._count(1)
        return self._result

    def _count(self, sign: int) -> None:
        for name in COUNTS:
            self.counts[name] += sign * getattr(self.run.budget, name)


class MinimizeCalls(LocalMinimizer):
    """A call of `minimize` for each solve. The method may know no bounds, so the function is infinite beyond them."""

    def __init__(self, problem: Problem, given: dict[str, Any], limits: Limits | None) -> None:
        super().__init__(limits)
        self.problem, self.given, self.last_call = problem, given, math.inf

    def descend(self, start: Array, allowance: float = math.inf) -> None:
        self.last_call = self.counts["nfev"] + allowance
        fun = self.problem.fun if self.limits is None else self._within_limits
        self._result = result = minimize(fun, self.inside(start), **self.given)
        self.x, self.fun = real_array(result.x, "The local minimiser's x").ravel(), as_number(result.fun)
        if self.x.size != start.size:
            raise ValueError(f"The local minimiser returned {self.x.size} variables, not {start.size}.")
        if self.limits is not None and (self.inside(self.x) != self.x).any():
            self.fun = math.inf
        self.success = bool(result.get("success", True)) and math.isfinite(self.fun)
        for name in COUNTS:
            if name != "nfev" or self.limits is None:  # or else `_within_limits` has counted the evaluations
                self.counts[name] += result.get(name, 0)

    def result(self) -> OptimizeResult:
        return self._result

    def _within_limits(self, x: Array, *args: Any) -> Any:
        if (self.inside(x.real) != x.real).any():
            return (math.inf, np.zeros(len(x))) if self.problem.jac is True else math.inf
        if self.counts["nfev"] >= self.last_call:
            raise Halt(int(Status.MAX_EVALUATIONS))
        self.counts["nfev"] += 1
        return self.problem.fun(x, *args)


def local_minimizer(
    fun: Callable[..., Any], x0: Array, kwargs: Mapping[str, Any], limits: Limits | None
) -> LocalMinimizer:
    """Solves by `minimize(fun, x, **kwargs)` that never evaluate outside `limits`, whatever the method."""
    for key in kwargs:
        if key not in KEYS:
            raise TypeError(f"minimizer_kwargs has {key!r}, which minimize does not take.{suggestion(key, KEYS)}")
    given, get = dict(kwargs), kwargs.get
    problem = Problem(fun, x0, get("args", ()), get("jac"), get("hess"), get("hessp"), None, get("constraints"))
    own_limits = as_limits(get("bounds"), problem.n)
    problem.limits = _intersection(own_limits, limits)
    if "constraints" in given:
        given["constraints"] = problem.constraints
    method = get("method")
    if callable(method):
        return MinimizeCalls(problem, given, limits)
    name = default_name(problem) if method is None else method_name(method)
    row = METHODS[name]
    if (row.bounds or problem.limits is None) and (row.constraints or not problem.constraints):
        options = settings(row, get("tol"), get("options"), method is None)
        if not any(options.get(option) for option in SINGLE_SOLVE_OPTIONS):
            adapt_to_method(problem, row, options, warn=method is not None)
            return ReusedSolver(problem, name, options, get("callback"))
    if row.bounds and problem.limits is not None:
        given["bounds"] = Bounds(*problem.limits)
    return MinimizeCalls(problem, given, limits)


def _intersection(a: Limits | None, b: Limits | None) -> Limits | None:
    if a is None or b is None:
        return a or b
    return checked_limits(np.maximum(a.lower, b.lower), np.minimum(a.upper, b.upper), len(a.lower))
