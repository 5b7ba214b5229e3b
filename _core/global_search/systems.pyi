import numpy as np
from numpy.typing import NDArray

from ..base.objective import Function
from ..base.random import Random
from ..base.run import Run, Solver
from ..fitting.jacobians import Jacobian

class Violations(Function):
    run: Run
    def __init__(self, rows: Function, equations: int) -> None: ...
    @property
    def best_rows(self) -> NDArray[np.float64]: ...

class ViolationJacobian(Jacobian):
    def __init__(self, violations: Violations, scheme: str, held: NDArray[np.float64]) -> None: ...

class SystemMultistart(Solver):
    def __init__(self, local: Solver, inner: Run, jacobian: Jacobian, random: Random) -> None: ...
