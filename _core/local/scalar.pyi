from collections.abc import Callable
from typing import Any

from ..base.budget import Budget
from ..base.objective import Objective
from ..base.run import Solver

class ScalarObjective(Objective):
    shape: tuple[int, ...]
    def __init__(self, budget: Budget, fun: Callable[..., Any], args: tuple[Any, ...]) -> None: ...

class ScalarSearch(Solver):
    def __init__(
        self, objective: Objective, points: tuple[float, ...], bounded: bool, relative: float, absolute: float
    ) -> None: ...
    @property
    def interval(self) -> tuple[float, float]: ...

class Golden(ScalarSearch): ...
class Brent(ScalarSearch): ...
class Fibonacci(ScalarSearch): ...
