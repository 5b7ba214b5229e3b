from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..base.budget import Budget
from ..base.sparse_ldl import SparseLDL

class SparseProgram:
    @property
    def system(self) -> SparseLDL: ...
    @property
    def scales(self) -> NDArray[np.float64]: ...
    def __init__(
        self,
        Q: Any,
        c: NDArray[np.float64],
        A: Any,
        b: NDArray[np.float64],
        equalities: int,
        lower: NDArray[np.float64],
        upper: NDArray[np.float64],
        x0: NDArray[np.float64] | None,
        budget: Budget,
    ) -> None: ...
