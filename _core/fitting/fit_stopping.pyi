import numpy as np
from numpy.typing import NDArray

from ..base.stopping import StoppingTest
from .linear_models import LinearModel

class FitTest(StoppingTest):
    code: int
    on_plateau: bool
    on_pole: bool
    ran_away: bool
    was_given: bool
    def __init__(
        self,
        model: LinearModel,
        ftol: float = 0,
        xtol: float = 0,
        gtol: float = 0,
        by_default: bool = True,
        by_angle: bool = False,
    ) -> None: ...
    def optimality(self, x: NDArray[np.float64], g: NDArray[np.float64] | None) -> float: ...
