"""`minimize`."""

import contextlib
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult, OptimizeWarning

from .._base.callbacks import iteration_callback
from .._base.checks import dense_order, non_negative, user_level
from .._base.method import Method
from .._base.options import Options, parse
from .._base.outcome import display, outcome
from .._base.problem import Problem
from .._base.scipy_originals import minimize as scipy_minimize
from .._base.workers import mapper
from .._core.base.budget import Status
from .._core.base.run import Run, Solver
from .._local.verification import add_verifier, explain_stall_at_kink
from .iteration_table import IterationTable
from .table import METHODS, default_name, method_name


def minimize(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    method: str | Callable[..., OptimizeResult] | None = None,
    jac: Any = None,
    hess: Any = None,
    hessp: Callable[..., Any] | None = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Callable[..., Any] | None = None,
    options: Mapping[str, Any] | None = None,
) -> OptimizeResult:
    """Find a local minimum of a function of several variables, as `scipy.optimize.minimize` does.

    Parameters
    ----------
    fun : callable
        The objective, ``fun(x, *args) -> float``. A `native` function or a cluster's potential runs without Python.
    x0 : array_like, shape (n,)
        The start. It is moved inside the bounds if need be.
    args : tuple
        More arguments for `fun` and its derivatives.
    method : str or callable, optional
        Any of SciPy's names or of those that ``show_options("minimize")`` lists, in any case. By default the
        method is chosen from what the call provides.
    jac : callable, True or {"2-point", "3-point", "cs"}, optional
        The gradient; True if `fun` returns ``(value, gradient)``. By default, finite differences.
    hess : callable, {"2-point", "3-point", "cs", "bfgs", "sr1"} or HessianUpdateStrategy, optional
        The Hessian (dense, sparse or a `LinearOperator`), differences of the gradient, or a quasi-Newton model.
    hessp : callable, optional
        The Hessian's product with a vector, ``hessp(x, p, *args)``.
    bounds : Bounds or sequence of (min, max), optional
        `fun` is never evaluated outside them. None stands for no bound.
    constraints : dict, LinearConstraint, NonlinearConstraint or a list of them, optional
        As in SciPy.
    tol : float, optional
        Sets the method's tolerances, with SciPy's meaning. The default tests cannot be passed by a change of units.
    callback : callable, optional
        ``callback(intermediate_result)`` or ``callback(xk)``, called after each iteration. It may raise
        `StopIteration` to end the run.
    options : dict, optional
        Every method takes ``maxiter``, ``maxfev``, ``maxtime``, ``f_target``, ``history`` and ``disp``, which
        prints a table of the iterations. `show_options` lists the rest.

    Returns
    -------
    OptimizeResult
        SciPy's fields and status codes, and ``method``, the name of what ran. ``success`` is true only if the test
        of optimality holds or ``f_target`` was reached.

    Examples
    --------
    >>> minimize(lambda x: (x[0] - 1) ** 2 + (x[1] + 2) ** 2, [0, 0]).x.round(4)
    array([ 1., -2.])
    """
    if callable(method):
        return scipy_minimize(fun, x0, args, method, jac, hess, hessp, bounds, constraints, tol, callback, options)
    name = None if method is None else method_name(method)
    problem = Problem(fun, x0, args, jac, hess, hessp, bounds, constraints)
    problem.spelling = method
    row = METHODS[name or default_name(problem, may_probe=True)]
    return solve(row, problem, tol, callback, options, chosen=method is None)


def solve(
    method: Method,
    problem: Problem,
    tol: float | None,
    callback: Callable[..., Any] | None,
    given: Mapping[str, Any] | None,
    chosen: bool,
) -> OptimizeResult:
    options = settings(method, tol, given, chosen)
    ignored_limits = problem.limits if not method.bounds else None
    ignored_constraints = not method.constraints and bool(problem.constraints)
    adapt_to_method(problem, method, options, warn=not chosen)
    if options.get("workers") is None:
        result = _run(method, problem, options, callback)
    else:
        with mapper(options["workers"]) as problem.mapper:
            result = _run(method, problem, options, callback)
    if options.get("return_all"):
        result["allvecs"] = list((result["history"] if options["history"] else result.pop("history")).x)
    if ignored_constraints:
        result["message"] += f" The constraints were ignored, since {method.name!r} cannot handle them."
    if ignored_limits is not None and (np.clip(result.x, *ignored_limits) != result.x).any():
        result["success"], result["status"] = False, result.status or 2
        result["message"] = f"The result is outside the bounds, which {method.name!r} ignores. Use 'l-bfgs-b'."
    if options["disp"]:
        display(result, method)
    return result


def _run(method: Method, problem: Problem, options: Options, callback: Callable[..., Any] | None) -> OptimizeResult:
    table = options["disp"] and not options.get("verbose")  # which has a table of its own
    solver, run = assemble(method, problem, options, callback, table)
    add_verifier(solver, problem, options)
    solver.minimize(run, problem.x0)
    if run.maxiter == 0 and method.name == "l-bfgs-b" and (report := iteration_callback(callback)) is not None:
        with contextlib.suppress(StopIteration):  # SciPy's always calls back once, and programs count on it
            report(run)
    result = outcome(method, solver, run, problem)
    if not result["success"] and run.status == Status.STALLED:
        explain_stall_at_kink(solver, run, result)
    return result


def settings(method: Method, tol: float | None, given: Mapping[str, Any] | None, chosen: bool = False) -> Options:
    """Every option of the method: as given, or from `tol`, or by default."""
    options = method.defaults.copy()
    if tol is not None:
        options.update(dict.fromkeys(method.tol, non_negative(tol, "tol")))
    if given:
        if chosen:  # they were written for SciPy's choice, which need not be ours
            scipy_options = METHODS["bfgs"].options.keys() | METHODS["l-bfgs-b"].options.keys()
            given = {
                name: value for name, value in given.items() if name in method.options or name not in scipy_options
            }
        options.update(parse(given, method.options, method.name))
    return options


def adapt_to_method(problem: Problem, method: Method, options: Options, warn: bool = True) -> None:
    """Refuse a problem that is too large, drop what the method cannot use, and move the start inside the bounds."""
    if method.max_variables is not None and problem.n > method.max_variables:
        suitable = "'interior-point'" if problem.constraints else "'l-bfgs-b' or 'trust-ncg'"
        dense_order(problem.n, repr(method.name), f"Use method={suitable}.", method.max_variables)
    unused = []
    if method.order < 1 and problem.jac is not None:
        unused.append("does not use gradient information (jac)")
    uses_hessian = method.order == 2 or options.get("line_search") == "exact"
    if not uses_hessian and (problem.hess is not None or problem.hessp is not None):
        unused.append(f"does not use Hessian information ({'hessp' if problem.hess is None else 'hess'})")
    if not method.constraints and problem.constraints:
        unused.append("cannot handle constraints")
    if not method.bounds and problem.limits is not None:
        unused.append("cannot handle bounds")
        problem.limits = None
    if warn:
        for what in unused:
            warnings.warn(f"Method {problem.spelling or method.name} {what}.", RuntimeWarning, stacklevel=user_level())
    if problem.limits is not None:
        inside = np.minimum(np.maximum(problem.x0, problem.limits.lower), problem.limits.upper)
        if (inside != problem.x0).any():  # or else a large problem would hold a needless copy
            problem.x0 = inside
            if warn and method.order == 0:  # SciPy warns for these methods only
                message = "Initial guess is not within the specified bounds, and was moved inside."
                warnings.warn(message, OptimizeWarning, stacklevel=user_level())


def assemble(
    method: Method, problem: Problem, options: Options, callback: Callable[..., Any] | None = None, table: bool = False
) -> tuple[Solver, Run]:
    """A solver and its run, which may be used for any number of starts."""
    solver, test = method.build(problem, options)
    maxiter = method.maxiter(problem.n) if options["maxiter"] is None else options["maxiter"]
    history = options["history"] or options.get("return_all", False)
    on_iteration = (
        iteration_callback(callback)
        if method.wrap_callback is None
        else method.wrap_callback(callback, solver, problem, options)
    )
    if table:
        on_iteration = IterationTable(method, problem, on_iteration)
    return solver, Run(solver.objective, test, maxiter, options["f_target"], on_iteration, history)
