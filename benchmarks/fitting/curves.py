"""Curve fits, small and large."""

import numpy as np

from thalweg import curve_fit
from thalweg._base.types import Array

from ..common import extra_megabytes


def decay(t: Array, a: float, k: float, c: float) -> Array:
    return a * np.exp(-k * t) + c


class Decay:
    params = (["lm", "trf", "gauss-newton"], [50, 1_000_000])
    param_names = ("method", "points")

    def setup(self, method: str, points: int) -> None:
        self.t = np.linspace(0, 4, points)
        self.y = decay(self.t, 2.5, 1.3, 0.5) + 0.01 * np.sin(37 * self.t)

    def time_fit(self, method: str, points: int) -> None:
        curve_fit(decay, self.t, self.y, [1, 1, 1], method=method)

    def track_jacobians_of_memory(self, method: str, points: int) -> float:
        return extra_megabytes(lambda: self.time_fit(method, points)) * 2**20 / (3 * self.t.nbytes)
