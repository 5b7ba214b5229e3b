from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..base.constraints import Constraints
from ..base.objective import Objective
from ..base.run import Run

class SampledProblem(Objective):
    callback: Callable[[Run], object] | None
    def __init__(self, objective: Objective, constraints: Constraints | None) -> None: ...
    @property
    def dimension(self) -> int: ...
    @property
    def row_values(self) -> NDArray[np.float64]: ...
    @property
    def violated_rows(self) -> list[int]: ...
    @property
    def max_violation(self) -> float: ...
