"""Sparse fits of about n variables, as the keywords of `least_squares`."""

from typing import Any

import numpy as np
from scipy import sparse

from thalweg import least_squares
from thalweg._base.types import Array


def membrane(n: int) -> dict[str, Any]:
    """Bratu's problem on a square: too ill-conditioned for iteration alone."""
    side = round(n**0.5)
    second = sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(side, side)) * (side + 1) ** 2
    laplacian = sparse.kronsum(second, second, "csr")
    return {"fun": lambda u: laplacian @ u - 5 * np.exp(u), "x0": np.zeros(side**2), "jac_sparsity": laplacian}


def network(n: int) -> dict[str, Any]:
    """Points in the plane from distances between random pairs: dependent columns, and a factor that would fill."""
    count, rng = n // 2, np.random.default_rng(0)
    first = np.repeat(np.arange(count), 5)
    second = (first + rng.integers(1, count, len(first))) % count

    def distances(x: Array) -> Array:
        return np.hypot(x[::2][first] - x[::2][second], x[1::2][first] - x[1::2][second])

    truth, points = rng.random(2 * count), sparse.eye_array(count, format="csr")
    measured = distances(truth) + rng.normal(0, 1e-4, len(first))
    pattern = sparse.kron(points[first] + points[second], np.ones((1, 2)))
    return {"fun": lambda x: distances(x) - measured, "x0": rng.normal(truth, 1e-3), "jac_sparsity": pattern}


def density(n: int) -> dict[str, Any]:
    """A smooth, non-negative curve of a given area: bounds, and a dense row."""
    noisy = np.random.default_rng(0).normal(np.sin(np.arange(n) / 40), 0.3)
    roughness = sparse.diags_array([30.0, -60, 30], offsets=[0, 1, 2], shape=(n - 2, n))
    matrix = sparse.vstack([sparse.eye_array(n), roughness, sparse.csr_array(np.ones((1, n)))], "csr")
    target = np.concatenate([noisy, np.zeros(n - 2), [n / 3]])
    return {"fun": lambda x: matrix @ x - target, "x0": np.ones(n), "jac": lambda x: matrix, "bounds": (0, np.inf)}


FITS = {"membrane": membrane, "network": network, "density": density}


class SparseFit:
    params, param_names, timeout = (list(FITS), [1000, 10_000, 100_000]), ("fit", "n"), 300

    def setup(self, name: str, n: int) -> None:
        self.keywords = FITS[name](n)

    def time_fit(self, name: str, n: int) -> None:
        assert least_squares(**self.keywords).success

    def peakmem_fit(self, name: str, n: int) -> None:
        least_squares(**self.keywords)
