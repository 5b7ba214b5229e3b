from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import NDArray

from .objective import Function
from .workspace import Workspace

class Differences(Workspace):
    def __init__(
        self,
        function: Function,
        scheme: str = "2-point",
        relative_steps: NDArray[np.float64] | None = None,
        absolute_steps: NDArray[np.float64] | None = None,
        batch: Callable[[list[NDArray[np.float64]]], Iterable[NDArray[np.float64]]] | None = None,
    ) -> None: ...
    def compute(self, x: NDArray[np.float64], values: NDArray[np.float64]) -> NDArray[np.float64]: ...
