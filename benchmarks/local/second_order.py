"""Newton and trust-region methods on Rosenbrock's function."""

import numpy as np
from scipy.optimize import rosen, rosen_der, rosen_hess, rosen_hess_prod

from thalweg import minimize

from ..common import extra_megabytes


class WithMatrix:
    params = (["newton", "newton-cg", "dogleg", "trust-ncg", "trust-exact"], [2, 100])
    param_names = ("method", "n")

    def time_solve(self, method: str, n: int) -> None:
        minimize(rosen, np.zeros(n), method=method, jac=rosen_der, hess=rosen_hess)

    def track_gradients(self, method: str, n: int) -> int:
        return int(minimize(rosen, np.zeros(n), method=method, jac=rosen_der, hess=rosen_hess).njev)


class WithProducts:
    params = ("newton-cg", "trust-ncg")
    param_names = ("method",)

    def time_solve(self, method: str) -> None:
        minimize(rosen, np.full(100_000, 1.1), method=method, jac=rosen_der, hessp=rosen_hess_prod)

    def track_megabytes(self, method: str) -> float:
        return extra_megabytes(lambda: self.time_solve(method))
