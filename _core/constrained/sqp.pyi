from .driver import ConstrainedMethod
from .kkt_test import KKTTest
from .subproblem import Subproblem

class SQP(ConstrainedMethod):
    def __init__(self, kkt_test: KKTTest, subproblem: Subproblem, newton: bool, saves_values: bool = False) -> None: ...
