"""The checks for kinks and saddles, for a solve whose verdict the user sees."""

import numpy as np
from scipy.optimize import OptimizeResult

from .._base.options import Options
from .._base.problem import Problem
from .._core.base.run import Run, Solver
from .._core.local.descent import Descent
from .._core.local.direct_search import DirectSearch
from .._core.local.trust_region import TrustRegion
from .._core.local.verifier import Verifier

VERIFIED = (Descent, TrustRegion, DirectSearch)


def add_verifier(solver: Solver, problem: Problem, options: Options) -> None:
    """A method without a line search is left as the textbook states it."""
    if not isinstance(solver, VERIFIED) or "none" in (options.get("line_search"), options.get("safeguard")):
        return
    step = None if problem.jac else options.get("eps")  # which has precedence, as in SciPy
    if step is None:
        step = options.get("finite_diff_rel_step")
    longest = 0.0 if step is None or callable(problem.jac) or problem.jac is True else float(np.abs(step).max())
    solver.verifier = Verifier(solver.objective, isinstance(solver, DirectSearch), longest)


def explain_stall_at_kink(solver: Solver, run: Run, result: OptimizeResult) -> None:
    if not isinstance(solver, VERIFIED) or solver.verifier is None or run.test.held != "kink":
        return
    if (error := solver.verifier.gradient_error) is not None:
        index, given, measured = error
        result["message"] = (
            f"The gradient seems wrong beside the kink at result.x: its component {index} is {given:.6g} where finite "
            f"differences give {measured:.6g}. Check jac with check_grad."
        )
    else:
        result["message"] = (
            "No step makes progress at a kink or a jump, yet the gradients around it do not show a minimum. "
            "Smooth the objective, or state each abs or max by constraints on a new variable."
        )
