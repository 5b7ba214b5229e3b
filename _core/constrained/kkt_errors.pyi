from ..base.stopping import StoppingTest
from .scaled_problem import ScaledProblem

class KKTErrors(StoppingTest):
    problem: ScaledProblem
    def __init__(self, problem: ScaledProblem) -> None: ...
