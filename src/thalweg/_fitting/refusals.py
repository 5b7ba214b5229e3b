"""Exceptions from the model at points that the search for another start has made up."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._base.types import Array
from .._core.base.budget import Budget
from .._core.fitting.start_search import count_call

DOMAIN_ERRORS = (ArithmeticError, ValueError)  # those of `math` and of `numpy.linalg` among them


class Refusals:
    """Gives NaN at a guess that lies outside the model's domain, and lets every other exception through.

    The user has not asked for these points, so the domain must not cost them the fit. An error is put down to the
    point only if it comes again there, and not at the start.
    """

    def __init__(self, residuals: Callable[[Array], Any], x0: Array, m: int, budget: Budget) -> None:
        self.residuals, self.x0, self.m, self.budget = residuals, x0, m, budget
        self.first: str | None = None
        # Workers take only differences, beside a point that the model has just accepted.
        self.for_workers = partial(_or_nan, residuals, m)

    def __call__(self, x: Array) -> Any:
        return self._call(self.residuals, self.m, x)

    def guard_jacobian(self, jac: Callable[[Array], Any]) -> Callable[[Array], Any]:
        """`jac` may have a smaller domain than the model."""
        return partial(self._call, jac, (self.m, len(self.x0)))

    def _call(self, function: Callable[[Array], Any], shape: int | tuple[int, int], x: Array) -> Any:
        try:
            return function(x.copy())
        except DOMAIN_ERRORS as error:
            self.first = self.first or repr(error)
            if not self._raises(function, x) or self._raises(function, self.x0):
                raise
            return np.full(shape, np.nan)

    def _raises(self, function: Callable[[Array], Any], x: Array) -> bool:
        if function is self.residuals:
            count_call(self.budget)
        try:
            function(x.copy())
        except DOMAIN_ERRORS:
            return True
        return False


def _or_nan(residuals: Callable[[Array], Any], m: int, x: Array) -> Any:
    try:
        return residuals(x)
    except DOMAIN_ERRORS:
        return np.full(m, np.nan)
