"""What a constrained method adds to the result: the multipliers and, after a failure, its cause and remedy."""

import numpy as np
from scipy.optimize import OptimizeResult
from scipy.sparse import issparse
from scipy.sparse.linalg import LinearOperator

from .._base.problem import Problem
from .._base.types import Array
from .._core.base.budget import Status
from .._core.base.run import Run
from .._core.constrained.driver import Driver
from .._core.constrained.kkt_test import KKTTest
from .constraints import Block, name_rows
from .verdict import limit_of_precision, noise_of_rows, success_message

# All are empirical.
CHECK_STEPS = (1e-5, 1e-6)  # relative, for the two differences that a Jacobian is compared with
AGREEMENT = 1e-2  # of those two, relative to their distance from the Jacobian
WRONG = 1e-2  # that distance, relative to the row's terms
ON_BOUND = 1e-8  # the distance at which an interior method has reached a bound
ROUNDING = 100  # of a constraint's value, in units in the last place


def report(solver: Driver, run: Run, problem: Problem, result: OptimizeResult) -> None:
    """The multipliers are such that ∇f = Σ multipliersᵢ ∇cᵢ + bound_multipliers."""
    kkt_test = solver.kkt_test
    violation, optimality, values, multipliers, bound_multipliers = kkt_test.kkt_values()
    result["used_bundle"] = solver.used_bundle
    result["constr_violation"], result["optimality"] = violation, optimality
    result["multipliers"], result["bound_multipliers"] = 0.0 - multipliers, 0.0 - bound_multipliers
    result["row_multipliers"] = 0.0 - multipliers  # which SciPy's conventions leave as they are
    own = sum(method.restorations for method in (solver.first, solver.second) if method is not None)
    result["attempts"], result["restorations"] = solver.attempts, solver.restorations + own
    if result["success"]:
        result["message"] = success_message(kkt_test, problem.blocks, result)
        return
    violated = kkt_test.violated_rows()
    if run.status == Status.NOT_FINITE and np.isfinite(result["fun"]):
        result["message"] = _bad_start(problem, result, values)
    elif run.status == Status.INFEASIBLE:
        result["message"] = _wrong_jacobian(problem, result["x"]) or _infeasibility(problem, result, violated)
        result["message"] += _non_finite_cause(kkt_test, problem)
    else:
        if run.status == Status.STALLED:
            result["message"] = _stall(kkt_test, problem, result) + noise_of_rows(kkt_test, problem.blocks)
        elif run.status == Status.MAX_ITERATIONS:
            result["message"] += _non_finite_cause(kkt_test, problem)
        if violated:
            result["message"] += f" The result breaks {name_rows(violated, problem.blocks)}, by up to {violation:.3g}."


def _bad_start(problem: Problem, result: OptimizeResult, values: Array) -> str:
    if not np.isfinite(values).all():
        what = f"The value of {name_rows(np.flatnonzero(~np.isfinite(values)).tolist(), problem.blocks)}"
    else:
        what = "A constraint's Jacobian" if np.isfinite(result["jac"]).all() else "The gradient"
    return f"{what} is NaN or infinite at the start. Start where it is finite."


def _infeasibility(problem: Problem, result: OptimizeResult, violated: list[int]) -> str:
    names, on_bounds = name_rows(violated, problem.blocks), result["bound_multipliers"].any()
    if problem.limits is not None:
        on_bounds |= any(np.isclose(result["x"], limit, ON_BOUND, ON_BOUND).any() for limit in problem.limits)
    if len(violated) > 1:
        where = f"with {names} in conflict{' with the bounds or one another' if on_bounds else ''}"
    else:
        where = f"with {names} in conflict with the bounds" if on_bounds else f"in {names}"
    return (
        f"The problem seems infeasible: the least violation found is {result['constr_violation']:.3g}, {where}. "
        "Relax the constraints, or if they are not convex, try another start."
    )


def _stall(kkt_test: KKTTest, problem: Problem, result: OptimizeResult) -> str:
    if cause := _non_finite_cause(kkt_test, problem):
        return f"No step makes progress.{cause}"
    if cause := limit_of_precision(kkt_test, problem.blocks, result):
        return f"No step makes progress. {cause}"
    if fault := _wrong_jacobian(problem, result["x"]):
        return f"No step makes progress. {fault}"
    if "seems wrong" in result["message"]:
        return str(result["message"])
    if result["used_bundle"]:
        return (
            "No step makes progress at a kink, and gradients sampled around it do not show a minimum. Start again from "
            "result.x, or write each max or abs as a new variable with constraints."
        )
    return f"{result['message']} If the variables differ much in size, rescale them, or start again from result.x."


def _non_finite_cause(kkt_test: KKTTest, problem: Problem) -> str:
    if (row := kkt_test.blocking_row()) is None:
        return ""
    what = "The objective" if row == kkt_test.problem.m else f"The value of {name_rows([row], problem.blocks)}"
    return f" {what} is NaN or infinite where the method needs to go. Define it there, or add bounds that keep x out."


def _wrong_jacobian(problem: Problem, x: Array) -> str:
    """A sentence on the first Jacobian of the user's that differences contradict, or nothing."""
    d = np.where(x == 0, 1, np.abs(x)) * (1 + np.arange(len(x)) % 7 / 7)  # uneven, so that errors do not cancel
    if problem.limits is not None:
        below, above = x - problem.limits.lower, problem.limits.upper - x
        d = np.where(above >= below, 1, -1) * np.minimum(d, np.maximum(below, above))
    for block in problem.blocks:
        if callable(block.jac) and (row := _wrong_row(block, x, d)) is not None:
            return (
                f"The Jacobian of {block.name} seems wrong: finite differences contradict its row {row} at result.x. "
                "Check it with check_grad."
            )
    return ""


def _wrong_row(block: Block, x: Array, d: Array) -> int | None:
    jacobian, values = block.given_jacobian(x), block.values(x)
    ahead = [block.values(x + step * d) for step in CHECK_STEPS]
    if isinstance(jacobian, LinearOperator):
        jacobian = jacobian @ np.eye(len(x))
    jacobian = (jacobian if issparse(jacobian) else np.asarray(jacobian, dtype=float)).reshape((block.size, len(x)))
    with np.errstate(all="ignore"):
        coarse, fine = ((there - values) / step for there, step in zip(ahead, CHECK_STEPS, strict=True))
        error, rounding = np.abs(fine - jacobian @ d), ROUNDING * np.spacing(np.abs(values)) / min(CHECK_STEPS)
        wrong = (np.abs(coarse - fine) < AGREEMENT * error) & (error > WRONG * (abs(jacobian) @ np.abs(d)) + rounding)
    return int(wrong.argmax()) if wrong.any() else None
