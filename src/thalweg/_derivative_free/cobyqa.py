"""COBYQA's row in the table of methods: SciPy's options, callback, result and status codes."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult, OptimizeWarning

from .._base.callbacks import iteration_callback
from .._base.checks import dense_shape, non_negative, positive, user_level
from .._base.method import Method
from .._base.options import Option, Options, flag
from .._base.outcome import too_noisy
from .._base.problem import Problem
from .._constrained.constraints import core_constraints, name_rows
from .._constrained.setup import blocks_of
from .._core.base.budget import Status
from .._core.base.constraints import Constraints
from .._core.base.objective import Objective
from .._core.base.run import Run
from .._core.base.stopping import StoppingTest
from .._core.derivative_free.cobyqa import Cobyqa

MAX_VARIABLES = 1000  # the first model takes seconds there
ITERATIONS_PER_VARIABLE = 1000  # SciPy's limit
# The interpolation set grows to the lesser of these (empirical), since building it anew costs the cube of its size.
POINTS_PER_VARIABLE, MAX_POINTS = 7, 700

ALL_FIXED = 2
CODES: dict[int, int] = {
    Status.REACHED_TARGET: 1,
    Status.STOPPED: 3,
    Status.MAX_EVALUATIONS: 5,
    Status.MAX_TIME: 5,
    Status.MAX_ITERATIONS: 6,
    Status.INFEASIBLE: -1,
    Status.STALLED: -2,
    Status.NOT_FINITE: -3,
    Status.UNBOUNDED: -4,
}


def _constraints(problem: Problem, objective: Objective) -> Constraints | None:
    blocks = blocks_of(problem) if problem.constraints else []
    if not any(block.size for block in blocks):
        return None
    for block in blocks:
        if np.any(block.keep_feasible):
            message = f"COBYQA ignores keep_feasible in {block.name}: only bounds hold at every evaluation."
            warnings.warn(message, OptimizeWarning, stacklevel=user_level())
    n, nonlinear = problem.n, sum(block.size for block in blocks if block.fun is not None)
    width = (2 * POINTS_PER_VARIABLE + 4) * n
    remedy = "Use method='interior-point' with sparse derivatives."
    dense_shape(sum(block.size for block in blocks), width, "COBYQA's table of the constraints' values", remedy)
    dense_shape(nonlinear * n, n, "COBYQA's model of the constraints", remedy)
    return core_constraints(blocks, objective)


def _build(problem: Problem, options: Options) -> tuple[Cobyqa, StoppingTest]:
    initial, final, feasibility = (
        math.nan if options[name] is None else options[name]
        for name in ("initial_tr_radius", "final_tr_radius", "feasibility_tol")
    )
    if final > initial:
        raise ValueError(f"final_tr_radius ({final:g}), which tol also sets, exceeds initial_tr_radius ({initial:g}).")
    objective = problem.objective(options, 0)
    scales = options["scale"] and problem.limits is not None and bool(np.isfinite(problem.limits).all())
    constraints, capacity = _constraints(problem, objective), min(POINTS_PER_VARIABLE * problem.n, MAX_POINTS)
    return Cobyqa(objective, constraints, capacity, initial, final, feasibility, scales), StoppingTest()


def _call_back_at_each_evaluation(
    callback: Callable[..., Any] | None, solver: Cobyqa, problem: Problem, options: Options
) -> None:
    solver.problem.callback = iteration_callback(callback)


def _report(solver: Cobyqa, run: Run, problem: Problem, result: OptimizeResult) -> None:
    result["maxcv"] = solver.problem.max_violation
    status = run.status
    if result["success"]:
        if solver.problem.dimension == 0 and status == Status.CONVERGED:
            result["status"] = ALL_FIXED
    elif status == Status.STALLED:
        result["message"] = _stall(solver, run)
    elif status == Status.NOT_FINITE and math.isfinite(run.fun):
        rows = np.flatnonzero(~np.isfinite(solver.problem.row_values)).tolist()
        what = name_rows(rows, problem.blocks)
        result["message"] = f"The value of {what} is NaN or infinite at the start. Start where it is finite."
    elif status == Status.INFEASIBLE:
        result["message"] = (
            f"The problem seems infeasible: at the least violation found, {result['maxcv']:.3g}, "
            f"{name_rows(solver.problem.violated_rows, problem.blocks)} cannot be met. "
            "Check the constraints, or try another start."
        )


def _stall(solver: Cobyqa, run: Run) -> str:
    if run.test.held == "noise":
        remedy = "try differential_evolution, which compares values far apart"
        return too_noisy(run.test.noise, solver.objective.noise.random, remedy=remedy)
    if run.test.held == "kink":
        return (
            "No step makes progress at a kink or a jump, yet the values around it do not show a minimum. "
            "Smooth the functions, or state each abs or max by constraints on a new variable."
        )
    if run.test.held == "edge":
        return (
            "Stopped at the edge of a region where a value is NaN or infinite, along which there may be lower points. "
            "State that region as bounds."
        )
    return (
        "No step makes progress, yet the models do not show a minimum at the lowest feasible point. The constraints "
        "may be degenerate there. Try another start, or a larger feasibility_tol."
    )


METHOD = Method(
    "cobyqa",
    "Trust-region SQP on quadratic interpolation models (Ragonneau and Zhang)",
    _build,
    {
        "initial_tr_radius": Option(
            None, positive, "The first radius. By default 1, or a tenth of a variable that is larger than 10."
        ),
        "final_tr_radius": Option(
            None, positive, "The last radius. By default 1e-6 of the first, or less while f still changes over it."
        ),
        "feasibility_tol": Option(
            None, non_negative, "The violation allowed. By default 1e-8, adjusted to a constraint's size and noise."
        ),
        "scale": Option(False, flag, "If all bounds are finite, measure the radii in halves of their widths."),
    },
    0,
    ("final_tr_radius",),
    bounds=True,
    constraints=True,
    max_variables=MAX_VARIABLES,
    maxiter=lambda n: ITERATIONS_PER_VARIABLE * n,
    codes=CODES,
    report=_report,
    wrap_callback=_call_back_at_each_evaluation,
)
