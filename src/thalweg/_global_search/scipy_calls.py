"""What the global solvers with SciPy's signatures share of its conventions."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._base.checks import generator
from .._core.base.budget import Halt, Status

STOPPED = "The callback asked to stop early."


def either_generator(rng: Any, seed: Any) -> np.random.Generator:
    """With neither given, it draws on NumPy's global state, so that `np.random.seed` repeats a run as in SciPy."""
    if rng is not None and seed is not None:
        raise TypeError("The call got multiple values for rng: seed is its older name, so give only one of them.")
    given = seed if rng is None else rng
    return generator(np.random.mtrand._rand if given is None or given is np.random else given)


def check_callables(**given: Any) -> None:
    for name, value in given.items():
        if value is not None and not callable(value):
            raise TypeError(f"{name} must be callable, not {value!r}.")


def call_back(callback: Callable[..., Any], *arguments: Any, may_stop: bool = True) -> None:
    """Call back, and halt the search if it raises `StopIteration`, or returns true and `may_stop`."""
    try:
        stop = callback(*arguments) and may_stop
    except StopIteration:
        stop = True
    if stop:
        raise Halt(int(Status.STOPPED))
