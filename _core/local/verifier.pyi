from ..base.objective import Objective
from ..base.workspace import Workspace

class Verifier(Workspace):
    def __init__(self, objective: Objective, values_only: bool, given_step: float) -> None: ...
    @property
    def gradient_error(self) -> tuple[int, float, float] | None: ...
