from ..base.objective import Objective
from ..base.random import Random
from ..base.run import Run, Solver
from ..base.workspace import Workspace
from .minima import Minima

class Perturbation(Workspace):
    size: float
    def __init__(
        self,
        n: int,
        random: Random,
        size: float,
        max_size: float = ...,
        target_rate: float = 0.5,
        factor: float = 0.9,
        interval: int = 50,
    ) -> None: ...

class Walk(Solver):
    def __init__(
        self,
        objective: Objective,
        perturbation: Perturbation,
        temperature: float,
        restart_after: int | None = ...,
        give_up_after: int | None = ...,
    ) -> None: ...

class BasinHopping(Walk):
    minima: Minima
    nquench: int
    def __init__(
        self,
        local: Solver,
        rough: Run,
        fine: Run,
        perturbation: Perturbation,
        minima: Minima,
        temperature: float,
        restart_after: int | None = None,
        give_up_after: int | None = None,
    ) -> None: ...
