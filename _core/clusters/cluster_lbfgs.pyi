from ..local.lbfgs import LimitedMemory
from .preconditioner import Preconditioner

class ClusterLBFGS(LimitedMemory):
    def __init__(
        self, n_atoms: int, bond: float, depth: float, stiffness: float, preconditioner: Preconditioner | None = None
    ) -> None: ...
