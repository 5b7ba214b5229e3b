from typing import Any

from ..base.sparse_ldl import SparseLDL
from .kkt_system import KKTSystem
from .scaled_problem import ScaledProblem

class SparseKKT(KKTSystem):
    ldl: SparseLDL
    def __init__(self, problem: ScaledProblem, sources: list[Any]) -> None: ...
