"""Sequential quadratic programming, under its own name and under SciPy's."""

import numpy as np
from scipy.optimize import OptimizeResult

from .._base.checks import non_negative
from .._base.options import Option, Options, ignored
from .._base.problem import Problem
from .._core.base.budget import Status
from .._core.base.run import Run
from .._core.constrained.driver import Driver
from .._core.constrained.inequality_qp import InequalityQP
from .._core.constrained.kkt_test import KKTTest
from .._core.constrained.sqp import SQP
from .constraints import limits_of
from .diagnosis import report
from .setup import constrained_method

SLSQP_OPTIONS = {
    "ftol": Option(None, non_negative, "SciPy's name for gtol.", same_as="gtol"),
    "iprint": ignored("use disp or a callback."),
}
SLSQP_CODES: dict[int, int] = {
    Status.INFEASIBLE: 4,
    Status.NOT_FINITE: 5,
    Status.STALLED: 8,
    Status.UNBOUNDED: 8,
    Status.MAX_ITERATIONS: 9,
    Status.MAX_EVALUATIONS: 9,
    Status.MAX_TIME: 9,
}


def new_sqp(kkt_test: KKTTest, problem: Problem, options: Options) -> SQP:
    return SQP(kkt_test, InequalityQP(kkt_test.problem), kkt_test.problem.exact_hessian, saves_values=True)


def report_as_slsqp(solver: Driver, run: Run, problem: Problem, result: OptimizeResult) -> None:
    """SLSQP lists the equalities' multipliers, and then one of zero or more for each finite limit of the others."""
    report(solver, run, problem, result)
    result["method"] = "sqp"
    equalities, inequalities, row = [], [], 0
    lower, upper, _ = limits_of(problem.blocks).tolist()
    multipliers = result["multipliers"].tolist()
    for block in problem.blocks:
        rows, row = range(row, row + block.size), row + block.size
        equalities += [multipliers[i] for i in rows if lower[i] == upper[i]]
        inequalities += [max(0.0, multipliers[i]) for i in rows if -np.inf < lower[i] < upper[i]]
        inequalities += [max(0.0, -multipliers[i]) for i in rows if lower[i] < upper[i] < np.inf]
    result["multipliers"] = np.array(equalities + inequalities)


METHODS = (
    constrained_method("sqp", "Sequential quadratic programming (Wilson; Han; Powell)", new_sqp),
    constrained_method("slsqp", "Served by 'sqp'", new_sqp, SLSQP_OPTIONS, codes=SLSQP_CODES, report=report_as_slsqp),
)
