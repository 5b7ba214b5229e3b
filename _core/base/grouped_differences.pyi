from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import NDArray

from .differences import Differences
from .objective import Function

class GroupedDifferences(Differences):
    groups: int
    def __init__(
        self,
        function: Function,
        starts: NDArray[np.intp],
        rows: NDArray[np.intp],
        scheme: str = "2-point",
        relative_steps: NDArray[np.float64] | None = None,
        batch: Callable[[list[NDArray[np.float64]]], Iterable[NDArray[np.float64]]] | None = None,
        absolute_steps: NDArray[np.float64] | None = None,
    ) -> None: ...
