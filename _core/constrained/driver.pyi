from collections.abc import Callable

from ..base.run import Solver
from ..base.workspace import Workspace
from .program import Program
from .referee import Referee

class ConstrainedMethod(Workspace):
    program: Program
    referee: Referee
    def __init__(self, referee: Referee) -> None: ...

class Driver(Solver):
    referee: Referee
    first: ConstrainedMethod
    second: ConstrainedMethod | None
    used_second: bool
    def __init__(self, first: ConstrainedMethod, second: Callable[[], ConstrainedMethod] | None = None) -> None: ...
