"""COBYLA's row in the table: SciPy's options, status codes and messages."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult, OptimizeWarning

from .._base.callbacks import iteration_callback, wants_result
from .._base.checks import non_negative, positive, user_level
from .._base.method import Method
from .._base.options import COMMON, Option, Options
from .._base.outcome import limit_of_accuracy, too_noisy
from .._base.problem import Problem
from .._constrained.constraints import core_constraints, name_rows
from .._constrained.setup import blocks_of
from .._core.base.budget import Status
from .._core.base.run import Run
from .._core.base.stopping import StoppingTest
from .._core.derivative_free.cobyla import COBYLA

MIN_EVALUATIONS = 1000  # SciPy's limit,
EVALUATIONS_PER_VARIABLE = 500  # and PRIMA's
# Both are empirical. An iteration takes n² operations for the objective, and as many for each constraint.
MAX_VARIABLES = 2000
MAX_OPERATIONS = 10**9

# Programs compare with SciPy's words. The guarantees name the option that has ended a run, so some say more.
BECAUSE = "Return from COBYLA because "
CONVERGED = BECAUSE + "the trust region radius reaches its lower bound."
CODES: dict[int, int] = {
    Status.REACHED_TARGET: 1,
    Status.STALLED: 2,
    Status.INFEASIBLE: 2,
    Status.MAX_ITERATIONS: 3,
    Status.MAX_EVALUATIONS: 3,
    Status.MAX_TIME: 3,
    Status.NOT_FINITE: -2,
    Status.UNBOUNDED: -1,
    Status.STOPPED: 30,
}


class Cobyla(COBYLA):
    limit_name = "maxiter"  # of the option that limits the evaluations


def _build(problem: Problem, options: Options) -> tuple[Cobyla, StoppingTest]:
    blocks = blocks_of(problem) if problem.constraints else []
    if (rows := sum(block.size for block in blocks)) * problem.n**2 > MAX_OPERATIONS:
        raise ValueError(
            f"Linear models of {rows:,} constraints in {problem.n:,} variables are too large for 'cobyla'. "
            "Use method='interior-point' with sparse derivatives."
        )
    for block in blocks:
        if np.any(block.keep_feasible):
            message = f"keep_feasible in {block.name} is ignored by 'cobyla', which keeps to the bounds only."
            warnings.warn(message, OptimizeWarning, stacklevel=user_level())
    limits = {name: options[name] for name in ("maxfev", "maxiter") if options[name] is not None}
    limits = limits or {"maxiter": max(MIN_EVALUATIONS, EVALUATIONS_PER_VARIABLE * problem.n)}
    objective = problem.objective({**options, "maxfev": max(min(limits.values()), 1)}, 0)
    constraints = core_constraints(blocks, objective) if rows else None
    solver = Cobyla(objective, constraints, options["rhobeg"], options["tol"], options["catol"])
    solver.limit_name = min(limits, key=limits.__getitem__)
    return solver, StoppingTest()


def _callback(callback: Any, solver: Cobyla, problem: Problem, options: Options) -> Callable[[Run], object] | None:
    if callback is None or not wants_result(callback):
        return iteration_callback(callback)

    def report(run: Run) -> None:
        x, fun = run.iterate
        state = OptimizeResult(x=x, fun=fun, nit=run.nit, nfev=run.budget.nfev, maxcv=solver.iterate_maxcv)
        callback(intermediate_result=state)

    return report


def _report(solver: Cobyla, run: Run, problem: Problem, result: OptimizeResult) -> None:
    result["maxcv"], result["checks"], result["restarts"] = solver.problem.maxcv, solver.checks, solver.restarts
    result["message"] = _message(solver, run, problem) or result["message"]


def _message(solver: Cobyla, run: Run, problem: Problem) -> str | None:
    status, test = run.status, run.test
    if status == Status.CONVERGED:
        return CONVERGED if test.held is None else f"{CONVERGED} {limit_of_accuracy(test.held, test.noise)}"
    if status == Status.REACHED_TARGET:
        return f"{BECAUSE}the target function value is achieved: {run.fun:.6g} <= f_target = {run.f_target:.6g}."
    if status == Status.STOPPED:
        return BECAUSE + "the callback function requested termination"
    if status in (Status.MAX_EVALUATIONS, Status.MAX_ITERATIONS) and solver.limit_name == "maxiter":
        if run.budget.maxfev < problem.n + 2:
            return f"maxiter counts evaluations, and the first step takes {problem.n + 2}. Raise maxiter."
        return BECAUSE + "the objective function has been evaluated MAXFUN times."
    if status == Status.NOT_FINITE and solver.problem.non_finite > 0:
        return f"{_non_finite(solver, problem)} at the start. Start where it is finite."
    if status == Status.INFEASIBLE:
        return (
            "Did not converge to a solution satisfying the constraints. The problem seems infeasible: the least "
            f"violation found is maxcv = {solver.problem.maxcv:.3g}, in "
            f"{name_rows(solver.problem.violated_rows(), problem.blocks)}. Relax the constraints, raise catol, or if "
            "they are not convex, try another start."
        )
    return _stall(solver, run, problem) if status == Status.STALLED else None


def _non_finite(solver: Cobyla, problem: Problem) -> str:
    row = solver.problem.non_finite - 1
    what = "The objective" if row < 0 else f"The value of {name_rows([row], problem.blocks)}"
    return f"{what} is NaN or infinite"


def _stall(solver: Cobyla, run: Run, problem: Problem) -> str:
    if solver.is_blocked:
        return (
            f"No step makes progress. {_non_finite(solver, problem)} where the method needs to go. Define it there, "
            "or add bounds that keep x out."
        )
    if run.test.too_noisy:
        remedy = "try differential_evolution, which compares values far apart"
        return too_noisy(run.test.noise, solver.objective.noise.random, remedy=remedy)
    return (
        "No step makes progress, yet the values around result.x do not show a minimum: there may be a kink, a jump "
        "or a cusp of the constraints. Write each max or abs as a new variable with constraints, or try another start."
    )


METHOD = Method(
    "cobyla",
    "Linear models on a simplex, in a trust region (Powell; Zhang)",
    _build,
    {
        "rhobeg": Option(None, positive, "The first step along each axis; 1, unless x0 or the bounds show a scale."),
        "tol": Option(None, non_negative, "The last radius, roughly the accuracy in x. The default test is unit-free."),
        "catol": Option(None, non_negative, "The violation that a success may have; 1.5e-8 by default."),
        "maxiter": COMMON["maxiter"]._replace(doc="The limit on evaluations; max(1000, 500 n) by default."),
    },
    order=0,
    tol=("tol",),
    bounds=True,
    constraints=True,
    max_variables=MAX_VARIABLES,
    maxiter=lambda n: 2**62,
    codes=CODES,
    report=_report,
    wrap_callback=_callback,
)
