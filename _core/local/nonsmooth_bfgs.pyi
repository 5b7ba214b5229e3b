from ..base.objective import Objective
from ..base.workspace import Workspace

class NonsmoothBFGS(Workspace):
    def __init__(self, objective: Objective) -> None: ...
