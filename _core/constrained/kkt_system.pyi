from ..base.workspace import Workspace
from .scaled_problem import ScaledProblem

class KKTSystem(Workspace):
    def __init__(self, program: ScaledProblem) -> None: ...

class DenseKKT(KKTSystem): ...

class SparseKKT(KKTSystem):
    def __init__(self, program: ScaledProblem, algebra: object) -> None: ...
