"""Checks of single arguments, each with an error that names the argument."""

import difflib
import math
import sys
from collections.abc import Iterable
from traceback import walk_tb
from types import FrameType
from typing import Any

import numpy as np

from .types import Array, Seed

# Both are empirical.
MAX_ORDER = 10_000  # of a matrix to factorise: 0.8 GB a copy, and minutes each time
MAX_ENTRIES = 10**9  # of any dense matrix: 8 GB


def _is_ours(frame: FrameType) -> bool:
    return bool(frame.f_globals.get("__name__", "").startswith("thalweg."))


def user_level() -> int:
    """The `stacklevel` that makes a warning point at the first caller outside this package."""
    frame, level = sys._getframe(1), 1
    while frame.f_back is not None and _is_ours(frame):
        frame, level = frame.f_back, level + 1
    return level


def came_through_user(error: BaseException) -> bool:
    """Whether an exception has passed through any code but ours, and so must go on unchanged."""
    return not all(_is_ours(frame) for frame, _ in walk_tb(error.__traceback__))


def real(value: Any, name: str) -> float:
    """Any number but NaN."""
    try:
        if isinstance(value, (str, bytes, complex)):
            raise TypeError
        number = float(value)
    except TypeError:
        raise TypeError(f"{name} must be a real number, not {value!r}.") from None
    if math.isnan(number):
        raise ValueError(f"{name} must be a number, not NaN.")
    return number


def positive(value: Any, name: str) -> float:
    number = real(value, name)
    if not 0 < number < math.inf:
        raise ValueError(f"{name} must be positive and finite, not {number:g}.")
    return number


def non_negative(value: Any, name: str) -> float:
    number = real(value, name)
    if number < 0:
        raise ValueError(f"{name} must not be negative, but is {number:g}.")
    return number


def whole(value: Any, name: str, least: int = 0) -> int:
    """A whole number, which may be written as 1e6."""
    if not isinstance(value, int) and not real(value, name).is_integer():
        raise ValueError(f"{name} must be a whole number, not {value}.")
    if value < least:
        raise ValueError(f"{name} must be at least {least}, not {value}.")
    return int(value)


def limit(value: Any, name: str, least: int = 0) -> int | None:
    """A limit on a count, or None for none."""
    if value is None or value == math.inf:
        return None
    return whole(value if isinstance(value, int) else math.floor(max(real(value, name), -1)), name, least)


def real_array(values: Any, name: str) -> Array:
    """A C-contiguous, aligned float64 array, which may be the caller's own."""
    try:
        array = np.asarray(values)
        if array.dtype.kind in "biufO":
            array = np.asarray(array, np.float64, order="C")
            return array if array.flags.aligned else array.copy()
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a rectangular array of real numbers.") from None
    raise ValueError(f"{name} must hold real numbers, not {array.dtype.name} values.")


def dense_order(n: int, holder: str, remedy: str, most: int = MAX_ORDER) -> None:
    """Refuse too many variables for a method that holds dense matrices of that order."""
    if n > most:
        raise ValueError(
            f"{holder} holds dense matrices, and takes at most {most:,} variables; this problem has {n:,}. {remedy}"
        )


def dense_shape(rows: int, columns: int, name: str, remedy: str) -> None:
    """Refuse a dense matrix that is too large to hold."""
    if rows * columns > MAX_ENTRIES:
        size = f"{8e-9 * rows * columns:,.0f} GB"
        raise ValueError(f"{name} is too large: a dense matrix of {rows:,} by {columns:,} takes {size}. {remedy}")


def suggestion(word: object, known: Iterable[str]) -> str:
    """A sentence, with its leading space, that offers the nearest known word; or nothing."""
    nearest = difflib.get_close_matches(str(word), list(known), n=1)
    return f" Did you mean {nearest[0]!r}?" if nearest else ""


def choice(value: object, name: str, known: Iterable[str]) -> str:
    """One of some lower-case words, in any case."""
    word = value.lower() if isinstance(value, str) else None
    if word is None or word not in known:
        raise ValueError(f"Unknown {name} {value!r}.{suggestion(word, known)} Choose from: {', '.join(known)}.")
    return word


def generator(rng: Seed) -> np.random.Generator:
    if isinstance(rng, np.random.RandomState):
        return np.random.default_rng(rng.randint(2**32, size=4, dtype=np.uint32))
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise type(error)(f"rng must be a non-negative integer, a NumPy Generator or None, not {rng!r}.") from None
