from collections.abc import Callable

from ..base.run import Solver
from ..base.workspace import Workspace
from .kkt_test import KKTTest
from .scaled_problem import ScaledProblem

class ConstrainedMethod(Workspace):
    problem: ScaledProblem
    kkt_test: KKTTest
    restorations: int
    def __init__(self, kkt_test: KKTTest) -> None: ...

class Driver(Solver):
    kkt_test: KKTTest
    first: ConstrainedMethod
    second: ConstrainedMethod | None
    used_second: bool
    used_bundle: bool
    attempts: int
    restorations: int
    def __init__(self, first: ConstrainedMethod, second: Callable[[], ConstrainedMethod] | None = None) -> None: ...
