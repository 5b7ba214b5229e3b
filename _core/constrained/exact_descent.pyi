from .driver import ConstrainedMethod
from .exact_functions import ExactFunction
from .kkt_test import KKTTest
from .subproblem import Subproblem

class ExactDescent(ConstrainedMethod):
    def __init__(
        self,
        kkt_test: KKTTest,
        function: ExactFunction,
        subproblem: Subproblem,
        epsilon: float,
        beta: float,
        delta: float,
    ) -> None: ...
