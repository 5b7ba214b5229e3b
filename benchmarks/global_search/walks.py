"""Time and memory of basin hopping and dual annealing."""

import math

import numpy as np

from thalweg import basinhopping, clusters, dual_annealing, minimize_global


def rastrigin(x: np.ndarray) -> float:
    return sum(v * v + 10 - 10 * math.cos(2 * math.pi * v) for v in x.tolist())


class Walks:
    params = (5, 30)
    param_names = ("variables",)

    def time_basinhopping(self, n: int) -> None:
        basinhopping(rastrigin, np.full(n, 3.0), niter=30, rng=0)

    def time_dual_annealing(self, n: int) -> None:
        dual_annealing(rastrigin, [(-4, 6)] * n, maxfun=5000, rng=0)


class NativeWalks:
    params = ("basinhopping", "dual-annealing")
    param_names = ("method",)

    def time_search(self, method: str) -> None:
        minimize_global(clusters.LennardJones(), [(-2, 2)] * 21, method=method, rng=0, options={"maxfev": 100_000})

    peakmem_search = time_search
