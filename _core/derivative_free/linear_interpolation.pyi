from ..base.objective import Function
from ..base.workspace import Workspace

class LinearInterpolation(Workspace):
    def __init__(self, function: Function) -> None: ...
