import numpy as np
from numpy.typing import NDArray

from ..base.objective import Objective
from .potentials import PairModel
from .team import Team

class SupportedPairEnergy(Objective):
    model: PairModel
    team: Team
    n_frozen: int
    def __init__(self, model: PairModel, n_free: int, support: NDArray[np.float64], team: Team) -> None: ...
    @property
    def support(self) -> NDArray[np.float64]: ...
