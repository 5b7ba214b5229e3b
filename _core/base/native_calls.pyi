from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from .budget import Budget
from .objective import Objective

class Cursor:
    index: int

class NativeObjective(Objective):
    def __init__(
        self,
        n: int,
        budget: Budget,
        addresses: tuple[int, ...],
        joint: bool,
        words: list[int],
        owner: object,
        replay: Callable[[int, NDArray[np.float64]], None] | None = None,
        cursor: Cursor | None = None,
        stride: int = 0,
    ) -> None: ...

def value_at(objective: Objective, x: NDArray[np.float64]) -> float: ...
def gradient_at(objective: Objective, x: NDArray[np.float64]) -> NDArray[np.float64]: ...
def open_capsule(capsule: object) -> tuple[int, int]: ...
