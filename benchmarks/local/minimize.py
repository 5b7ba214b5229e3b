"""Time and memory of `minimize` and `minimize_batch`, with SciPy beside them."""

from typing import Any

import numpy as np
import scipy.optimize
from scipy.optimize import Bounds, rosen, rosen_der, rosen_hess

import thalweg
from thalweg._dispatch.table import METHODS

from ..common import extra_megabytes, ratio, seconds_per_call

LIBRARIES = {"thalweg": thalweg, "scipy": scipy.optimize}
START = np.array([-1.2, 1.0])


def rosenbrock(x: np.ndarray) -> tuple[float, tuple[float, float]]:
    rise = x[1] - x[0] ** 2
    return 100 * rise**2 + (1 - x[0]) ** 2, (-400 * rise * x[0] - 2 * (1 - x[0]), 200 * rise)


def native_rosenbrock() -> Any:
    import numba

    fun = thalweg.native(numba.njit(rosenbrock), jac=True)
    fun(START)  # compiles
    return fun


class SmallSolve:
    """BFGS on Rosenbrock's function of two variables, with its gradient."""

    def setup(self) -> None:
        self.fun = native_rosenbrock()

    def time_native(self) -> None:
        thalweg.minimize(self.fun, START, method="BFGS")

    def time_python(self) -> None:
        thalweg.minimize(rosenbrock, START, method="BFGS", jac=True)

    def time_scipy(self) -> None:
        scipy.optimize.minimize(rosenbrock, START, method="BFGS", jac=True)

    def track_seconds_of_a_repeated_native_solve(self) -> float:
        return seconds_per_call(self.time_native)

    track_seconds_of_a_repeated_native_solve.unit = "seconds"

    def track_speedup_over_scipy(self) -> float:
        return ratio(self.time_scipy, self.time_native, number=200, rounds=50)


class Batch:
    """20,000 such solves from random starts."""

    def setup(self) -> None:
        self.fun = native_rosenbrock()
        self.starts = np.random.default_rng(0).uniform(-2, 2, (20_000, 2))

    def time_one_thread(self) -> None:
        thalweg.minimize_batch(self.fun, self.starts)

    def time_two_threads(self) -> None:
        thalweg.minimize_batch(self.fun, self.starts, workers=2)

    def track_speedup_on_two_threads(self) -> float:
        return ratio(self.time_one_thread, self.time_two_threads)


class MillionVariables:
    """25 iterations of L-BFGS-B with 10 pairs on a quadratic. With bounds, a third of the variables end on one."""

    params = (list(LIBRARIES), [False, True])
    param_names = ("library", "bounded")
    timeout = 300
    n, pairs = 10**6, 10

    def setup(self, library: str, bounded: bool) -> None:
        rng = np.random.default_rng(0)
        self.weights, self.centre = np.geomspace(1, 1e4, self.n), rng.uniform(-1.5, 1.5, self.n)
        self.start = np.zeros(self.n)
        self.bounds = Bounds(np.full(self.n, -1.0), np.full(self.n, 1.0)) if bounded else None
        self.offset, self.gradient = np.zeros(self.n) + 1, np.zeros(self.n) + 1  # resident before any measurement
        self.minimize = LIBRARIES[library].minimize

    def objective(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        np.subtract(x, self.centre, out=self.offset)
        np.multiply(self.weights, self.offset, out=self.gradient)
        return self.gradient @ self.offset / 2, self.gradient

    def time_solve(self, *_: object) -> None:
        options = {"maxiter": 25, "maxcor": self.pairs, "ftol": 0, "gtol": 0}
        self.minimize(self.objective, self.start, method="L-BFGS-B", jac=True, bounds=self.bounds, options=options)

    def track_memory_over_its_vectors(self, library: str, bounded: bool) -> float:
        """Its vectors are the pairs, x and the gradient at two points, the direction, and any bounds."""
        vectors = 2 * self.pairs + 5 + 2 * bounded
        return extra_megabytes(self.time_solve) / (vectors * self.n * 8 / 1e6)


class PythonObjective:
    """Each method on SciPy's `rosen` of five variables, with the derivatives that it can use."""

    params = (list(METHODS), list(LIBRARIES))
    param_names = ("method", "library")

    def setup(self, method: str, library: str) -> None:
        if library == "scipy":
            try:
                scipy.optimize.show_options("minimize", method, disp=False)
            except ValueError:
                raise NotImplementedError from None  # asv's way to skip
        self.derivatives = dict([("jac", rosen_der), ("hess", rosen_hess)][: METHODS[method].order])
        self.minimize = LIBRARIES[library].minimize

    def time_solve(self, method: str, library: str) -> None:
        self.minimize(rosen, [1.3, 0.7, 0.8, 1.9, 1.2], method=method, **self.derivatives)
