from .scaled_problem import ScaledProblem
from .sqp import Subproblem

class NewtonLagrange(Subproblem):
    def __init__(self, problem: ScaledProblem, elastic: Subproblem) -> None: ...

class EstimatedActiveSet(NewtonLagrange):
    def __init__(self, problem: ScaledProblem, elastic: Subproblem, gamma: float) -> None: ...
