"""What runs when there are constraints and no `method`."""

from scipy.optimize import OptimizeResult

from .._base.options import Options
from .._base.problem import Problem
from .._core.base.run import Run
from .._core.constrained.driver import Driver
from .._core.constrained.kkt_test import KKTTest
from .._core.constrained.sqp import SQP
from .interior_methods import SHARED_OPTIONS, is_sparse, new_interior_point
from .setup import Maker, blocks_of, constrained_method, new_kkt_test
from .sqp_methods import SLSQP_CODES, SLSQP_OPTIONS, new_sqp, report_as_slsqp

FEW_VARIABLES = 300  # beyond which the active set changes too often for SQP to be the quicker (empirical)


def _build(problem: Problem, options: Options) -> tuple[Driver, KKTTest]:
    sparse = is_sparse(problem, options)
    kkt_test = new_kkt_test(problem, options, sparse)
    if sparse:
        return Driver(new_interior_point(kkt_test, problem, options)), kkt_test
    stays_inside = any(block.keep_feasible is not False and block.keep_feasible.any() for block in blocks_of(problem))
    first: Maker
    second: Maker
    if stays_inside or problem.n > FEW_VARIABLES:
        first, second = new_interior_point, new_sqp
    else:
        first, second = new_sqp, new_interior_point
    return Driver(first(kkt_test, problem, options), lambda: second(kkt_test, problem, options)), kkt_test


def _report(solver: Driver, run: Run, problem: Problem, result: OptimizeResult) -> None:
    """SciPy's default is SLSQP, so the fields and codes are that method's."""
    report_as_slsqp(solver, run, problem, result)
    ran = [solver.first, solver.second] if solver.used_second else [solver.first]
    result["method"] = ", then ".join("sqp" if isinstance(method, SQP) else "interior-point" for method in ran)


METHODS = (
    constrained_method(
        "constrained",
        "The default with constraints: 'sqp' or 'interior-point' by size and derivatives, and the other if that stalls",
        new_sqp,
        SLSQP_OPTIONS | SHARED_OPTIONS,
        build=_build,
        report=_report,
        codes=SLSQP_CODES,
        max_variables=None,
    ),
)
