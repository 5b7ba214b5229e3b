"""One global search: the parts that its method is built from, its stages, and its result."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from .._base.history import as_history
from .._base.method import STATUS_CODES
from .._base.options import Options
from .._base.outcome import common_message
from .._base.problem import Problem
from .._base.result import Result
from .._base.types import Array
from .._constrained.constraints import core_constraints, limits_of, name_rows
from .._constrained.setup import blocks_of
from .._core.base.box import Box
from .._core.base.budget import Halt, Status
from .._core.base.completion import WithGradient
from .._core.base.differences import Differences
from .._core.base.objective import Objective
from .._core.base.random import Random
from .._core.base.run import Run, Solver
from .._core.base.stopping import Stationarity, StoppingTest
from .._core.constrained.driver import Driver
from .._core.constrained.inequality_qp import InequalityQP
from .._core.constrained.kkt_test import KKTTest
from .._core.constrained.scaled_problem import ScaledProblem
from .._core.constrained.sqp import SQP
from .._core.derivative_free.cobyqa import InnerCobyqa
from .._core.global_search.global_solver import LocalSearch
from .._core.global_search.minima import Minima
from .._core.global_search.unit_cube import UnitCubeObjective
from .._core.local.descent import Descent
from .._core.local.lbfgsb import BoundedLimitedMemory
from .._core.local.line_search import Wolfe
from .._derivative_free.cobyqa import POINTS_PER_VARIABLE
from .domain import whole_limits

# All are empirical.
MINIMA_LISTED = 100
SEPARATION = 1e-3  # of minima that count as distinct, as a share of the box
MEMORY, LOCAL_ITERATIONS = 10, 300
MAX_MODELLED = 10  # variables; beyond, quadratic models cost more time and save no evaluations
MODEL_RADII = (0.1, 1e-9)  # the first and the last, as shares of the box
POLISH_SHARE, POLISH_GRADIENTS = 0.1, 100  # the last local solve is left the lesser of these
FIRST_WEIGHTS = {"exact": 10.0, "sequential": 1.0}  # of the penalty, in spreads of f for a spread of violation
STAGES, WEIGHT_GROWTH = 3, 100.0
EXACT_STAGE_SHARE = 0.7  # of the remaining budget, since the first weight of an exact penalty is usually enough

CODES = {**STATUS_CODES, Status.NO_IMPROVEMENT: 0}
FINAL = (Status.REACHED_TARGET, Status.STOPPED, Status.MAX_TIME)


def with_gradient(objective: Objective) -> Objective:
    return objective if objective.has_gradient else WithGradient(objective, Differences(objective))


def bounded_descent(objective: Objective, box: Box | None) -> Descent:
    """L-BFGS-B, with differences if need be."""
    assert box is not None
    return Descent(with_gradient(objective), BoundedLimitedMemory(box, MEMORY), Wolfe())


class Search:
    """`problem` has finite bounds, and `options` the common limits. `start` is a point of the box, or None.

    A search that draws no random number may do without a `generator`.
    """

    def __init__(
        self,
        problem: Problem,
        options: Options,
        generator: np.random.Generator | None,
        callback: Callable[[Run], object] | None = None,
        start: Array | None = None,
        integrality: Any = None,
    ) -> None:
        if integrality is not None and problem.limits is not None:
            problem.limits, integrality = whole_limits(problem.limits, integrality)
        self.problem, self.options, self.integrality = problem, options, integrality
        self.objective = problem.objective(options, 0)
        self.budget = self.objective.budget
        if generator is not None:
            self.random: Random = Random(generator)
        self.run = Run(self.objective, None, options["maxiter"], options["f_target"], callback, options["history"])
        blocks = blocks_of(problem)
        self.constraints = core_constraints(blocks, self.objective) if blocks else None
        self.cube = UnitCubeObjective(self.objective, self.run, self.constraints, integrality)
        self.start = None if start is None else self.cube.in_cube(start)
        self.polish_nfev, self.polish_gain = 0, 0.0
        self._by_models = False

    @cached_property
    def local_search(self) -> LocalSearch:
        local: Solver
        if self._by_models:
            local, test = InnerCobyqa(self.cube, POINTS_PER_VARIABLE * self.cube.n, *MODEL_RADII), StoppingTest()
        else:
            local = bounded_descent(self.cube, self.cube.box)
            test = Stationarity(local.objective)
        inner = Run(local.objective, test, LOCAL_ITERATIONS)
        return LocalSearch(self.cube, local, inner, Minima(self.cube.n, MINIMA_LISTED, 0, SEPARATION))

    def model_search(self) -> LocalSearch:
        """`local_search`, made to run COBYQA if there is no gradient and no penalty, in few continuous variables."""
        is_plain = self.constraints is None and self.integrality is None
        self._by_models = is_plain and not self.objective.has_gradient and self.cube.n <= MAX_MODELLED
        return self.local_search

    def solve(self, solver: Solver | None, penalise: bool = True) -> None:
        """Run the method, and then the last local solve. `solver` is None if every variable is fixed."""
        total, polish = self.budget.maxfev, self.options["polish"]
        reserve = min(int(POLISH_SHARE * total), POLISH_GRADIENTS * (self.problem.n + 1)) if polish else 0
        self.budget.maxfev = total - reserve
        try:
            if solver is None:
                self.cube.value_at(np.empty(0))
                self.run.conclude(Status.CONVERGED)
            elif self.constraints is not None:
                self._penalise(solver, penalise)
            else:
                solver.minimize(self.run, self.start)
        except Halt as halt:
            self.run.conclude(halt.args[0])
        self.budget.maxfev, self.cube.patience = total, 0
        if polish and solver is not None and self.run.status not in FINAL and math.isfinite(self.run.fun):
            self.polish()

    def _penalise(self, solver: Solver, penalise: bool) -> None:
        """Search with a growing weight: each time if the penalty is sequential, or else until it proves exact."""
        cube, budget, kind = self.cube, self.budget, self.options["penalty"]
        limit, patience, start = budget.maxfev, cube.patience, self.start
        spread = cube.estimate_spreads(self.random)
        cube.weight = FIRST_WEIGHTS[kind] * spread if penalise else 0
        cube.quadratic = kind == "sequential"
        stages = STAGES if penalise else 1
        for left in range(stages, 0, -1):
            share = 1 / left if cube.quadratic or left == 1 else EXACT_STAGE_SHARE
            budget.maxfev = min(limit, budget.nfev + math.ceil(share * (limit - budget.nfev)))
            cube.patience = budget.nfev + patience if patience else 0
            cube.begin_stage()
            self.run.conclude(Status.RUNNING)
            solver.minimize(self.run, start)
            if self.run.status in (*FINAL, Status.MAX_ITERATIONS) or (start := cube.lowest_point) is None:
                return
            if self.options["polish"] and left > 1:  # or else the next stage might lose this one's basin
                self.polish()
            is_exact = cube.lowest_violation == 0
            if self.run.status in FINAL or is_exact and self.run.status != Status.MAX_EVALUATIONS:
                return
            if not is_exact:
                cube.weight *= WEIGHT_GROWTH

    def polish(self) -> None:
        """A local solve in the user's variables: from the best point, and from the least penalised if that differs."""
        starts, lowest = [self.run.x], self.cube.lowest_point
        if self.constraints is not None and lowest is not None and self.cube.lowest_violation > 0:
            starts.insert(0, self.cube.in_box(lowest))
        box, limit, patience = self.objective.box, self.budget.maxfev, self.cube.patience
        self.budget.maxfev, self.cube.patience = self.options["maxfev"] or self.budget.maxfev, 0
        nfev, fun = self.budget.nfev, self.run.fun
        for start in starts:
            if self.integrality is not None and self.problem.limits is not None:
                self.objective.box = Box(*(np.where(self.integrality, start, side) for side in self.problem.limits))
            solver, test = self._local_solver()
            local = Run(solver.objective, test, LOCAL_ITERATIONS, self.options["f_target"])
            solver.minimize(local, start)
            self.objective.box = box
            with suppress(Halt):
                self.cube.offer(local.x, local.fun)
            if self.run.test.feasible and self.run.fun <= self.run.f_target:
                self.run.conclude(Status.REACHED_TARGET)
                break
        self.budget.maxfev, self.cube.patience = limit, patience
        self.polish_nfev += self.budget.nfev - nfev
        self.polish_gain += fun - self.run.fun

    def _local_solver(self) -> tuple[Solver, StoppingTest]:
        if self.constraints is None:
            solver = bounded_descent(self.objective, self.objective.box)
            return solver, Stationarity(solver.objective)
        constraints = core_constraints(self.problem.blocks, self.objective)
        kkt_test = KKTTest(ScaledProblem(with_gradient(self.objective), constraints))
        return Driver(SQP(kkt_test, InequalityQP(kkt_test.problem), False)), kkt_test

    def minima(self) -> list[OptimizeResult]:
        """The best point, and the other minima that local solves have converged to."""
        if not (self.run.test.feasible and math.isfinite(self.run.fun)):
            return []
        best = self.cube.in_cube(self.run.x)
        listed = self.local_search.minima.listed() if "local_search" in vars(self) else []
        others = [(self.cube.in_box(u), f) for u, f in listed if np.abs(u - best).max() > SEPARATION]
        return [OptimizeResult(x=x, fun=f) for x, f in [(self.run.x, self.run.fun), *others]]

    def result(self, name: str) -> OptimizeResult:
        run, budget = self.run, self.budget
        status, message = self._ending()
        result = Result(
            message=message,
            success=CODES[status] == 0,
            status=CODES[status],
            fun=run.fun,
            x=run.x,
            nit=run.nit,
            nfev=budget.nfev,
            njev=budget.njev,
            method=name,
            minima=self.minima(),
        )
        if self.constraints is not None:
            result["constr_violation"] = float(self.violations().max(initial=0))
        if (trace := run.history) is not None:
            result["history"] = as_history(trace)
        return result

    def violations(self) -> Array:
        """Of each row, at the best point."""
        assert self.constraints is not None
        (lower, upper, _), values = limits_of(self.problem.blocks), self.constraints.values(self.run.x)
        return np.where(np.isfinite(values), np.abs(values - np.clip(values, lower, upper)), np.inf)

    def _ending(self) -> tuple[int, str]:
        run, status = self.run, self.run.status
        if status == Status.STOPPED:
            return status, common_message(run)
        if not math.isfinite(run.fun):
            count = f"all {self.budget.nfev} points tried"
            return Status.NOT_FINITE, f"The objective is NaN or infinite at {count}. Check it, or narrow the bounds."
        if not run.test.feasible:
            violations = self.violations()
            broken = name_rows(np.flatnonzero(violations > 0).tolist(), self.problem.blocks)
            return Status.INFEASIBLE, (
                f"No feasible point was found: the best breaks {broken} by up to {violations.max():.3g}. "
                "The problem may be infeasible; if not, raise maxfev."
            )
        if status == Status.REACHED_TARGET:
            return status, common_message(run)
        if status not in (Status.CONVERGED, Status.NO_IMPROVEMENT):
            return status, f"{common_message(run)} The result is the best point found."
        if run.f_target > -math.inf:
            return (
                Status.STALLED,
                f"The search converged {run.fun - run.f_target:.3g} above f_target. Try another method.",
            )
        cause = "its own test holds" if status == Status.CONVERGED else "it has long found nothing lower"
        return status, f"The search converged: {cause}. That is no proof that the minimum is global."
