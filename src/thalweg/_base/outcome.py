"""From a finished run to the result, with a message that gives the cause, the numbers and the remedy."""

import math
import warnings

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import OptimizeResult

from .._core.base.budget import Halt, Status
from .._core.base.gradient_check import find_gradient_error
from .._core.base.objective import Objective
from .._core.base.run import Run, Solver
from .._core.base.stopping import Stationarity
from .checks import user_level
from .compiled import Compiled
from .history import as_history
from .method import STATUS_CODES, Method
from .problem import Problem
from .result import Result

OPTIMAL = int(Status.CONVERGED)  # an enum's member is slow to look up and to compare
SUCCESSES = (OPTIMAL, int(Status.REACHED_TARGET))
CONVERGED = "Optimization terminated successfully."  # SciPy's words, which programs compare with
RANDOM = "The objective is random from call to call; for more such noise, try method='Nelder-Mead'."


def outcome(method: Method, solver: Solver, run: Run, problem: Problem) -> OptimizeResult:
    status, budget = run.status, run.budget
    result = Result(
        message=message(run, solver.objective, problem),  # first, since it may spend evaluations
        success=status in SUCCESSES,
        status=method.codes.get(status, STATUS_CODES[status]),
        fun=run.fun,
        x=run.x,
        nit=run.nit,
        nfev=budget.nfev,
        method=method.name,
    )
    if method.order >= 1:
        gradient = run.gradient
        result["jac"] = result["x"] * math.nan if gradient is None else gradient
        result["njev"] = budget.njev
    if method.order >= 2 or budget.nhev:
        result["nhev"] = budget.nhev + problem.hessian_probes
    if (trace := run.history) is not None:
        result["history"] = as_history(trace)
    if method.report is not None:
        method.report(solver, run, problem, result)
    if problem.limits is not None and (fixed := problem.limits.lower == problem.limits.upper).any():
        _report_fixed(fixed, problem, result)
    return result


def _report_fixed(fixed: NDArray[np.bool_], problem: Problem, result: OptimizeResult) -> None:
    """As in SciPy, a slope that differences could not measure is NaN, and having nothing to vary is said."""
    by_differences = not (callable(problem.jac) or problem.jac is True or isinstance(problem.fun, Compiled)) or any(
        block.fun is not None and not callable(block.jac) for block in problem.blocks or ()
    )
    if by_differences and (field := "grad" if "grad" in result else "jac") in result:
        result[field][fixed] = np.nan
    if fixed.all() and math.isfinite(result["fun"]):
        ending = " at values that satisfy the constraints." if result["success"] else f", but: {result['message']}"
        result["message"] = f"All independent variables were fixed by bounds{ending if problem.blocks else '.'}"


def message(run: Run, objective: Objective, problem: Problem) -> str:
    status, test = run.status, run.test
    if status == OPTIMAL:
        criterion = test.held
        if criterion in ("noise", "kink"):
            unmet = f"gtol = {test.tolerance:.3g}" if isinstance(test, Stationarity) and not test.by_default else None
            ending = f" {RANDOM}" if objective.noise.random else ""
            return f"{CONVERGED} {limit_of_accuracy(criterion, test.noise, unmet)}{ending}"
        if criterion is None or not isinstance(test, Stationarity):
            return CONVERGED
        if criterion == "negligible":
            return f"{CONVERGED} The objective is noisy, and a search in every direction gains a negligible amount."
        if criterion == "rounding":
            return f"{CONVERGED} Rounding prevents further progress, at gradient norm {test.measure:.1e}."
        return f"{CONVERGED} The last step met {criterion}, at gradient norm {test.measure:.1e}."
    if status == Status.STALLED:
        if test.too_noisy:
            return too_noisy(test.noise, objective.noise.random)
        return f"No step makes progress{_optimality(run)}. {_stall_advice(run, objective, problem)}"
    return common_message(run)


def limit_of_accuracy(criterion: str, noise: float = 0.0, unmet: str | None = None) -> str:
    """Which test held, "noise" or "kink", where the smooth one did not. `unmet` names a tolerance that was given."""
    if criterion == "kink":
        return "The minimum is at a kink: no descent is left around it."
    obstacle = f", which stood in the way of {unmet}" if unmet else ""
    return f"No descent is left above the measured noise of {noise:.1e}{obstacle}."


def too_noisy(noise: float, random: bool, what: str = "objective", remedy: str | None = None) -> str:
    """The cause and the remedy, for a run that noise has kept from a minimum."""
    remedy = remedy or "try method='Nelder-Mead' or differential_evolution, which compare values far apart"
    if random:
        return (
            f"The {what} is random from call to call, with a measured noise of {noise:.1e}. "
            f"Fix its seed or average several calls, or {remedy}."
        )
    return f"The {what} has a measured noise of {noise:.1e}, which hides any descent. Reduce it, or {remedy}."


def common_message(run: Run) -> str:
    """Why a run ended, for the causes that every kind of method has."""
    status, budget = run.status, run.budget
    if status == Status.REACHED_TARGET:
        return f"Reached f_target: {run.fun:.6g} <= {run.f_target:.6g}."
    if status == Status.MAX_ITERATIONS:
        return f"Maximum number of iterations has been exceeded ({run.nit}){_optimality(run)}. Raise maxiter."
    if status == Status.MAX_EVALUATIONS:
        limit = f"({budget.maxfev}){_optimality(run)}"
        return f"Maximum number of function evaluations has been exceeded {limit}. Raise maxfev."
    if status == Status.MAX_TIME:
        return f"The time limit of {budget.maxtime:g} s is used up{_optimality(run)}. Raise maxtime."
    if status == Status.NOT_FINITE:
        what = "gradient is NaN or infinite" if math.isfinite(run.fun) else f"objective is {run.fun}"
        return f"The {what.replace('nan', 'NaN')} at the start. Start where it is finite."
    if status == Status.UNBOUNDED:
        return f"The objective seems unbounded below: it has fallen to {run.fun:.3g}. Check its sign, or add bounds."
    if status == Status.INFEASIBLE:
        return "No feasible point was found."
    return "`callback` raised `StopIteration`."


def _optimality(run: Run) -> str:
    if not math.isfinite(run.test.measure):
        return ""
    what = "gradient norm" if isinstance(run.test, Stationarity) else "optimality error"
    return f", with {what} {run.test.measure:.1e} (tolerance {run.test.tolerance:.3g})"


def _stall_advice(run: Run, objective: Objective, problem: Problem) -> str:
    advice = "The objective may be noisy, not smooth or not finite nearby, or the tolerance beyond its precision."
    if run.gradient is None:
        return advice
    if problem.jac is None or isinstance(problem.jac, str):
        return f"{advice} Pass jac, or try method='powell'."
    try:
        wrong = find_gradient_error(objective, run)
    except Halt:
        return advice
    if wrong is None:
        return advice
    index, given, measured = wrong
    return (
        f"The gradient seems wrong: its component {index} is {given:.6g} at result.x, but finite differences "
        f"give {measured:.6g}. Check jac with check_grad."
    )


def display(result: OptimizeResult, method: Method | None = None) -> None:
    """SciPy's summary, for `disp=True`. As there, some methods also warn of a failure."""
    if not result.success and method is not None and method.warning is not None:
        warnings.warn(result.message, method.warning, stacklevel=user_level())
    print(result.message)
    print(f"         Current function value: {result.fun:f}")
    for label, field in [
        ("Iterations", "nit"),
        ("Function evaluations", "nfev"),
        ("Gradient evaluations", "njev"),
        ("Hessian evaluations", "nhev"),
    ]:
        if field in result:
            print(f"         {label}: {result[field]}")
