from ..base.workspace import Workspace
from .program import Program

class KKTSystem(Workspace):
    def __init__(self, program: Program) -> None: ...

class DenseKKT(KKTSystem): ...

class SparseKKT(KKTSystem):
    def __init__(self, program: Program, algebra: object) -> None: ...
