import numpy as np
from numpy.typing import NDArray

from ..base.objective import Objective
from ..local.descent import Descent, Direction
from ..local.line_search import StepRule

class SinglePairEnergy(Objective):
    def __init__(self, exact: Objective) -> None: ...
    def at(self, x: NDArray[np.float64]) -> tuple[float, NDArray[np.float64]]: ...

class MixedDescent(Descent):
    def __init__(self, exact: Objective, direction: Direction, rule: StepRule, max_move: float) -> None: ...
    @staticmethod
    def suits(objective: Objective) -> bool: ...
