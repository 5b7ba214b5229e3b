from collections.abc import Callable
from typing import Any

from ..base.box import Box
from ..base.objective import Objective
from ..base.random import Random
from .basin_hopping import Perturbation, Walk
from .explorer import Polisher

class BoundedMoves(Perturbation):
    def __init__(self, box: Box, random: Random, *args: float) -> None: ...

class GuidedMoves(Perturbation):
    def __init__(
        self,
        step: Callable[[Any, float], Any],
        n: int,
        random: Random,
        target_rate: float,
        factor: float,
        interval: int,
    ) -> None: ...

class CubeHopping(Walk):
    def __init__(
        self, polisher: Polisher, perturbation: Perturbation, temperature: float | None, restart_after: int | None
    ) -> None: ...

class GuidedHopping(Walk):
    def __init__(self, guide: Any, objective: Objective, perturbation: Perturbation, temperature: float) -> None: ...
