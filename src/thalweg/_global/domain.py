"""The box of a global search."""

from typing import Any

import numpy as np
from scipy.optimize import Bounds

from .._bounds import Limits, as_limits
from .._checks import real_array
from .._problem import as_start
from .._types import Array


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
        raise ValueError(f"A global search needs finite bounds, but variable {i} has ({lower[i]:g}, {upper[i]:g}).")
    return limits


def start_within(x0: Any, limits: Limits) -> Array | None:
    """x0, if there is one, checked against the box."""
    if x0 is None:
        return None
    start = as_start(x0)
    if len(start) != len(limits.lower):
        raise ValueError(f"x0 has {len(start)} elements, but there are bounds for {len(limits.lower)} variables.")
    if (outside := np.clip(start, *limits) != start).any():
        raise ValueError(f"x0 must be within the bounds, but variable {outside.argmax()} is not.")
    return start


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
