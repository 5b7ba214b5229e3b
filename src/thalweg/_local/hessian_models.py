"""From `hess` and `hessp` to the Hessian that a second-order method works with."""

from numbers import Real

from scipy.optimize import BFGS, SR1, HessianUpdateStrategy

from .._base.problem import MODELS, Problem
from .._core.base.objective import Objective
from .._core.local.hessians import Hessian, SecantHessian, StrategyHessian, TrueHessian
from .._core.local.model_steps import SteihaugStep
from .gradient_options import MAX_DENSE_VARIABLES

# All are empirical.
SMALL_MATRIX = 100  # up to this order, products are fastest on a dense copy of whatever `hess` returns
TIGHT_FORCING, LOOSE_FORCING = 1e-4, 0.1  # relative residuals of conjugate gradients, for cheap and for costly products


def is_secant(problem: Problem) -> bool:
    """Whether `hess` names a quasi-Newton model."""
    return isinstance(problem.hess, HessianUpdateStrategy) or isinstance(problem.hess, str) and problem.hess in MODELS


def hessian_model(problem: Problem, objective: Objective, needs_matrix: bool) -> Hessian:
    hess, n = problem.hess, problem.n
    if not is_secant(problem):
        return TrueHessian(objective, needs_matrix or objective.has_hessian and n <= SMALL_MATRIX)
    if n > MAX_DENSE_VARIABLES:
        raise ValueError(f"A quasi-Newton hess is a dense matrix, too large for {n:,} variables. Use 'l-bfgs-b'.")
    if isinstance(hess, str):
        return SecantHessian(n, hess == "sr1")
    if type(hess) in (BFGS, SR1):
        scale = hess.init_scale
        automatic = isinstance(scale, str) and scale == "auto"
        if automatic or isinstance(scale, Real) and float(scale) > 0:
            damped = getattr(hess, "exception_strategy", None) == "damp_update"
            return SecantHessian(n, type(hess) is SR1, damped, 0.0 if automatic else float(scale))
    return StrategyHessian(n, hess)


def conjugate_gradients(
    problem: Problem, objective: Objective, accurate: bool = False, max_products: int = -1
) -> SteihaugStep:
    cheap = is_secant(problem) or objective.has_hessian and problem.n <= SMALL_MATRIX
    return SteihaugStep(
        problem.n, objective.budget, TIGHT_FORCING if cheap or accurate else LOOSE_FORCING, max_products
    )
