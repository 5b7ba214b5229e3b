from ..local.lbfgs import LimitedMemory

class ClusterLBFGS(LimitedMemory):
    def __init__(self, n_atoms: int, bond: float, depth: float, stiffness: float) -> None: ...
