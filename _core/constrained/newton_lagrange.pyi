from .scaled_problem import ScaledProblem
from .subproblem import Subproblem

class NewtonLagrange(Subproblem):
    def __init__(self, problem: ScaledProblem, fallback: Subproblem) -> None: ...

class EstimatedActiveSet(NewtonLagrange):
    def __init__(self, problem: ScaledProblem, fallback: Subproblem, gamma: float) -> None: ...
