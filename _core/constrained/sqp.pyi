from ..base.workspace import Workspace
from .driver import ConstrainedMethod
from .kkt_test import KKTTest
from .scaled_problem import ScaledProblem

class Subproblem(Workspace):
    def __init__(self, problem: ScaledProblem) -> None: ...

class SQP(ConstrainedMethod):
    def __init__(self, kkt_test: KKTTest, subproblem: Subproblem, exact: bool) -> None: ...
