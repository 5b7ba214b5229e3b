"""Memory stays flat over 10⁵ solves of every kind, those that raise included."""

import gc
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

import thalweg

from .common import extra_megabytes

SOLVES = 100_000  # shared equally among the kinds, and between those that return and those that raise
WARM_UP = 200  # solves that fill the caches of NumPy and of the allocator
START, BOX, FEW = np.array([0.5, 0.2]), [(-1.0, 2.0)] * 2, {"maxfev": 20}
ROW = {"type": "ineq", "fun": lambda x: 1 - x[0] - x[1]}

Function = Callable[[Any], Any]


def _local(method: str, **more: Any) -> Callable[[Function], object]:
    return lambda f: thalweg.minimize(f, START, method=method, options=FEW, **more)


def _global(method: str) -> Callable[[Function], object]:
    return lambda f: thalweg.minimize_global(f, BOX, method=method, rng=0, options=FEW)


KINDS: dict[str, Callable[[Function], object]] = {
    **{name: _local(name) for name in ("bfgs", "l-bfgs-b", "trust-exact", "nelder-mead", "powell")},
    **{name: _local(name, constraints=ROW) for name in ("slsqp", "trust-constr")},
    **{name: _global(name) for name in ("auto", "cma-es", "crs")},
    "scalar": lambda f: thalweg.minimize_scalar(lambda t: f(t * START)),
    "least_squares": lambda f: thalweg.least_squares(lambda x: [f(x), x[0]], START, options=FEW),
    "curve_fit": lambda f: thalweg.curve_fit(lambda t, a: f(START) * a * t, [1, 2, 3], [2, 4, 7]),
    "solve_system": lambda f: thalweg.solve_system(f, x0=START, rng=0, options=FEW),
    "solve_qp": lambda f: thalweg.solve_qp(np.eye(2), [f(START), f(START)], bounds=BOX, x0=[f(START), 0]),
    "direct": lambda f: thalweg.direct(f, BOX, maxfun=20),
    "differential_evolution": lambda f: thalweg.differential_evolution(f, BOX, maxiter=1, popsize=3, rng=0),
    "dual_annealing": lambda f: thalweg.dual_annealing(f, BOX, maxfun=20, rng=0),
    "basinhopping": lambda f: thalweg.basinhopping(f, START, niter=1, rng=0),
    "relax": lambda f: thalweg.clusters.relax([[0, 0, 0], [0, 0, 1 + 0 * (f(START) + f(START) + f(START))]]),
}


def _solve(kind: str, raises: bool) -> None:
    calls = 0

    def bowl(x: Any) -> float:
        nonlocal calls
        calls += 1
        if raises and calls == 3:
            raise ZeroDivisionError
        return float((x[0] - 1) ** 2 + 2 * (x[1] - 0.7) ** 2)

    with suppress(ZeroDivisionError):
        KINDS[kind](bowl)


def _repeat(kind: str, raises: bool, count: int) -> None:
    for _ in range(count):
        _solve(kind, raises)


class Leaks:
    params = (list(KINDS), [False, True])
    param_names = ("kind", "raises")

    def setup(self, kind: str, raises: bool) -> None:
        _repeat(kind, raises, WARM_UP)

    def track_megabytes_gained(self, kind: str, raises: bool) -> float:
        return extra_megabytes(lambda: _repeat(kind, raises, SOLVES // (2 * len(KINDS))))

    def track_objects_left_in_cycles(self, kind: str, raises: bool) -> int:
        """The collector cannot see the size of a workspace, so one that is held by a cycle may linger."""
        gc.collect()
        gc.disable()
        try:
            _solve(kind, raises)
            return gc.collect()
        finally:
            gc.enable()
