from .potentials import PairEnergy, PairModel
from .team import Team

class ThreadedPairEnergy(PairEnergy):
    team: Team
    def __init__(self, model: PairModel, n_atoms: int, team: Team) -> None: ...
