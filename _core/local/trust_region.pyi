from ..base.objective import Objective
from ..base.run import Solver
from .hessians import Hessian
from .model_steps import ModelStep
from .verifier import Verifier

class TrustRegion(Solver):
    hessian: Hessian
    verifier: Verifier | None
    def __init__(
        self,
        objective: Objective,
        hessian: Hessian,
        rule: ModelStep,
        first_radius: float = 0,
        max_radius: float = ...,
        eta: float = ...,
    ) -> None: ...
