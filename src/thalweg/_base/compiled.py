"""The base of the functions that the core evaluates without Python."""

from typing import Any

from .._core.base.budget import Budget
from .._core.base.objective import Objective


class Compiled:
    """Passed as `fun`, it runs natively, with whatever derivatives it has."""

    def _core_objective(self, n: int, budget: Budget, args: tuple[Any, ...]) -> Objective:
        """A new objective of n variables, for one solver. Raises if n or `args` do not fit."""
        raise NotImplementedError
