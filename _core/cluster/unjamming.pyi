from ..local.lbfgs import LimitedMemory
from .potentials import PairModel

class Unjamming(LimitedMemory):
    def __init__(self, n_atoms: int, model: PairModel) -> None: ...
