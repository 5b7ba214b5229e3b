"""Whether a problem is in the units that SciPy's absolute tolerances suppose, as far as its start shows."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._base.types import Array

SMALLEST, LARGEST = 1e-2, 1e4  # of a variable or a gradient (empirical)
LARGEST_VALUE = 1e8  # of the objective, whose rounding must be far below those tolerances (empirical)


class Remembered:
    """A function that is called at the start ahead of the solver, whose first call then gets that answer."""

    def __init__(self, function: Callable[..., Any], start: Array, args: tuple[Any, ...]) -> None:
        self.function, self.start, self.is_unused = function, start, True
        self.first = function(start.copy(), *args)

    def __call__(self, x: Array, *args: Any) -> Any:
        is_first, self.is_unused = self.is_unused, False
        return self.first if is_first and (x == self.start).all() else self.function(x, *args)

    @property
    def size(self) -> float:
        """The norm of that answer. It is NaN for a malformed one, which the solver will refuse in its own words."""
        try:
            return math.hypot(*np.ravel(self.first).tolist())
        except (TypeError, ValueError, OverflowError):
            return math.nan


def has_ordinary_variables(start: Array) -> bool:
    sizes = np.abs(start[start != 0])
    return len(start) > 0 and bool(((sizes >= SMALLEST) & (sizes <= LARGEST)).all())


def has_ordinary_value(objective: Remembered) -> bool:
    return SMALLEST <= objective.size <= LARGEST_VALUE


def has_ordinary_slope(gradient: Remembered) -> bool:
    return SMALLEST <= gradient.size <= LARGEST
