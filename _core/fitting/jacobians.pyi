from collections.abc import Callable
from typing import Any

from ..base.differences import Differences
from ..base.objective import Function
from ..base.workspace import Workspace

class Jacobian(Workspace):
    held: Any
    accuracy: float
    def __init__(self, function: Function, source: Differences | Callable[..., Any], held: Any = None) -> None: ...

class SparseJacobian(Jacobian): ...
class OperatorJacobian(Jacobian): ...
