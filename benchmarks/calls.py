"""What counts when the objective is costly: our calls of it, as a share of those of SciPy's same call."""

from collections.abc import Callable, Iterator
from types import ModuleType
from typing import Any

import numpy as np
import scipy.optimize

import thalweg

BALL = {"type": "ineq", "fun": lambda x: 2 - x @ x}
ARGUMENTS: dict[str, Callable[[int], dict[str, Any]]] = {
    "default": lambda n: {},
    "bounds": lambda n: {"bounds": [(-1.5, 0.8)] * n},
    "constraints": lambda n: {"constraints": BALL},
    "Nelder-Mead": lambda n: {"method": "Nelder-Mead"},
    "COBYLA": lambda n: {"method": "COBYLA", "constraints": BALL},
    "COBYQA": lambda n: {"method": "COBYQA"},
}


def objectives(n: int) -> Iterator[Callable[[np.ndarray], float]]:
    """A curved valley, a logistic and a Poisson regression, and a robust one with unequal scales."""
    rng = np.random.default_rng(n)
    design, truth = rng.normal(size=(30 * n, n)), rng.normal(size=n)
    signs = np.sign(design @ truth + rng.logistic(size=30 * n))
    counts = rng.poisson(np.exp(design @ truth / n))
    scaled = design * np.geomspace(1, 10, n)
    values = scaled @ truth + rng.standard_t(2, 30 * n)
    yield scipy.optimize.rosen
    yield lambda x: np.logaddexp(0, -signs * (design @ x)).mean()
    yield lambda x: np.mean(np.exp(design @ x / n) - counts * (design @ x / n))
    yield lambda x: np.hypot(1, scaled @ x - values).mean()


def count_calls(library: ModuleType, objective: Callable[[np.ndarray], float], n: int, call: str) -> int:
    points = []

    def counted(x: np.ndarray) -> float:
        points.append(x)
        return objective(x)

    library.minimize(counted, np.resize([-1.2, 0.5], n), **ARGUMENTS[call](n))
    return len(points)


class Calls:
    """The geometric mean over twelve problems of 2 to 8 variables, without derivatives."""

    params, param_names, unit, timeout = list(ARGUMENTS), ("call",), "share", 600

    def track_share_of_scipys_calls(self, call: str) -> float:
        shares = [
            count_calls(thalweg, objective, n, call) / count_calls(scipy.optimize, objective, n, call)
            for n in (2, 4, 8)
            for objective in objectives(n)
        ]
        return float(np.exp(np.mean(np.log(shares))))
