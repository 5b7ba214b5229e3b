"""Fits through a model that is smooth or noisy: the calls that a costly one would pay for, and the solver's time."""

import zlib

import numpy as np

from thalweg import least_squares

T = np.linspace(0, 1, 120)
PEAKS = np.array([2, 0.1, 0.06, 1, 0.3, 0.06, 3, 0.5, 0.06, 1.5, 0.7, 0.06, 2.5, 0.9, 0.06])


def peaks(p):
    height, centre, width = p.reshape(-1, 3).T
    return np.exp(-(((T[:, None] - centre) / width) ** 2)) @ height


class FivePeaks:
    params = (("dfo", "trf"), (0, 1e-6, 1e-3))
    param_names = ("method", "noise")

    def fit(self, method, noise):
        y = peaks(PEAKS) + 0.01 * np.sin(997 * T)

        def residuals(p):
            return peaks(p) - y + (noise and noise * np.random.default_rng(zlib.crc32(p.tobytes())).normal(size=len(T)))

        return least_squares(residuals, PEAKS * (1 + 0.03 * np.sin(np.arange(15) ** 2)), method=method)

    def time_fit(self, method, noise):
        self.fit(method, noise)

    def track_calls(self, method, noise):
        return self.fit(method, noise).ncalls
