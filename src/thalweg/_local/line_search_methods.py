"""First-order line-search methods: a direction, with any step rule."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import LbfgsInvHessProduct, OptimizeResult, OptimizeWarning

from .._base.checks import non_negative, positive, real_array
from .._base.method import Method
from .._base.options import Option, Options, anything, at_least, fraction, ignored, one_of
from .._base.problem import Problem
from .._base.types import Array
from .._core.base.budget import Status
from .._core.base.objective import Objective
from .._core.base.run import Run
from .._core.base.stopping import StoppingTest
from .._core.local.descent import Descent, Direction
from .._core.local.directions import ConjugateGradient, QuasiNewton, SteepestDescent
from .._core.local.lbfgs import LimitedMemory
from .._core.local.lbfgsb import BoundedLimitedMemory
from .gradient_options import (
    GRADIENT_OPTIONS,
    MAX_DENSE_VARIABLES,
    line_search_options,
    stationarity,
    steepest_descent_maxiter,
    step_rule,
)

BETAS = ("fletcher-reeves", "polak-ribiere", "hager-zhang")
SMALL_MEMORY = 10  # SciPy's
LARGE_MEMORY, FEW_VARIABLES = 25, 100  # more pairs save evaluations, and cost little in few variables (empirical)
# The constants c2 of the curvature condition; all are empirical. DFP corrects a poor matrix only slowly, unless the
# line search is accurate (Powell 1986).
CG_C2, DFP_C2, BROYDEN_C2 = 0.2, 0.1, 0.5

Builder = Callable[[Problem, Options], tuple[Descent, StoppingTest]]


def _descent(direction: Callable[[Objective, Options], Direction], accepts_stall: bool = False) -> Builder:
    def build(problem: Problem, options: Options) -> tuple[Descent, StoppingTest]:
        objective = problem.objective(options, 1)
        solver = Descent(objective, direction(objective, options), step_rule(options, objective))
        return solver, stationarity(options, objective, accepts_stall)

    return build


def first_inverse(options: Options, n: int) -> Array | None:
    if options["hess_inv0"] is None:
        return None
    matrix = real_array(options["hess_inv0"], "hess_inv0")
    if matrix.shape != (n, n):
        raise ValueError(f"'hess_inv0' must have shape ({n}, {n}), not {matrix.shape}.")
    matrix = (matrix + matrix.T) / 2
    if not (np.isfinite(matrix).all() and np.linalg.eigvalsh(matrix)[0] > 0):
        raise ValueError("'hess_inv0' matrix isn't positive definite.")
    return matrix


def _report_inverse(solver: Descent, run: Run, problem: Problem, result: OptimizeResult) -> None:
    direction: Any = solver.direction
    result["hess_inv"] = direction.inverse


def _quasi_newton(name: str, summary: str, member: float | None, c2: float = 0.9, **more: Option) -> Method:
    """`member` is the φ of Broyden's family, unless an option says otherwise; None stands for SR1."""
    options = {
        **GRADIENT_OPTIONS,
        **line_search_options(c2=c2),
        "xrtol": Option(None, non_negative, "Also stop when a step is at most this, relative to x."),
        "hess_inv0": Option(None, anything, "The first inverse Hessian. By default, a scaled identity."),
        **more,
    }
    build = _descent(lambda f, given: QuasiNewton(f.n, given.get("phi", member), first_inverse(given, f.n)))
    return Method(
        name,
        summary,
        build,
        options,
        1,
        ("gtol",),
        max_variables=MAX_DENSE_VARIABLES,
        warning=OptimizeWarning,
        report=_report_inverse,
    )


def _limited_memory(objective: Objective, options: Options) -> Direction:
    memory = options["maxcor"] or (LARGE_MEMORY if objective.n <= FEW_VARIABLES else SMALL_MEMORY)
    if objective.box is None:
        return LimitedMemory(objective.n, memory)
    return BoundedLimitedMemory(objective.box, memory)


def _report_pairs(solver: Descent, run: Run, problem: Problem, result: OptimizeResult) -> None:
    direction: Any = solver.direction
    result["hess_inv"] = LbfgsInvHessProduct(*direction.sorted_pairs())


METHODS = (
    Method(
        "gradient",
        "Steepest descent (Cauchy)",
        _descent(lambda f, given: SteepestDescent(f.n, given["step"] or 0.0)),
        {
            **GRADIENT_OPTIONS,
            **line_search_options(),
            "step": Option(None, positive, "The step to try first. By default, Barzilai and Borwein's."),
        },
        1,
        ("gtol",),
        maxiter=steepest_descent_maxiter,
    ),
    Method(
        "cg",
        "Conjugate gradients (Hestenes and Stiefel; Fletcher and Reeves; Polak and Ribière; Hager and Zhang)",
        _descent(lambda f, given: ConjugateGradient(f.n, given["beta"])),
        {
            **GRADIENT_OPTIONS,
            **line_search_options(c2=CG_C2),
            "beta": Option("polak-ribiere", one_of(*BETAS), f"The formula for β: {', '.join(map(repr, BETAS))}."),
        },
        1,
        ("gtol",),
        warning=OptimizeWarning,
    ),
    _quasi_newton("bfgs", "Quasi-Newton (Broyden, Fletcher, Goldfarb and Shanno)", 1.0),
    _quasi_newton("dfp", "Quasi-Newton (Davidon, Fletcher and Powell)", 0.0, c2=DFP_C2),
    _quasi_newton(
        "broyden",
        "Quasi-Newton, Broyden's family",
        0.5,
        c2=BROYDEN_C2,
        phi=Option(0.5, fraction, "The inverse is (1 − φ) DFP + φ BFGS."),
    ),
    _quasi_newton("sr1", "Quasi-Newton, symmetric rank one", None),
    Method(
        "l-bfgs-b",
        "Limited-memory BFGS with bounds (Byrd, Lu, Nocedal and Zhu; Morales and Nocedal)",
        _descent(_limited_memory, accepts_stall=True),
        {
            **GRADIENT_OPTIONS,
            **line_search_options(),
            "ftol": Option(None, non_negative, "Also stop when f falls by at most this times max(|f|, 1)."),
            "maxcor": Option(None, at_least(1), "The pairs kept: 25 for up to 100 variables, and 10 for more."),
            "maxfun": Option(None, at_least(1), "SciPy's name for maxfev.", same_as="maxfev"),
            "iprint": ignored("use disp or a callback."),
        },
        1,
        ("gtol", "ftol"),
        bounds=True,
        maxiter=lambda n: 15_000,  # SciPy's
        codes={Status.NOT_FINITE: 2, Status.UNBOUNDED: 2},
        report=_report_pairs,
    ),
)
