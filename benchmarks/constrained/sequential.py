"""The sequential methods, on the point of a sphere that is nearest to a given one and has a bounded sum."""

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

from thalweg import minimize


class Sequential:
    params = (["penalty", "barrier", "augmented-lagrangian", "lancelot"], [5, 100])
    param_names = ("method", "n")

    def track_gradients(self, method: str, n: int) -> int:
        target = np.linspace(0, 2, n)
        rows = [NonlinearConstraint(lambda x: x @ x, 1, 1, jac=lambda x: 2 * x), LinearConstraint(np.ones(n), ub=1)]
        result = minimize(
            lambda x: (x - target) @ (x - target),
            np.ones(n),
            jac=lambda x: 2 * (x - target),
            constraints=rows,
            method=method,
        )
        return int(result.njev)

    def time_solve(self, method: str, n: int) -> None:
        self.track_gradients(method, n)
