from ..base.budget import Budget

class Neighbours:
    def __init__(self, n_atoms: int, bond: float, budget: Budget) -> None: ...
