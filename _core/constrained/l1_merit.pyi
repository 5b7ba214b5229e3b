from ..base.workspace import Workspace
from .subproblem import Subproblem

class L1MeritSearch(Workspace):
    def __init__(self, subproblem: Subproblem) -> None: ...
