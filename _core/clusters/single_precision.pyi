import numpy as np
from numpy.typing import NDArray

from ..base.objective import Objective
from ..local.descent import Descent, Direction
from ..local.line_search import StepRule

class SingleEnergy(Objective):
    def __init__(self, exact: Objective, bond: float, stiffness: float) -> None: ...
    def at(self, x: NDArray[np.float64]) -> tuple[float, NDArray[np.float64]]: ...

class SinglePairEnergy(SingleEnergy):
    def __init__(self, exact: Objective) -> None: ...

class SingleMetalEnergy(SingleEnergy):
    def __init__(self, exact: Objective) -> None: ...

class MixedDescent(Descent):
    def __init__(self, exact: Objective, direction: Direction, rule: StepRule, max_move: float) -> None: ...
    @staticmethod
    def suits(objective: Objective) -> bool: ...
