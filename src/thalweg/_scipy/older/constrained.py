"""`fmin_slsqp` and `fmin_cobyla`."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from ..._base.checks import non_negative
from ..._base.types import Array
from ..._core.base.run import Run
from ..._dispatch.minimize import minimize
from .arguments import ROOT_EPSILON, default, given, is_given, unpacked
from .solving import run_method

Function = Callable[..., Any]

MAXITER, ACCURACY = default(100), default(1e-6)
MAX_CURVATURE = 50  # by which a slope is judged to leave a gain below `acc` (empirical)
SLSQP_ENDINGS = {
    0: "Optimization terminated successfully",
    4: "Inequality constraints incompatible",
    8: "Positive directional derivative for linesearch",
    9: "Iteration limit reached",
}
COBYLA_REASONS = {
    0: "the trust region radius reaches its lower bound.",
    3: "the objective function has been evaluated MAXFUN times.",
}


def fmin_slsqp(
    func: Function,
    x0: ArrayLike,
    eqcons: Sequence[Function] = (),
    f_eqcons: Function | None = None,
    ieqcons: Sequence[Function] = (),
    f_ieqcons: Function | None = None,
    bounds: Any = (),
    fprime: Function | None = None,
    fprime_eqcons: Function | None = None,
    fprime_ieqcons: Function | None = None,
    args: Any = (),
    iter: int = MAXITER,
    acc: float = ACCURACY,
    iprint: int = 1,
    disp: int | None = None,
    full_output: int = 0,
    epsilon: ArrayLike = ROOT_EPSILON,
    callback: Function | None = None,
) -> Any:
    """Minimise under constraints by sequential quadratic programming, as `scipy.optimize.fmin_slsqp` does.

    Parameters
    ----------
    func, x0, bounds, args, callback
        As in `minimize`; `x0` is flattened, and the constraints get `args` too.
    eqcons, ieqcons : sequence of callables
        Functions that must be zero, and that must be zero or more.
    f_eqcons, f_ieqcons : callable, optional
        More of the same, each as one function that returns a vector.
    fprime, fprime_eqcons, fprime_ieqcons : callable, optional
        The gradient, and the Jacobians of those two functions. By default, finite differences.
    iter : int
        The limit on iterations; 1,000 if it is left out.
    acc : float
        The tolerance on the KKT conditions. If it is given, also stop at a feasible point where a step has changed f by
        less, and the Lagrangian's gradient is of the order of its square root.
    iprint, disp : int
        0 prints nothing, 1 how the run ended, and 2 also each iteration. `disp` has precedence.
    full_output : bool
        Whether to return the details.
    epsilon : float or array_like
        The step of differences. If it is left out, steps adapt.

    Returns
    -------
    ndarray or tuple
        x, or ``(x, fun, nit, mode, message)``. The mode is 0 at a minimum; 4 if no point seems feasible; 5 for NaN; 8
        at a stall, or if the objective is unbounded; 9 at `iter`; and 99 if the callback stopped the run.

    Examples
    --------
    >>> fmin_slsqp(lambda x: x @ x, [3, 0], eqcons=[lambda x: x[0] + x[1] - 2], disp=0).round(3)
    array([1., 1.])
    """
    args, level = unpacked(args), iprint if disp is None else disp
    constraints = [*_constraints("eq", eqcons, args), *_constraints("ineq", ieqcons, args)]
    for kind, function, jacobian in ("eq", f_eqcons, fprime_eqcons), ("ineq", f_ieqcons, fprime_ieqcons):
        if function:
            constraints.append({"type": kind, "fun": function, "jac": jacobian, "args": args})
    if level >= 2:
        print(f"{'NIT':>5} {'FC':>5} {'OBJFUN':>16} {'GNORM':>16}")
    options = given(maxiter=iter, ftol=acc, eps=epsilon)
    parts = {"jac": fprime, "bounds": bounds, "constraints": constraints}
    if is_given(acc):
        parts["has_converged"] = _SmallChange(non_negative(acc, "acc"))
    result = run_method("slsqp", func, x0, args, callback, options, _print_iterate if level >= 2 else None, **parts)
    message = SLSQP_ENDINGS.get(result.status, result.message)
    if level >= 1:
        print(f"{message}    (Exit mode {result.status})")
        print(f"            Current function value: {result.fun}")
        print(f"            Iterations: {result.nit}")
        print(f"            Function evaluations: {result.nfev}")
        print(f"            Gradient evaluations: {result.njev}")
    return (result.x, np.float64(result.fun), result.nit, result.status, message) if full_output else result.x


class _SmallChange:
    """SLSQP's test on the change of f. A short step far from a minimum would pass it, so the slope must agree."""

    def __init__(self, tolerance: float) -> None:
        self.tolerance, self.last = tolerance, math.inf

    def __call__(self, run: Run) -> bool:
        f = run.iterate[1]
        change, self.last = abs(self.last - f), f
        is_feasible = run.test.feasible and f == run.fun  # the test describes the best point
        return change < self.tolerance and is_feasible and run.test.measure**2 <= 2 * MAX_CURVATURE * self.tolerance


def _constraints(kind: str, functions: Sequence[Function], args: tuple[Any, ...]) -> list[dict[str, Any]]:
    return [{"type": kind, "fun": function, "args": args} for function in functions]


def _print_iterate(run: Run) -> None:
    norm = math.nan if (gradient := run.gradient) is None else math.hypot(*gradient)
    print(f"{run.nit:5d} {run.budget.nfev:5d} {run.iterate[1]:16.6E} {norm:16.6E}")


def fmin_cobyla(
    func: Function,
    x0: ArrayLike,
    cons: Function | Sequence[Function],
    args: Any = (),
    consargs: Any = None,
    rhobeg: float = 1.0,
    rhoend: float = 1e-4,
    maxfun: int = 1000,
    disp: int | None = None,
    catol: float = 2e-4,
    *,
    callback: Function | None = None,
) -> Any:
    """Minimise under inequalities with linear models, as `scipy.optimize.fmin_cobyla` does.

    Parameters
    ----------
    func, x0, args, callback
        As in `minimize`; `x0` is flattened.
    cons : callable or sequence of callables
        Functions that must be zero or more.
    consargs : tuple, optional
        More arguments for them; by default `args`.
    rhobeg, rhoend : float
        The first and the last radius of the trust region.
    maxfun : int
        The limit on evaluations.
    disp : {0, 1, 2, 3}, optional
        Any but 0 prints how the run ended.
    catol : float
        The tolerance on the constraints.

    Returns
    -------
    ndarray
        x, even after a failure. ``minimize(method="COBYLA")`` says whether it is a minimum.

    Examples
    --------
    >>> fmin_cobyla(lambda x: x @ x, [3, 0], lambda x: x[0] + x[1] - 2).round(2)
    array([1., 1.])
    """
    functions = [cons] if callable(cons) else cons
    if not (hasattr(functions, "__len__") and all(map(callable, functions))):
        raise TypeError("cons must be a sequence of callable functions or a single callable function.")
    if disp not in (None, 0, 1, 2, 3):
        raise ValueError(f"disp must be 0, 1, 2, or 3, not {disp!r}.")
    args = unpacked(args)
    consargs = args if consargs is None else unpacked(consargs)
    constraints = _constraints("ineq", functions, consargs)
    options = given(rhobeg=rhobeg, tol=rhoend, maxiter=maxfun, catol=catol)
    result = minimize(func, np.ravel(x0), args, "cobyla", constraints=constraints, callback=callback, options=options)
    if disp:
        values = [np.ravel(function(result.x.copy(), *consargs)) for function in functions]
        _print_cobyla_ending(result, -np.concatenate([[], *values]))
    return result.x


def _print_cobyla_ending(result: OptimizeResult, values: Array) -> None:
    """`values` are those of the constraints in the form c(x) ≤ 0."""

    def listed(vector: Array) -> str:
        return f" {vector}" if len(vector) <= 2 else f"\n{vector}"

    reason = COBYLA_REASONS.get(result.status)
    print(result.message if reason is None else f"Return from COBYLA because {reason}")
    violation = f"   Constraint violation = {result.maxcv}" if len(values) else ""
    print(f"Number of function values = {result.nfev}   Least value of F = {result.fun}{violation}")
    print(f"The corresponding X is:{listed(result.x)}")
    if len(values):
        print(f"The constraint value is:{listed(values)}")
    print()
    if not result.success:
        print(f"COBYLA failed to find a solution: {result.message}")
