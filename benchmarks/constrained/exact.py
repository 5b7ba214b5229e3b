"""The exact penalty and the exact Lagrangian on Rosenbrock's function in a ball."""

import numpy as np
from scipy.optimize import NonlinearConstraint, rosen, rosen_der

from thalweg import minimize


class ExactFunctions:
    params = (["exact-penalty", "exact-lagrangian"], [5, 50])
    param_names = ("method", "n")

    def time_rosenbrock_in_a_ball(self, method: str, n: int) -> None:
        ball = NonlinearConstraint(lambda x: x @ x, -np.inf, n / 2, jac=lambda x: 2 * x)
        minimize(rosen, np.zeros(n), jac=rosen_der, method=method, bounds=[(-2, 2)] * n, constraints=ball)
