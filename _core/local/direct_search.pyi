from ..base.objective import Objective
from ..base.run import Solver
from .verifier import Verifier

class DirectSearch(Solver):
    verifier: Verifier | None
    def __init__(self, objective: Objective) -> None: ...
