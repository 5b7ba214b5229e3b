"""The methods of `minimize_scalar`."""

import math
import sys
from collections.abc import Mapping
from typing import NamedTuple

from .._base.checks import non_negative
from .._base.options import COMMON, Option, Options, anything
from .._core.local.scalar import Brent, Fibonacci, Golden, ScalarSearch

ROOT_EPSILON = math.sqrt(sys.float_info.epsilon)  # values cannot place a smooth minimum more exactly
# SciPy's absolute tolerances. They shrink with an interval shorter than 1, so that units cannot make them lax.
NEAR_ZERO = 1e-11
XATOL = 1e-5

SHARED = {**COMMON, "disp": Option(0, anything, "1 warns of a failure, 2 or True also prints a success, 3 each step.")}
RELATIVE = {"xtol": Option(None, non_negative, "The relative tolerance on x; 1.5e-8 by default.")}
ABSOLUTE = {"xatol": Option(None, non_negative, "The absolute tolerance on x; by default 1e-5 min(1, interval).")}


class ScalarMethod(NamedTuple):
    name: str
    summary: str
    options: Mapping[str, Option]
    solver: type[ScalarSearch]
    maxiter: int
    xtol_factor: float = 1.0  # SciPy's golden section holds xtol against the whole bracket


METHODS = (
    ScalarMethod("brent", "Parabolic interpolation and golden sections (Brent)", SHARED | RELATIVE, Brent, 500),
    ScalarMethod("bounded", "Brent's method between bounds", SHARED | ABSOLUTE, Brent, 500),
    ScalarMethod("golden", "Golden section search (Kiefer)", SHARED | RELATIVE, Golden, 5000, 0.5),
    ScalarMethod("fibonacci", "Fibonacci search (Kiefer)", SHARED | RELATIVE | ABSOLUTE, Fibonacci, 5000, 0.5),
)


def tolerances(method: ScalarMethod, options: Options, points: tuple[float, ...], bounded: bool) -> tuple[float, float]:
    """The core's relative and absolute tolerances."""
    width = abs(points[-1] - points[0])
    xtol, xatol = options.get("xtol"), options.get("xatol")
    if xtol is None:  # tighter for an interval that is short and far from zero
        xtol = min(ROOT_EPSILON, XATOL * width / (abs(points[0]) + width or 1))
    absolute = (XATOL / 3 if bounded and "xtol" not in options else NEAR_ZERO) * min(width, 1)
    return method.xtol_factor * xtol, absolute if xatol is None else xatol / 3
