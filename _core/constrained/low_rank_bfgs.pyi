from ..base.workspace import Workspace

class LowRankBFGS(Workspace):
    def __init__(self, n: int) -> None: ...
