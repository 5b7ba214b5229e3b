from ..base.budget import Budget
from ..base.workspace import Workspace

class InterpolationSet(Workspace):
    def __init__(self, n: int, capacity: int, budget: Budget) -> None: ...
