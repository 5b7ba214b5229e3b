import numpy as np
from numpy.typing import NDArray

from ..base.run import Solver
from .unit_cube import UnitCubeObjective

class Cells:
    count: int
    def __init__(self, geometry_bytes: int) -> None: ...

class Certificate:
    constant: float
    gap: float
    steepest: float
    holds: bool
    def __init__(
        self, cube: UnitCubeObjective, constant: float | None = None, gap: float = 0, applies: bool = True
    ) -> None: ...

class Selection:
    def __init__(self, split: Split) -> None: ...

class Split:
    cells: Cells
    certificate: Certificate
    def __init__(self, certificate: Certificate, geometry_bytes: int) -> None: ...

class CornerSplit(Split): ...

class Partition(Solver):
    split: Split
    selection: Selection
    def __init__(self, split: Split, selection: Selection) -> None: ...
    @property
    def lower_bound(self) -> float: ...
    def boxes(self) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]: ...
