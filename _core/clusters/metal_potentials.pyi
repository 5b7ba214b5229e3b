from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..base.objective import Objective
from .team import Team

class MetalModel:
    n_kinds: int
    length: float
    energy: float
    stiffness: float
    def __init__(
        self, is_gupta: bool, table: NDArray[np.float64], length: float, energy: float, stiffness: float
    ) -> None: ...
    def pair_terms(self, r: float, a: int = 0, b: int = 0) -> tuple[float, float]: ...

class MetalEnergy(Objective):
    model: MetalModel
    team: Team
    n_frozen: int
    support: NDArray[np.float64] | None
    def __init__(
        self,
        model: MetalModel,
        n_free: int,
        team: Team,
        kinds: Sequence[int] | None = None,
        support: NDArray[np.float64] | None = None,
        single: bool = False,
    ) -> None: ...
    def compute(self, x: object, with_gradient: bool) -> tuple[float, Any] | None: ...
    def energies_at(self, x: NDArray[np.float64]) -> NDArray[np.float64]: ...
    def fill_hessian(self, x: NDArray[np.float64], matrix: NDArray[np.float64]) -> None: ...

class MetalHessian:
    def __init__(self, energy: MetalEnergy) -> None: ...
