import numpy as np
from numpy.typing import NDArray

from ..._base.types import Array
from ..base.budget import Budget

class LatticeGrowth:
    def __init__(self, capacity: int, budget: Budget) -> None: ...
    def grown_from(self, fragment: Array) -> Array: ...
    def neighbour_table(self) -> NDArray[np.intp]: ...
