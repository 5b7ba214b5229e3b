from .objective import Objective
from .workspace import Workspace

class StoppingTest(Workspace):
    measure: float
    tolerance: float
    feasible: bool
    noise: float
    too_noisy: bool
    @property
    def held(self) -> str | None: ...

class RootMeanSquareGradient(StoppingTest):
    def __init__(self, n: int, tolerance: float) -> None: ...

class Stationarity(StoppingTest):
    record: float
    by_default: bool
    def __init__(
        self,
        objective: Objective,
        gtol: float | None = None,
        order: float = ...,
        ftol: float | None = None,
        xtol: float | None = None,
        xrtol: float | None = None,
        accepts_stall: bool = False,
    ) -> None: ...
