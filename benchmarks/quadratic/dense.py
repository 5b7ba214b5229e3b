"""Dense quadratic programs with twice as many inequalities as variables."""

import numpy as np

from thalweg import solve_qp


class QuadraticProgram:
    params = ([5, 60, 200], [2.0, 0.5])
    param_names = ("n", "rank / n")

    def setup(self, n: int, rank: float) -> None:
        rng = np.random.default_rng(0)
        factor, rows = rng.normal(size=(int(rank * n), n)), rng.normal(size=(n, n))
        self.problem = factor.T @ factor / n, rng.normal(size=n), np.vstack([rows, -rows]), np.ones(2 * n)
        self.solution = solve_qp(*self.problem).x

    def time_cold(self, n: int, rank: float) -> None:
        solve_qp(*self.problem)

    def time_warm(self, n: int, rank: float) -> None:
        solve_qp(*self.problem, x0=self.solution)
