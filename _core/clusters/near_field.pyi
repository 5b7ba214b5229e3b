import numpy as np
from numpy.typing import NDArray

from ..base.objective import Objective
from ..local.descent import Direction
from ..local.line_search import StepRule
from .near_pairs import NearPairs
from .potentials import PairModel
from .single_precision import MixedDescent

def splittable_model(objective: Objective) -> PairModel | None: ...

class NearField(Objective):
    def __init__(self, exact: Objective, pairs: NearPairs, cut: Objective | None = None) -> None: ...
    def at(
        self, x: NDArray[np.float64], anchor: NDArray[np.float64], energy: float, gradient: NDArray[np.float64]
    ) -> tuple[float, NDArray[np.float64]]: ...

class NearFarDescent(MixedDescent):
    def __init__(
        self,
        exact: Objective,
        direction: Direction,
        rule: StepRule,
        max_move: float,
        pairs: NearPairs,
        cut: Objective | None = None,
    ) -> None: ...
