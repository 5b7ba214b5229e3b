"""The arguments that the older interfaces share."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

from ..._base.options import Options

Number = TypeVar("Number", int, float)


class _Default:
    """Marks a number in a signature, so that a call which leaves it out can be told from one which gives it."""


class _DefaultInt(_Default, int):
    pass


class _DefaultFloat(_Default, float):
    pass


def default(value: Number) -> Number:
    """SciPy's default, as the signature shows it. Left out, the argument takes the default of our method."""
    return cast(Number, _DefaultInt(value) if isinstance(value, int) else _DefaultFloat(value))


def is_given(value: Any) -> bool:
    return value is not None and not isinstance(value, _Default)


def given(**options: Any) -> Options:
    """Those that the caller has set."""
    return {name: value for name, value in options.items() if is_given(value)}


def at_least_one(limit: Any) -> Any:
    """SciPy evaluates the start whatever the limit on evaluations."""
    return max(limit, 1) if is_given(limit) else limit


def unpacked(args: Any) -> tuple[Any, ...]:
    """The older interfaces unpack any iterable, where `minimize` would pass it on as one argument."""
    if args is None:
        return ()
    return tuple(args) if np.iterable(args) else (args,)


def gradient_source(fprime: Callable[..., Any] | None, approx_grad: Any) -> Any:
    """The `jac` of `minimize`. With neither argument, the objective returns its gradient too."""
    if approx_grad:
        return None
    return True if fprime is None else fprime


def check_bound_count(bounds: Any, x0: Any) -> None:
    """`minimize` would apply a single pair to every variable."""
    if hasattr(bounds, "__len__") and len(bounds) != len(x0):
        raise ValueError(f"length of x0 != length of bounds: they are {len(x0)} and {len(bounds)}.")


ROOT_EPSILON = default(float(np.finfo(float).eps) ** 0.5)
