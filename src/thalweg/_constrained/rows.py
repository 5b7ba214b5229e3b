"""What the table's rows for constrained methods have in common: their options, their set-up and their report."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from .._checks import non_negative
from .._core.base.budget import Status
from .._core.base.run import Run
from .._core.constrained.driver import ConstrainedMethod, Driver
from .._core.constrained.program import Program
from .._core.constrained.referee import Referee
from .._method import Method
from .._options import Option, Options, flag
from .._problem import DIFFERENCE_OPTIONS, Problem
from .constraints import as_blocks, core_constraints, name_rows

MAX_DENSE_VARIABLES = 5000  # an iteration takes seconds there
MAX_DENSE_ENTRIES = 10**8  # of a Jacobian, of which several are held

OPTIONS = {
    "gtol": Option(None, non_negative, "The tolerance on the KKT conditions; 1e-6 by default."),
    "return_all": Option(False, flag, "List the iterates in result.allvecs."),
    **DIFFERENCE_OPTIONS,
}

Maker = Callable[[Referee, Problem, Options], ConstrainedMethod]


def blocks_of(problem: Problem) -> Any:
    """The checked constraints, which are made once for a problem."""
    if problem.blocks is None:
        problem.blocks = as_blocks(problem.constraints, problem.x0)
    return problem.blocks


def new_referee(problem: Problem, options: Options, order: int, sparse: bool = False) -> Referee:
    """`order` is 2 for a method that asks for Hessians whether or not the user gave them."""
    blocks = blocks_of(problem)
    if not sparse and (rows := sum(block.size for block in blocks)) * problem.n > MAX_DENSE_ENTRIES:
        raise ValueError(
            f"A dense Jacobian of {rows:,} rows and {problem.n:,} columns is too large. "
            "Use method='interior-point' with sparse derivatives."
        )
    given = callable(problem.hess) or problem.hessp is not None
    objective = problem.objective(options, 2 if given else order)
    constraints = core_constraints(blocks, objective, problem.jac, sparse)
    return Referee(Program(objective, constraints), options["gtol"])


def report(solver: Driver, run: Run, problem: Problem, result: OptimizeResult) -> None:
    """The multipliers are such that ∇f = Σ multipliersᵢ ∇cᵢ + bound_multipliers."""
    violation, optimality, values, multipliers, bound_multipliers = solver.referee.findings()
    result["constr_violation"], result["optimality"] = violation, optimality
    result["multipliers"], result["bound_multipliers"] = 0.0 - multipliers, 0.0 - bound_multipliers
    if result["success"]:
        return
    broken = name_rows(solver.referee.violated_rows(), problem.blocks)
    if run.status == Status.NOT_FINITE and np.isfinite(result["fun"]):
        if not np.isfinite(values).all():
            which = name_rows(np.flatnonzero(~np.isfinite(values)).tolist(), problem.blocks)
            result["message"] = f"The value of {which} is NaN or infinite at the start. Start where it is finite."
        elif np.isfinite(result["jac"]).all():
            result["message"] = "A constraint's Jacobian is NaN or infinite at the start. Start where it is finite."
    elif run.status == Status.INFEASIBLE:
        result["message"] = (
            f"The problem seems infeasible: the least violation found is {violation:.3g}, with {broken} in conflict"
            f"{' with the bounds or one another' if bound_multipliers.any() or ' and ' not in broken else ''}. "
            "Relax them, or if they are not convex, try another start."
        )
    elif broken:
        result["message"] += f" The result breaks {broken}, by up to {violation:.3g}."


def constrained_method(
    name: str, summary: str, make: Maker, options: Mapping[str, Option] | None = None, order: int = 1, **more: Any
) -> Method:
    """The row of a dense method. `more` overrides fields of `Method`."""

    def build(problem: Problem, given: Options) -> tuple[Driver, Referee]:
        referee = new_referee(problem, given, order)
        return Driver(make(referee, problem, given)), referee

    fields: dict[str, Any] = {"build": build, "report": report, "max_variables": MAX_DENSE_VARIABLES}
    fields |= {"maxiter": lambda n: 1000, **more}
    own = {**OPTIONS, **(options or {})}
    return Method(name, summary, own_options=own, order=2, tol=("gtol",), bounds=True, constraints=True, **fields)
