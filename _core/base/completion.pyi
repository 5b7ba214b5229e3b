from .differences import Differences
from .objective import Function, Objective
from .run import Run

class WithGradient(Objective):
    def __init__(self, inner: Objective, differences: Differences) -> None: ...

class WithHessian(Objective):
    def __init__(self, inner: Objective, scheme: str = "2-point", slopes: Function | None = None) -> None: ...

def wrong_slope(objective: Objective, run: Run) -> tuple[int, float, float] | None: ...
