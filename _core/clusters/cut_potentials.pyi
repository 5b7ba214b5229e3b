from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..base.objective import Objective
from .potentials import PairModel
from .team import Team
from .verlet_list import VerletList

MAX_ATOMS: int

class CutModel:
    uncut: PairModel
    cutoff: float
    def __init__(self, uncut: PairModel, cutoff: float) -> None: ...
    def compute(self, x: object, with_gradient: bool) -> tuple[float, Any] | None: ...

class CutEnergy(Objective):
    model: CutModel
    team: Team
    pairs: VerletList
    def __init__(self, model: CutModel, n_atoms: int, team: Team, keeps_pairs: bool = True) -> None: ...
    def fill_hessian(self, x: NDArray[np.float64], matrix: NDArray[np.float64]) -> None: ...
    def hessian_times(self, x: NDArray[np.float64], v: NDArray[np.float64]) -> NDArray[np.float64]: ...
