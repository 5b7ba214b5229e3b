"""SciPy's `differential_evolution`."""

import math
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from .._base.callbacks import wants_result
from .._base.checks import came_through_user, choice, limit, real, user_level
from .._base.options import COMMON
from .._base.outcome import CONVERGED
from .._base.problem import as_constraints
from .._base.result import Result
from .._base.types import Seed
from .._core.base.budget import Status
from .._core.base.python_calls import NotScalarError
from .._core.base.run import Run
from .._core.global_search.differential_evolution import CustomStrategy
from .._core.global_search.population import Generations, Population, Proposal
from . import evolution_polish
from .domain import boxed_problem, finite_limits, start_within
from .evaluators import evaluator
from .evolution_parts import Feasibility, Vectorized, checked_strategy, first_population
from .population_methods import STRATEGIES, UPDATINGS, differential_proposal, mutation_range
from .scipy_calls import either_generator
from .search import Search

MAXITER = 1000
# SciPy's words, which programs compare with.
MESSAGES: dict[int, str] = {
    Status.CONVERGED: CONVERGED,
    Status.MAX_ITERATIONS: "Maximum number of iterations has been exceeded.",
    Status.STOPPED: "callback function requested stop early",
}


def differential_evolution(
    func: Callable[..., Any],
    bounds: Any,
    args: Any = (),
    strategy: str | Callable[..., Any] = "best1bin",
    maxiter: int | None = MAXITER,
    popsize: int = 15,
    tol: float = 0.01,
    mutation: float | tuple[float, float] = (0.5, 1),
    recombination: float = 0.7,
    rng: Seed = None,
    callback: Callable[..., Any] | None = None,
    disp: bool = False,
    polish: bool | Callable[..., Any] = True,
    init: ArrayLike = "latinhypercube",
    atol: float = 0,
    updating: str = "immediate",
    workers: Any = 1,
    constraints: Any = (),
    x0: ArrayLike | None = None,
    *,
    integrality: ArrayLike | None = None,
    vectorized: bool = False,
    seed: Seed = None,
) -> OptimizeResult:
    """Search a box for the global minimum by Storn and Price's differential evolution.

    Parameters
    ----------
    func : callable
        The objective, ``func(x, *args) -> float``, or a `native` function. NaN counts as worse than any number.
    bounds : Bounds or sequence of (min, max)
        Finite for every variable. Equal bounds fix a variable.
    args : tuple
        More arguments for `func`.
    strategy : str or callable
        "best1", "best2", "rand1", "rand2", "randtobest1" or "currenttobest1", followed by "bin" or "exp" for the
        crossover. Or ``strategy(candidate, population, rng=None)``, which returns a trial; the best member is first.
    maxiter : int
        The limit on generations.
    popsize : int
        Members for each variable that is not fixed.
    tol, atol : float
        Converge when the standard deviation of the members' values is at most ``atol + tol * abs(mean)``.
    mutation : float or (min, max)
        The factor on differences, in [0, 2), or a range from which each generation draws it.
    recombination : float
        The probability of crossover.
    rng, seed : int or numpy.random.Generator, optional
        Two names for the seed. Without one, NumPy's global state supplies it.
    callback : callable, optional
        ``callback(intermediate_result)`` or ``callback(xk, convergence)``, after each generation. To go straight to
        the polish, it returns True or raises `StopIteration`.
    disp : bool
        Print the best value after each generation.
    polish : bool or callable
        End with a local solve: L-BFGS-B, SQP under constraints, or ``polish(func, x0, bounds=, constraints=)``.
    init : str or array_like
        The first population: "latinhypercube", "sobol", "halton", "random", or at least five rows of points.
    updating : {"immediate", "deferred"}
        Whether trials are judged one by one or by generations. `workers` and `vectorized` need the latter.
    workers : int, map-like callable or concurrent.futures.Executor
        Where to evaluate a generation. A count means processes, or threads for a native function.
    constraints : LinearConstraint, NonlinearConstraint, Bounds, dict or a list of them
        Handled by Lampinen's rule, so that only the polish evaluates `func` where they fail.
    x0 : array_like, optional
        Takes the place of the first member.
    integrality : array_like of bool, optional
        The variables that take only whole values.
    vectorized : bool
        `func` and the constraints take points as the columns of an array. ``nfev`` then counts calls.

    Returns
    -------
    OptimizeResult
        ``x``, ``fun``, ``success``, ``message``, ``nit``, ``nfev``, ``method``, ``population`` and
        ``population_energies``; ``polish_nfev`` and ``polish_gain``, the evaluations of the polish and the decrease of
        ``fun`` in it; ``jac`` if it helped; and under constraints ``constr``, ``constr_violation`` and ``maxcv``.

    Examples
    --------
    >>> result = differential_evolution(lambda x: np.sin(x[0]) + np.sin(10 * x[0] / 3), [(2.7, 7.5)], rng=0)
    >>> round(result.fun, 4)
    -1.8996
    """
    source, limits = either_generator(rng, seed), finite_limits(bounds, x0)
    start, args = start_within(x0, limits), tuple(args) if isinstance(args, list) else args
    strategy = strategy if callable(strategy) else choice(strategy, "strategy", STRATEGIES)
    rates = mutation_range(mutation, "mutation"), real(recombination, "recombination")
    tol, atol = real(tol, "tol"), real(atol, "atol")
    deferred, vectorized = _schedule(updating, workers, vectorized)
    problem = boxed_problem(func, limits, start, args)
    if vectorized:
        problem.fun, problem.args = Vectorized(func, problem.args), ()
    options = dict.fromkeys(COMMON) | {"polish": False}
    reporter = _Reporter(callback, disp, tol)
    search = Search(
        problem,
        options | {"maxiter": MAXITER if maxiter is None else limit(maxiter, "maxiter")},
        source,
        reporter.after_generation if disp or callback is not None else None,
        start,
        integrality,
    )
    rule = Feasibility(constraints, search) if (constraints := as_constraints(constraints)) else None
    size, initial = first_population(init, popsize, search, source)
    solver = None
    if search.cube.n:
        members = Population(size, search.cube.n, 0 if rule is None else rule.core.m)
        proposal: Proposal
        if callable(strategy):
            proposal = CustomStrategy(members, search.random, search.cube, checked_strategy(strategy, search, source))
        else:
            proposal = differential_proposal(members, search.random, strategy, *rates)
        constraint_arguments = (None, None) if rule is None else (rule.core, rule.at_rows if vectorized else None)
        solver = Generations(search.local_search, proposal, deferred, tol, atol, False, initial, *constraint_arguments)
    reporter.search, reporter.solver, reporter.rule, reporter.size = search, solver, rule, size
    with _scipy_errors(), evaluator(problem, workers) as spread:
        search.cube.batch = problem.fun.at_rows if isinstance(problem.fun, Vectorized) else spread
        search.solve(solver)
    result = reporter.state(MESSAGES[search.run.status], search.run.status == Status.CONVERGED)
    if polish:
        nfev, fun = result.nfev, result.fun
        evolution_polish.polish(result, polish, search, rule, disp)
        result.update(polish_nfev=result.nfev - nfev, polish_gain=fun - result.fun if result.fun < fun else 0.0)
    return _with_final_status(result, rule)


def _schedule(updating: str, workers: Any, vectorized: bool) -> tuple[bool, bool]:
    """Whether updating is deferred and the function vectorized, with a warning where one argument overrules another."""
    deferred, parallel = choice(updating, "updating", UPDATINGS) == "deferred", workers not in (1, None)
    overruled = []
    if parallel and vectorized:
        overruled.append("'vectorized'")
    if (parallel or vectorized) and not deferred:
        overruled.append("updating='immediate'")
    keyword = "workers" if parallel else "vectorized"
    for argument in overruled:
        message = f"differential_evolution: the {keyword!r} keyword overrides {argument}."
        warnings.warn(message, UserWarning, stacklevel=user_level())
    return deferred or parallel or bool(vectorized), bool(vectorized) and not parallel


@contextmanager
def _scipy_errors() -> Iterator[None]:
    """Here alone, SciPy answers a value that is no scalar with a RuntimeError."""
    try:
        yield
    except NotScalarError as error:
        if came_through_user(error):  # from a solve inside the objective
            raise
        raise RuntimeError(f"func(x, *args) must return a scalar value, not {error.args[0]}") from None


def _with_final_status(result: OptimizeResult, rule: Feasibility | None) -> OptimizeResult:
    """A point that is infeasible or has no finite value is no success."""
    if rule is not None:
        result.update(rule.fields(result.x))
    if result.get("maxcv", 0) > 0:
        result.update(success=False, message=f"The solution does not satisfy the constraints, MAXCV = {result.maxcv}")
    elif not math.isfinite(result.fun):
        result.update(success=False, message="The objective is NaN or infinite at every point tried. Check it.")
    return result


class _Reporter:
    """Describes the population: to the callback, on the screen and as the result."""

    search: Search
    solver: Generations | None  # None if every variable is fixed
    rule: Feasibility | None
    size: int

    def __init__(self, callback: Callable[..., Any] | None, disp: bool, tol: float) -> None:
        self.callback, self.disp, self.tol = callback, disp, tol
        self.wants_result = callback is not None and wants_result(callback)

    def state(self, message: str, success: bool) -> OptimizeResult:
        run, fun = self.search.run, self.search.problem.fun
        if self.solver is None:
            population, values = np.tile(run.x, (self.size, 1)), np.full(self.size, run.fun)
        else:
            population, values = self.solver.members_and_values()
        return Result(
            message=message,
            success=success,
            fun=float(values[0]),
            x=population[0].copy(),
            nit=run.nit,
            nfev=fun.calls if isinstance(fun, Vectorized) else run.budget.nfev,
            method="evolution",
            polish_nfev=0,
            polish_gain=0.0,
            population=population,
            population_energies=values,
        )

    def after_generation(self, run: Run) -> None:
        assert self.solver is not None
        state = self.state("in progress", True)
        if self.disp:
            print(f"differential_evolution step {run.nit}: f(x)= {state.fun}")
        if self.callback is None:
            return
        (mean, deviation), eps = self.solver.moments(), sys.float_info.epsilon
        state["convergence"] = self.tol / (deviation / (abs(mean) + eps) + eps) if deviation < math.inf else 0.0
        if self.wants_result and self.rule is not None:
            state.update(self.rule.fields(state.x))
            state["success"] = bool(state.maxcv == 0)
        if self.callback(intermediate_result=state) if self.wants_result else self.callback(state.x, state.convergence):
            raise StopIteration
