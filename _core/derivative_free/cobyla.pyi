from ..base.constraints import Constraints
from ..base.objective import Objective
from .linear_trust_region import LinearTrustRegion

class COBYLA(LinearTrustRegion):
    checks: int
    restarts: int
    is_blocked: bool
    def __init__(
        self,
        objective: Objective,
        constraints: Constraints | None,
        rhobeg: float | None = None,
        rhoend: float | None = None,
        catol: float | None = None,
    ) -> None: ...
    @property
    def iterate_maxcv(self) -> float: ...
