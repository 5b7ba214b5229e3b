from ..base.budget import Budget
from ..base.workspace import Workspace

class LinearStep(Workspace):
    def __init__(self, n: int, rows: int, budget: Budget) -> None: ...
