from collections.abc import Sequence

from ..base.budget import Budget
from ..base.random import Random
from ..global_search.basin_hopping import Perturbation

class ClusterMoves(Perturbation):
    def __init__(
        self, n_atoms: int, bond: float, random: Random, budget: Budget, species: Sequence[int] | None = None
    ) -> None: ...
