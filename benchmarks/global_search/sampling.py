"""The sampling, multistart and escape methods on a native function, and `solve_system`."""

import numpy as np

from thalweg import clusters, minimize_global, solve_system


class SamplingAndEscape:
    params = (["uniform", "random-directions", "multistart", "annealing", "tunneling", "filled"],)
    param_names = ("method",)

    def time_five_atoms(self, method: str) -> None:
        minimize_global(clusters.LennardJones(), [(-1, 1)] * 15, method=method, rng=0, options={"maxfev": 50_000})


class Systems:
    params = ([10, 100],)
    param_names = ("n",)

    def time_broyden_tridiagonal(self, n: int) -> None:
        solve_system(lambda x: (3 - 2 * x) * x + 1 - np.convolve(x, [2, 0, 1], "same"), x0=-np.ones(n), rng=0)
