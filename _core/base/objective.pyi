from .budget import Budget
from .workspace import Workspace

class Objective(Workspace):
    n: int
    budget: Budget
    needs_gil: bool
