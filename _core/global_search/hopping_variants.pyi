from collections.abc import Callable
from typing import Any

from ..base.box import Box
from ..base.objective import Objective
from ..base.random import Random
from .basin_hopping import Perturbation, Walk
from .global_solver import LocalSearch

class BoundedPerturbation(Perturbation):
    def __init__(self, box: Box, random: Random, *args: float) -> None: ...

class CallbackPerturbation(Perturbation):
    def __init__(
        self,
        step: Callable[[Any, float], Any],
        n: int,
        random: Random,
        target_rate: float,
        factor: float,
        interval: int,
    ) -> None: ...

class UnitCubeHopping(Walk):
    def __init__(
        self,
        local_search: LocalSearch,
        perturbation: Perturbation,
        temperature: float | None,
        restart_after: int | None,
    ) -> None: ...

class CallbackHopping(Walk):
    def __init__(self, hooks: Any, objective: Objective, perturbation: Perturbation, temperature: float) -> None: ...
