"""The one table of the methods of `minimize`, gathered from their families, and the choice among them."""

from .._base.checks import choice
from .._base.method import Method
from .._base.problem import Problem
from .._constrained import (
    active_set_methods,
    default_method,
    exact_methods,
    interior_methods,
    sequential_methods,
    sqp_methods,
)
from .._derivative_free import table as model_methods
from .._local import derivative_free_methods, line_search_methods, newton_methods, trust_region_methods

FAMILIES = (
    line_search_methods,
    newton_methods,
    trust_region_methods,
    derivative_free_methods,
    default_method,
    sqp_methods,
    interior_methods,
    active_set_methods,
    sequential_methods,
    exact_methods,
    model_methods,
)
METHODS: dict[str, Method] = {method.name: method for family in FAMILIES for method in family.METHODS}

# Programs expect the dense `hess_inv` of SciPy's default, so BFGS is chosen up to this size (empirical).
DENSE_VARIABLES = 1000


def method_name(method: object) -> str:
    return choice(method, "solver", METHODS)


def default_name(problem: Problem, may_probe: bool = False) -> str:
    """The method that makes the best use of what the call provides. With `may_probe`, `hess` may be called."""
    if problem.constraints:
        return "constrained"
    is_large_box = problem.limits is not None and problem.n > DENSE_VARIABLES
    if may_probe and is_large_box and interior_methods.has_sparse_hessian(problem):
        return "interior-point"  # projection can take an iteration for each layer of a mesh to find the active bounds
    if problem.hess is not None or problem.hessp is not None:
        return "trust-exact" if problem.hess is not None and problem.n <= DENSE_VARIABLES else "trust-ncg"
    return "bfgs" if problem.limits is None and problem.n <= DENSE_VARIABLES else "l-bfgs-b"
