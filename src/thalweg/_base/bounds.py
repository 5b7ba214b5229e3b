"""Bounds, in any of the forms that SciPy takes."""

from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds

from .checks import real_array
from .types import Array


class Limits(NamedTuple):
    lower: Array
    upper: Array


def as_limits(bounds: Any, n: int) -> Limits | None:
    """`Bounds` or a sequence of (min, max) as two checked arrays of length n; None if nothing is bounded."""
    if bounds is None:
        return None
    if isinstance(bounds, Bounds):
        return checked_limits(bounds.lb, bounds.ub, n)
    if isinstance(bounds, np.ndarray) and bounds.dtype != object and bounds.shape[1:] == (2,):
        return checked_limits(bounds[:, 0], bounds[:, 1], n)
    try:
        pairs = [(_side(low, -np.inf), _side(high, np.inf)) for low, high in bounds]
    except (TypeError, ValueError):
        raise ValueError("bounds must be a Bounds, or a sequence with a (min, max) pair for each variable.") from None
    return checked_limits([low for low, _ in pairs], [high for _, high in pairs], n) if pairs else None


def _side(value: Any, missing: float) -> float:
    return missing if value is None else float(value.item() if isinstance(value, np.ndarray) else value)


def _as_side(given: Any, missing: float, n: int) -> Array:
    given = np.asarray(given)
    side = real_array(np.where(given == None, missing, given) if given.dtype == object else given, "bounds")  # noqa: E711
    if side.size not in (1, n) or side.ndim > 1:
        raise ValueError(
            f"The number of bounds is not compatible with the length of `x0`: {side.size} for {n} variables."
        )
    side = side.view() if side.shape == (n,) else np.full(n, side)
    side.setflags(write=False)  # it may be the caller's own memory
    return side


def checked_limits(lower: Any, upper: Any, n: int) -> Limits | None:
    limits = Limits(_as_side(lower, -np.inf, n), _as_side(upper, np.inf, n))
    valid = (limits.lower <= limits.upper) & (limits.lower < np.inf) & (limits.upper > -np.inf)
    if not valid.all():
        i = int(valid.argmin())
        low, high = limits.lower[i], limits.upper[i]
        cause = "An upper bound is less than the corresponding lower bound" if low > high else "No number fits"
        raise ValueError(f"{cause}: the bounds of variable {i} are ({low:g}, {high:g}). Use None for no bound.")
    return None if limits.lower.max() == -np.inf and limits.upper.min() == np.inf else limits
