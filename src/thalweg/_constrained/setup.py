"""What the table's rows for constrained methods have in common: their options and their set-up."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

from scipy.optimize import OptimizeWarning

from .._base.checks import non_negative, user_level
from .._base.method import Method
from .._base.options import Option, Options, flag
from .._base.problem import DIFFERENCE_OPTIONS, Problem, as_steps
from .._base.types import Array
from .._core.constrained.driver import ConstrainedMethod, Driver
from .._core.constrained.kink_detection import KinkDetector
from .._core.constrained.kkt_test import KKTTest
from .._core.constrained.scaled_problem import ScaledProblem
from .constraints import as_blocks, core_constraints
from .diagnosis import report

MAX_DENSE_VARIABLES = 5000  # an iteration takes seconds there
MAX_DENSE_ENTRIES = 10**8  # of a Jacobian, of which several are held

OPTIONS = {
    "gtol": Option(None, non_negative, "The tolerance on the KKT conditions; 1e-6 by default."),
    "return_all": Option(False, flag, "List the iterates in result.allvecs."),
    **DIFFERENCE_OPTIONS,
}

Maker = Callable[[KKTTest, Problem, Options], ConstrainedMethod]


def blocks_of(problem: Problem) -> Any:
    """The checked constraints, which are made once for a problem."""
    if problem.blocks is None:
        problem.blocks = as_blocks(problem.constraints, problem.x0)
    return problem.blocks


def new_scaled_problem(problem: Problem, options: Options, order: int = 1, sparse: bool = False) -> ScaledProblem:
    """`order` is 2 to have Hessians whether or not the user gave them."""
    blocks = blocks_of(problem)
    if not sparse and (rows := sum(block.size for block in blocks)) * problem.n > MAX_DENSE_ENTRIES:
        raise ValueError(
            f"A dense Jacobian of {rows:,} rows and {problem.n:,} columns is too large. "
            "Use method='interior-point' with sparse derivatives."
        )
    given = callable(problem.hess) or problem.hessp is not None
    objective = problem.objective(options, 2 if given else order)
    return ScaledProblem(objective, core_constraints(blocks, objective, problem.jac, sparse, options))


def new_kkt_test(problem: Problem, options: Options, sparse: bool = False) -> KinkDetector:
    for block in blocks_of(problem):
        if not sparse and block.sparsity is not None and not callable(block.jac):
            message = (
                f"finite_diff_jac_sparsity in {block.name} is ignored, since this solve holds dense matrices. "
                "Use method='interior-point', with sparse algebra, to save evaluations."
            )
            warnings.warn(message, OptimizeWarning, stacklevel=user_level())
    scaled_problem = new_scaled_problem(problem, options, sparse=sparse)
    return KinkDetector(scaled_problem, options["gtol"], lambda: _differencing(problem, options))


def _differencing(problem: Problem, options: Options) -> tuple[bool, bool, Array | None, Array | None]:
    """Whether the objective and any constraint are differenced, and the user's absolute and relative steps."""
    functions = [block for block in blocks_of(problem) if block.fun is not None]
    relative = options.get("finite_diff_rel_step")
    if relative is None:
        relative = next((block.relative_step for block in functions if block.relative_step is not None), None)
    return (
        not problem.objective(options, 0).has_gradient,
        any(not callable(block.jac) for block in functions),
        None if isinstance(problem.jac, str) else as_steps(options.get("eps"), problem.n, "eps"),
        as_steps(relative, problem.n, "finite_diff_rel_step"),
    )


def constrained_method(
    name: str,
    summary: str,
    make: Maker,
    options: Mapping[str, Option] | None = None,
    stays_inside: bool = False,
    **more: Any,
) -> Method:
    """The row of a dense method. One that `stays_inside` never asks for f outside the inequalities that hold.

    `more` overrides fields of `Method`.
    """

    def build(problem: Problem, given: Options) -> tuple[Driver, KKTTest]:
        kkt_test = new_kkt_test(problem, given)
        kkt_test.stays_inside = stays_inside
        return Driver(make(kkt_test, problem, given)), kkt_test

    fields: dict[str, Any] = {"build": build, "report": report, "max_variables": MAX_DENSE_VARIABLES}
    fields |= {"maxiter": lambda n: 1000, **more}
    own = {**OPTIONS, **(options or {})}
    return Method(name, summary, own_options=own, order=2, tol=("gtol",), bounds=True, constraints=True, **fields)
