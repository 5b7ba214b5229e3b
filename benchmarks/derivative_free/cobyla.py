"""COBYLA on cheap Python objectives: its own time, and the evaluations that a costly objective would pay for."""

import numpy as np

from thalweg import minimize


def bowl(x):
    return sum((k + 1) * (v - 1) ** 2 + 0.1 * (v - 1) ** 4 for k, v in enumerate(x.tolist()))


class Cobyla:
    params = ((2, 10, 30), ("bounds", "ball"))
    param_names = ("variables", "region")

    def solve(self, n, region):
        ball = {"type": "ineq", "fun": lambda x: 1 - x @ x} if region == "ball" else ()
        return minimize(bowl, np.zeros(n), method="cobyla", bounds=[(-4, 6)] * n, constraints=ball)

    def time_bowl(self, n, region):
        self.solve(n, region)

    def track_evaluations(self, n, region):
        return self.solve(n, region).nfev
