from ..base.objective import Objective
from ..base.workspace import Workspace

class Path(Workspace):
    def __init__(self, objective: Objective) -> None: ...
