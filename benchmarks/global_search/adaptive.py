"""CMA-ES and the default portfolio on a shifted Rastrigin function."""

import numpy as np
from numpy.typing import NDArray

from thalweg import minimize_global

from ..common import extra_megabytes


def rastrigin(x: NDArray[np.float64]) -> float:
    z = x - 1.3
    return float((z * z + 10 - 10 * np.cos(2 * np.pi * z)).sum())


def search(method: str, n: int) -> float:
    return float(minimize_global(rastrigin, [(-5, 5)] * n, method=method, rng=0, options={"maxfev": 20_000}).fun)


class Adaptive:
    params = (["auto", "cma-es"], [5, 50, 300])
    param_names = ("method", "n")

    def time_search(self, method: str, n: int) -> None:
        search(method, n)

    def track_lowest_value(self, method: str, n: int) -> float:
        return search(method, n)

    def track_megabytes(self, method: str, n: int) -> float:
        return extra_megabytes(lambda: search(method, n))
