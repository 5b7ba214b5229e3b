from .program import Program
from .sqp import Subproblem

class NewtonLagrange(Subproblem):
    def __init__(self, program: Program, elastic: Subproblem) -> None: ...

class EstimatedActiveSet(NewtonLagrange):
    def __init__(self, program: Program, elastic: Subproblem, gamma: float) -> None: ...
