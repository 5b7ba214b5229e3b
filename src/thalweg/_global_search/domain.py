"""The box of a global search."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import Bounds

from .._base.bounds import Limits, as_limits
from .._base.checks import real_array
from .._base.problem import Problem, as_start
from .._base.types import Array


class OpenBoxError(ValueError):
    """A bound is missing."""


def finite_limits(bounds: Any, x0: Any = None) -> Limits:
    """Bounds that are finite for every variable. Scalar `Bounds` take their number from x0."""
    if bounds is None:
        raise ValueError("A global search needs bounds: give a finite (min, max) pair for each variable.")
    if isinstance(bounds, Bounds):
        n = max(np.size(bounds.lb), np.size(bounds.ub), 1 if x0 is None else np.size(x0))
    else:
        try:
            bounds = bounds if isinstance(bounds, np.ndarray) else list(bounds)
        except TypeError:
            raise ValueError(f"bounds must be a Bounds or a sequence of (min, max) pairs, not {bounds!r}.") from None
        n = len(bounds)
    if n == 0:
        raise ValueError("bounds is empty: give a (min, max) pair for each variable.")
    lower, upper = limits = as_limits(bounds, n) or Limits(np.full(n, -np.inf), np.full(n, np.inf))
    with np.errstate(over="ignore"):
        finite = np.isfinite(upper - lower)
    if not finite.all():
        i = int(finite.argmin())
        raise OpenBoxError(f"A global search needs finite bounds, but variable {i} has ({lower[i]:g}, {upper[i]:g}).")
    return limits


def start_for(x0: Any, limits: Limits) -> Array | None:
    """x0, if there is one, with an element for each variable."""
    start = None if x0 is None else as_start(x0)
    if start is not None and len(start) != len(limits.lower):
        raise ValueError(f"x0 has {len(start)} elements, but there are bounds for {len(limits.lower)} variables.")
    return start


def start_within(x0: Any, limits: Limits) -> Array | None:
    """The same, and it must lie in the box."""
    start = start_for(x0, limits)
    if start is not None and (outside := np.clip(start, *limits) != start).any():
        raise ValueError(f"x0 must be within the bounds, but variable {outside.argmax()} is not.")
    return start


def boxed_problem(
    fun: Callable[..., Any], limits: Limits, start: Array | None, args: Any, jac: Any = None, constraints: Any = ()
) -> Problem:
    """The problem of a global search. Without a start, the box's centre stands for one."""
    x0 = limits.lower / 2 + limits.upper / 2 if start is None else start
    problem = Problem(fun, x0, args, jac, constraints=constraints)
    problem.limits = limits
    return problem


def whole_limits(limits: Limits, integrality: Any) -> tuple[Limits, Any]:
    """The bounds, rounded inwards for the variables that take whole values, and a mask of those or None."""
    marks, n = real_array(integrality, "integrality").ravel(), len(limits.lower)
    if not marks.any():
        return limits, None
    if marks.size not in (1, n):
        raise ValueError(f"integrality has {marks.size} elements, but there are {n} variables.")
    mask = np.full(n, marks != 0)
    lower = np.where(mask, np.ceil(limits.lower), limits.lower)
    upper = np.where(mask, np.floor(limits.upper), limits.upper)
    if (empty := lower > upper).any():
        raise ValueError(f"One of the integrality constraints fails: no integer fits variable {empty.argmax()}.")
    return Limits(lower, upper), mask
