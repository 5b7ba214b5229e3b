"""The methods that hold a set of constraints as equalities at each step."""

from .._base.checks import positive
from .._base.options import Option, Options, flag
from .._base.problem import SCHEMES, Problem
from .._core.constrained.inequality_qp import InequalityQP
from .._core.constrained.kkt_test import KKTTest
from .._core.constrained.newton_lagrange import EstimatedActiveSet, NewtonLagrange
from .._core.constrained.projected_gradient import ProjectedGradient
from .._core.constrained.sqp import SQP
from .setup import constrained_method

ESTIMATE_OPTIONS = {
    "gamma": Option(0.1, positive, "A scaled inequality g <= 0 is taken as active if g >= -gamma * its multiplier."),
}
PROJECTION_OPTIONS = {
    "variable_metric": Option(True, flag, "Project in a BFGS metric; if False, in the Euclidean one, as Rosen did."),
}


def new_newton_lagrange(kkt_test: KKTTest, problem: Problem, options: Options) -> SQP:
    scaled = kkt_test.problem
    asks_for_secant = not (problem.hess is None or callable(problem.hess) or problem.hess in SCHEMES)
    return SQP(kkt_test, NewtonLagrange(scaled, InequalityQP(scaled)), not asks_for_secant)


def new_active_set(kkt_test: KKTTest, problem: Problem, options: Options) -> SQP:
    scaled = kkt_test.problem
    return SQP(kkt_test, EstimatedActiveSet(scaled, InequalityQP(scaled), options["gamma"]), scaled.exact_hessian)


def new_projected_gradient(kkt_test: KKTTest, problem: Problem, options: Options) -> ProjectedGradient:
    return ProjectedGradient(kkt_test, options["variable_metric"])


METHODS = (
    constrained_method("newton-lagrange", "Newton's method on the KKT system, with slacks", new_newton_lagrange),
    constrained_method("sqp-active-set", "SQP on an estimate of the active set", new_active_set, ESTIMATE_OPTIONS),
    constrained_method("projected-gradient", "Gradient projection (Rosen)", new_projected_gradient, PROJECTION_OPTIONS),
)
