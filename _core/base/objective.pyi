from .box import Box
from .budget import Budget
from .noise import Noise
from .workspace import Workspace

class Function(Workspace):
    n: int
    m: int
    budget: Budget
    box: Box | None
    precision: float
    noise: Noise
    least_size: float
    needs_gil: bool
    def __init__(self, n: int, m: int, budget: Budget) -> None: ...

class Objective(Function):
    has_gradient: bool
    has_hessian: bool
    has_product: bool
    gradient_precision: float
    def __init__(self, n: int, budget: Budget) -> None: ...
