from ..base.workspace import Workspace
from .driver import ConstrainedMethod
from .program import Program
from .referee import Referee

class Subproblem(Workspace):
    def __init__(self, program: Program) -> None: ...

class SQP(ConstrainedMethod):
    def __init__(self, referee: Referee, subproblem: Subproblem, exact: bool) -> None: ...
