"""Tunnelling and filled functions."""

from typing import Any

from .._base.options import Option, Options
from .._core.global_search.escape import EscapeFunction, EscapeMethod, FilledFunction, TunnelingFunction
from .._core.local.descent import Descent
from .._core.local.lbfgsb import BoundedLimitedMemory
from .._core.local.line_search import Armijo
from .method import GlobalMethod
from .search import MEMORY, Search

# The longest step as a share of the box, so that a descent does not step over a basin (empirical).
TUNNELING_MAX_STEP, FILLED_MAX_STEP = 0.1, 0.04
TRIALS = 8  # of a line search (empirical)


def _escape(search: Search, function: EscapeFunction, max_step: float) -> EscapeMethod:
    assert function.box is not None
    solver = Descent(function, BoundedLimitedMemory(function.box, MEMORY), Armijo(max_trials=TRIALS), max_step)
    return EscapeMethod(search.local_search, search.random, solver)


def _tunneling(search: Search, given: Options) -> EscapeMethod:
    return _escape(search, TunnelingFunction(search.local_search.local.objective, search.random), TUNNELING_MAX_STEP)


def _filled(search: Search, given: Options) -> EscapeMethod:
    return _escape(
        search, FilledFunction(search.local_search.local.objective, search.random, given["kind"]), FILLED_MAX_STEP
    )


def _kind(value: Any, name: str) -> int:
    if value not in (1, 2):
        raise ValueError(f"{name} must be 1 or 2, not {value!r}.")
    return int(value)


METHODS = (
    GlobalMethod("tunneling", "Tunnelling from one minimum to a lower (Levy and Montalvo)", _tunneling),
    GlobalMethod(
        "filled",
        "Escape from each minimum by a filled function (Ge; Lucidi and Piccialli)",
        _filled,
        {"kind": Option(2, _kind, "1 pushes the search away from the minimum; 2 draws it to a random point.")},
    ),
)
