import numpy as np
from numpy.typing import NDArray

from .native_calls import Cursor
from .run import Run, Solver

class Batch:
    starts: NDArray[np.float64]
    x: NDArray[np.float64]
    fun: NDArray[np.float64]
    jac: NDArray[np.float64] | None
    counts: NDArray[np.int64]
    def __init__(self, starts: NDArray[np.float64], with_gradients: bool, threads: int) -> None: ...
    def work(self, solver: Solver, run: Run, cursor: Cursor) -> None: ...
