from ..base.objective import Objective
from ..base.workspace import Workspace
from .path import Path

class SaddleProbe(Workspace):
    def __init__(self, objective: Objective, path: Path, differenced: bool) -> None: ...
