from ..base.objective import Objective
from ..base.run import Solver
from ..base.workspace import Workspace
from .line_search import StepRule
from .verifier import Verifier

class Direction(Workspace): ...

class Descent(Solver):
    direction: Direction
    verifier: Verifier | None
    def __init__(self, objective: Objective, direction: Direction, rule: StepRule, max_move: float = ...) -> None: ...
