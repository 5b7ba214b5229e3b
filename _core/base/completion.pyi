from .differences import Differences
from .objective import Function, Objective

class WithGradient(Objective):
    def __init__(self, inner: Objective, differences: Differences) -> None: ...

class WithHessian(Objective):
    def __init__(
        self, inner: Objective, scheme: str = "2-point", gradient_function: Function | None = None
    ) -> None: ...
