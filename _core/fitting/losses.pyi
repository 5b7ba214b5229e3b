from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..base.workspace import Workspace

LOSSES: tuple[str, ...]

class Loss(Workspace):
    def __init__(self, loss: str | Callable[..., Any], scale: float) -> None: ...
    def curvatures(self, r: NDArray[np.float64]) -> NDArray[np.float64]: ...
