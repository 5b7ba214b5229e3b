from collections.abc import Callable
from typing import Any

from ..base.random import Random
from .global_solver import GlobalSolver, LocalSearch

class DualAnnealing(GlobalSolver):
    descend: Callable[[Any], tuple[Any, float]] | None
    on_record: Callable[[Any, float, int], object] | None
    def __init__(
        self,
        local_search: LocalSearch,
        random: Random,
        temperature: float,
        restart_ratio: float,
        visit: float,
        accept: float,
        descends: bool,
    ) -> None: ...
