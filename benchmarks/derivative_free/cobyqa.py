"""COBYQA on cheap Python objectives: its own time, and the evaluations that a costly objective would pay for."""

import zlib

import numpy as np

from thalweg import minimize

from .cobyla import bowl


class Cobyqa:
    params = ((2, 10, 30, 100), ("bounds", "ball"))
    param_names = ("variables", "region")

    def solve(self, n, region):
        ball = {"type": "ineq", "fun": lambda x: 1 - x @ x} if region == "ball" else ()
        return minimize(bowl, np.zeros(n), method="cobyqa", bounds=[(-4, 6)] * n, constraints=ball)

    def time_bowl(self, n, region):
        self.solve(n, region)

    def peakmem_bowl(self, n, region):
        self.solve(n, region)

    def track_evaluations(self, n, region):
        return self.solve(n, region).nfev


class NarrowValley:
    """A condition number of a million, in directions that no axis follows."""

    params = ((5, 15), (0, 1e-6))
    param_names = ("variables", "noise")

    def setup(self, n, noise):
        rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(n, n)))[0]
        weights = np.geomspace(1, 1e6, n)

        def valley(x):
            value = 1 + weights @ (np.hypot(1, (x - 1) @ rotation) - 1)
            return value * (1 + noise * (zlib.crc32(x.tobytes()) / 2**31 - 1))

        self.result = minimize(valley, np.zeros(n), method="cobyqa")

    def track_evaluations(self, n, noise):
        return self.result.nfev

    def track_error(self, n, noise):
        return abs(self.result.fun - 1)
