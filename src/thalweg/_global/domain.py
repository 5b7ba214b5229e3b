"""The box of a global search."""

from typing import Any

import numpy as np
from scipy.optimize import Bounds

from .._bounds import Limits, as_limits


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
