from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from ..base.workspace import Workspace

class ConvexHull(Workspace):
    def __init__(self, n: int, capacity: int) -> None: ...
    def weigh(
        self, points: Iterable[NDArray[np.float64]], rays: Iterable[NDArray[np.float64]], costs: Sequence[float]
    ) -> NDArray[np.float64]: ...
