"""The active-set methods on Rosenbrock's function in a ball and a box."""

import numpy as np
from scipy.optimize import NonlinearConstraint, rosen, rosen_der

from thalweg import minimize


class ActiveSet:
    params = (["newton-lagrange", "sqp-active-set", "projected-gradient"], [5, 50])
    param_names = ("method", "n")

    def time_solve(self, method: str, n: int) -> None:
        ball = NonlinearConstraint(lambda x: x @ x, -np.inf, n / 4, jac=lambda x: 2 * x[None])
        minimize(rosen, np.zeros(n), jac=rosen_der, method=method, bounds=[(0, 0.8)] * n, constraints=ball)
