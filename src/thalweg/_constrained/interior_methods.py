"""The interior-point method, under its own name and under SciPy's "trust-constr"."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.sparse import issparse

from .._base.checks import non_negative, positive, real_array
from .._base.options import Option, Options, anything, at_least, flag, ignored, one_of
from .._base.problem import Problem
from .._base.types import Array
from .._core.constrained.driver import Driver
from .._core.constrained.interior_point import InteriorPoint
from .._core.constrained.kkt_system import DenseKKT, KKTSystem
from .._core.constrained.kkt_test import KKTTest
from .._core.constrained.sparse_kkt import SparseKKT
from . import trust_constr
from .constraints import Block
from .setup import MAX_DENSE_ENTRIES, MAX_DENSE_VARIABLES, blocks_of, constrained_method, new_kkt_test
from .sparse_hessians import sources_for

FIRST_MU, ACCURACY = 0.1, 10.0  # Wächter and Biegler's μ₀ and κ_ε
# Both are empirical.
SMALL = 300  # variables and rows together, up to which dense algebra is faster whatever the pattern
MAX_DENSE_SECANT = 1000  # variables, beyond which BFGS has a limited memory

SHARED_OPTIONS = {  # with the default method
    "hess_sparsity": Option(None, anything, "The pattern of the Lagrangian's Hessian, for differences in few calls."),
    "warm_start": Option(None, anything, "A similar problem's result or row_multipliers, for interior-point."),
}
OPTIONS = {
    **SHARED_OPTIONS,
    "barrier_update": Option(None, one_of("adaptive", "monotone"), "How μ is chosen; adaptively in a large problem."),
    "initial_barrier_parameter": Option(FIRST_MU, positive, "The first μ, on the scaled problem."),
    "initial_barrier_tolerance": Option(None, positive, "The error at which μ first falls; 10μ by default."),
    "sparse_jacobian": Option(None, flag, "Whether to use sparse algebra. By default size and derivatives decide."),
}
TRUST_CONSTR_OPTIONS = {
    **OPTIONS,
    "gtol": Option(1e-8, non_negative, "The tolerance on the KKT conditions."),
    "verbose": Option(0, at_least(0), "1 prints how the run ended, and 2 or 3 each iteration too."),
    "xtol": ignored("a short step is no sign of a minimum."),
    "barrier_tol": ignored("gtol covers complementarity."),
    "initial_tr_radius": ignored("there is a line search in place of a trust region."),
    "initial_constr_penalty": ignored("there is a filter in place of a penalty."),
    "factorization_method": ignored("the one factorisation copes with dependent rows."),
}


def is_sparse(problem: Problem, options: Options) -> bool:
    """Whether sparse algebra suits the problem. Unless it is small, its derivatives are called once to see."""
    if problem.sparse is None:
        problem.sparse = options.get("hess_sparsity") is not None or _looks_sparse(problem, blocks_of(problem))
    return problem.sparse


def _looks_sparse(problem: Problem, blocks: list[Block]) -> bool:
    n, m = problem.n, sum(block.size for block in blocks)
    if n + m <= SMALL:
        return False
    if n > MAX_DENSE_VARIABLES or n * m > MAX_DENSE_ENTRIES:
        return True
    if any(_has_sparse_jacobian(block, problem) for block in blocks):
        return True
    if not (callable(problem.hess) and all(block.fun is None or block.hess is not None for block in blocks)):
        return n > MAX_DENSE_SECANT
    return has_sparse_hessian(problem)


def has_sparse_hessian(problem: Problem) -> bool:
    """By a call of the objective's, within the bounds. The answer decides the algebra."""
    if not callable(problem.hess):
        return False
    problem.hessian_probes += 1
    x = problem.x0.copy() if problem.limits is None else np.clip(problem.x0, *problem.limits)
    problem.sparse = bool(issparse(problem.hess(x, *problem.args)))
    return problem.sparse


def _has_sparse_jacobian(block: Block, problem: Problem) -> bool:
    if callable(block.jac):
        return bool(issparse(block.given_jacobian(problem.x0)))
    return block.sparsity is not None or bool(issparse(block.matrix))


def new_interior_point(kkt_test: KKTTest, problem: Problem, options: Options) -> InteriorPoint:
    """Sparse if the KKT test's constraints are. `options` may be those of another method."""
    scaled = kkt_test.problem
    system: KKTSystem
    if scaled.constraints.sparse:
        system = SparseKKT(scaled, sources_for(problem, scaled, options.get("hess_sparsity")))
    else:
        system = DenseKKT(scaled)
    mu, tolerance = options.get("initial_barrier_parameter", FIRST_MU), options.get("initial_barrier_tolerance")
    accuracy = ACCURACY if tolerance is None else tolerance / mu
    update = options.get("barrier_update") or ("adaptive" if scaled.n + scaled.m > SMALL else "monotone")
    multipliers = _warm_multipliers(options.get("warm_start"), scaled.m)
    return InteriorPoint(kkt_test, system, mu, accuracy, update == "adaptive", multipliers)


def _warm_multipliers(given: Any, m: int) -> Array | None:
    """With the core's sign."""
    if given is None:
        return None
    if isinstance(given, Mapping):
        if "row_multipliers" not in given:
            raise ValueError("warm_start has no row_multipliers. Pass the result of a constrained method.")
        given = given["row_multipliers"]
    multipliers = real_array(given, "warm_start")
    if multipliers.shape != (m,):
        raise ValueError(f"warm_start must have a multiplier for each of the {m} rows, not shape {multipliers.shape}.")
    if not np.isfinite(multipliers).all():
        raise ValueError("The multipliers in warm_start must be finite.")
    return -multipliers


def build(problem: Problem, options: Options) -> tuple[Driver, KKTTest]:
    sparse = options["sparse_jacobian"]
    if sparse is None:
        sparse = any(block.sparsity is not None for block in blocks_of(problem)) or is_sparse(problem, options)
    kkt_test = new_kkt_test(problem, options, sparse)
    return Driver(new_interior_point(kkt_test, problem, options)), kkt_test


def build_as_trust_constr(problem: Problem, options: Options) -> tuple[Driver, KKTTest]:
    trust_constr.check_start(problem)
    options["disp"] |= options["verbose"] > 0
    return build(problem, options)


_AS_SCIPY: dict[str, Any] = {
    "codes": trust_constr.CODES,
    "report": trust_constr.report,
    "wrap_callback": trust_constr.wrap_callback,
}
METHODS = (
    constrained_method(
        "interior-point",
        "Primal-dual interior point, dense or sparse (Wächter and Biegler)",
        new_interior_point,
        OPTIONS,
        build=build,
        max_variables=None,
    ),
    constrained_method(
        "trust-constr",
        "Served by 'interior-point'",
        new_interior_point,
        TRUST_CONSTR_OPTIONS,
        build=build_as_trust_constr,
        max_variables=None,
        **_AS_SCIPY,
    ),
)
