"""The methods that hold a set of constraints as equalities at each step."""

from .._checks import positive
from .._core.constrained.inequality_qp import InequalityQP
from .._core.constrained.newton_lagrange import EstimatedActiveSet, NewtonLagrange
from .._core.constrained.projected_gradient import ProjectedGradient
from .._core.constrained.referee import Referee
from .._core.constrained.sqp import SQP
from .._options import Option, Options, flag
from .._problem import Problem
from .rows import constrained_method

ESTIMATE_OPTIONS = {
    "gamma": Option(0.1, positive, "A scaled inequality g <= 0 is taken as active if g >= -gamma * its multiplier."),
}
PROJECTION_OPTIONS = {
    "variable_metric": Option(True, flag, "Project in a BFGS metric; if False, in the Euclidean one, as Rosen did."),
}


def new_newton_lagrange(referee: Referee, problem: Problem, options: Options) -> SQP:
    program = referee.program
    return SQP(referee, NewtonLagrange(program, InequalityQP(program)), program.exact_hessian)


def new_active_set(referee: Referee, problem: Problem, options: Options) -> SQP:
    program = referee.program
    return SQP(referee, EstimatedActiveSet(program, InequalityQP(program), options["gamma"]), program.exact_hessian)


def new_projected_gradient(referee: Referee, problem: Problem, options: Options) -> ProjectedGradient:
    return ProjectedGradient(referee, options["variable_metric"])


METHODS = (
    constrained_method("newton-lagrange", "Newton's method on the KKT system, with slacks", new_newton_lagrange),
    constrained_method("sqp-active-set", "SQP on an estimate of the active set", new_active_set, ESTIMATE_OPTIONS),
    constrained_method("projected-gradient", "Gradient projection (Rosen)", new_projected_gradient, PROJECTION_OPTIONS),
)
