from .driver import ConstrainedMethod
from .exact_functions import ExactFunction
from .referee import Referee
from .sqp import Subproblem

class ExactDescent(ConstrainedMethod):
    def __init__(
        self,
        referee: Referee,
        function: ExactFunction,
        subproblem: Subproblem,
        epsilon: float,
        beta: float,
        delta: float,
    ) -> None: ...
