from .scaled_problem import ScaledProblem
from .subproblem import Subproblem

class InequalityQP(Subproblem):
    def __init__(self, problem: ScaledProblem) -> None: ...
