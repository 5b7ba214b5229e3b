import numpy as np
from numpy.typing import NDArray

from ..base.stopping import StoppingTest
from .program import Program

class Referee(StoppingTest):
    program: Program
    def __init__(self, program: Program, tolerance: float | None = None) -> None: ...
    def findings(self) -> tuple[float, float, NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]: ...
    def violated_rows(self) -> list[int]: ...
