"""`minimize_scalar`."""

import math
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult, OptimizeWarning

from .._base.checks import choice, non_negative, user_level
from .._base.compiled import Compiled
from .._base.history import as_history
from .._base.method import STATUS_CODES
from .._base.options import Options, parse
from .._base.outcome import CONVERGED, SUCCESSES, common_message, display, limit_of_accuracy, too_noisy
from .._base.result import Result
from .._core.base.budget import Budget, Status
from .._core.base.run import Run
from .._core.local.scalar import ScalarObjective
from .scalar_methods import METHODS, ScalarMethod, tolerances

BY_NAME = {method.name: method for method in METHODS}
CODES = {**STATUS_CODES, Status.NOT_FINITE: 2, Status.STALLED: 3}  # SciPy's for "bounded" go up to 2
NO_BRACKET = "The algorithm terminated without finding a valid bracket."  # SciPy's words, which programs look for


def minimize_scalar(
    fun: Callable[..., Any],
    bracket: Any = None,
    bounds: Any = None,
    args: Any = (),
    method: str | Callable[..., OptimizeResult] | None = None,
    tol: float | None = None,
    options: Mapping[str, Any] | None = None,
) -> OptimizeResult:
    """Find a local minimum of a function of one variable, as `scipy.optimize.minimize_scalar` does.

    Parameters
    ----------
    fun : callable
        The objective, ``fun(x, *args) -> float`` for a float x. A `native` function runs without Python.
    bracket : sequence, optional
        Three points of which the middle one is lowest, or two to walk downhill from; by default (0, 1).
    bounds : (float, float), optional
        A finite interval, for "bounded" and "fibonacci". `fun` is evaluated only inside it.
    args : tuple
        More arguments for `fun`.
    method : {"brent", "bounded", "golden", "fibonacci"} or callable, optional
        By default "bounded" if there are bounds, and otherwise "brent".
    tol : float, optional
        The tolerance on x: relative, except for "bounded".
    options : dict, optional
        ``maxiter``, ``maxfev``, ``maxtime``, ``f_target``, ``history``, ``disp``, and ``xtol`` or ``xatol``.

    Returns
    -------
    OptimizeResult
        SciPy's fields, ``method``, and ``interval``, the last bracket round x.

    Examples
    --------
    >>> print(round(minimize_scalar(lambda x: (x - 2) ** 2).x, 6))
    2.0
    """
    args = args if isinstance(args, tuple) else (args,)
    if callable(method):
        given = {**({} if tol is None else {"tol": tol}), **(options or {})}
        result = method(fun, args=args, bracket=bracket, bounds=bounds, **given)
        result["fun"] = np.asarray(result["fun"])[()]
        result["x"] = np.reshape(result["x"], result["fun"].shape)[()]
        return result
    if not callable(fun):
        raise TypeError(f"fun must be callable, not {fun!r}.")
    row = BY_NAME[("brent" if bounds is None else "bounded") if method is None else choice(method, "solver", BY_NAME)]
    if bounds is None and row.name == "bounded":
        raise ValueError("The `bounds` parameter is mandatory for method `bounded`.")
    if bounds is not None and "xatol" not in row.options:
        raise ValueError(f"Use of `bounds` is incompatible with 'method={method}'. Use 'bounded' or 'fibonacci'.")
    points = _bracket(bracket) if bounds is None else _bounds(bounds)
    return _solve(row, fun, args, points, bounds is not None, _settings(row, tol, options))


def _settings(method: ScalarMethod, tol: float | None, given: Mapping[str, Any] | None) -> Options:
    options = parse(given, method.options, method.name) if given else {}
    name = "xtol" if "xtol" in method.options else "xatol"
    if tol is not None and name not in options:
        options[name] = non_negative(tol, "tol")
        if name == "xatol":
            message = "Method 'bounded' does not support relative tolerance in x; tol is taken as absolute."
            warnings.warn(message, RuntimeWarning, stacklevel=user_level())
    return options


def _numbers(values: Any, name: str) -> tuple[float, ...]:
    try:
        numbers = tuple([float(value.item() if isinstance(value, np.ndarray) else value) for value in values])
        if all(map(math.isfinite, numbers)):
            return numbers
    except (TypeError, ValueError):
        pass
    raise ValueError(f"{name} must be finite scalars, in a sequence, not {values!r}.")


def _bounds(bounds: Any) -> tuple[float, ...]:
    points = _numbers(bounds, "Optimization bounds")
    if len(points) != 2:
        raise ValueError(f"bounds must have two elements, not {len(points)}.")
    if points[0] > points[1]:
        raise ValueError(f"The lower bound exceeds the upper bound: they are {points}.")
    return points


def _bracket(bracket: Any) -> tuple[float, ...]:
    if bracket is None:
        return 0.0, 1.0
    points = _numbers(bracket, "The points of the bracket")
    if len(points) == 2:
        return points
    if len(points) != 3:
        raise ValueError(f"Bracketing interval must be length 2 or 3 sequence, not {points}.")
    left, middle, right = points if points[0] < points[2] else points[::-1]
    if not left < middle < right:
        raise ValueError(
            f"Bracketing values (xa, xb, xc) do not fulfill this requirement: (xa < xb) and (xb < xc). Got {points}."
        )
    return left, middle, right


def _solve(
    method: ScalarMethod,
    fun: Callable[..., Any],
    args: tuple[Any, ...],
    points: tuple[float, ...],
    bounded: bool,
    options: Options,
) -> OptimizeResult:
    get = options.get
    budget, disp = Budget(get("maxfev"), get("maxtime")), get("disp")
    level = 2 if disp is True else disp or 0
    objective = (
        fun._core_objective(1, budget, args) if isinstance(fun, Compiled) else ScalarObjective(budget, fun, args)
    )
    solver = method.solver(objective, points, bounded, *tolerances(method, options, points, bounded))
    printer = _print_step if level > 2 else None
    run = Run(objective, None, get("maxiter", method.maxiter), get("f_target"), printer, get("history", False))
    solver.minimize(run)
    status = run.status
    result = Result(
        message=_message(run, bounded, objective.noise.random),
        success=status in SUCCESSES,
        status=CODES[status],
        fun=np.float64(run.fun),
        x=run.x[0],
        nit=run.nit,
        nfev=budget.nfev,
        interval=solver.interval,
        method=method.name,
    )
    if (trace := run.history) is not None:
        result["history"] = history = as_history(trace)
        history["x"] = history["x"][:, 0]
    if level and not result.success:
        warnings.warn(result.message, OptimizeWarning, stacklevel=user_level())
    elif level > 1:
        display(result)
    if shape := getattr(objective, "shape", ()):  # as in SciPy
        result["x"], result["fun"] = np.full(shape, result.x), np.full(shape, result.fun)
    return result


def _print_step(run: Run) -> None:
    if run.nit == 1:
        print(f"{'Func-count':>12} {'x':>16} {'f(x)':>16}")
    print(f"{run.budget.nfev:12} {run.x[0]:16.9g} {run.fun:16.9g}")


def _message(run: Run, bounded: bool, random: bool) -> str:
    status, held = run.status, run.test.held
    if status == Status.CONVERGED:
        found = "Solution found." if bounded else CONVERGED
        return found if held is None else f"{found} {limit_of_accuracy(held, run.test.noise)}"
    if status == Status.STALLED and random:
        return too_noisy(run.test.noise, random, remedy="try differential_evolution, which compares values far apart")
    if status == Status.STALLED:
        return f"{NO_BRACKET} The objective is level where it was tried. Pass another bracket."
    if status == Status.NOT_FINITE:
        return "The objective is NaN or infinite at every point tried. Pass a bracket or bounds where it is finite."
    return f"{NO_BRACKET} {common_message(run)}" if status == Status.UNBOUNDED else common_message(run)
