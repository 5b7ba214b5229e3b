"""Every constrained method on a small problem, and the interior-point method on a large sparse one."""

from typing import Any

import numpy as np
import scipy.optimize
from scipy import sparse

import thalweg
from thalweg._dispatch.table import METHODS

from ..common import extra_megabytes


def control_problem(steps: int) -> dict[str, Any]:
    """Steer y' = u − y³ from y = 1 along a sine wave with |u| ≤ 1.1, by the implicit Euler rule. x is y and then u."""
    h = 10 / steps
    target = np.concatenate([np.sin(h * np.arange(1, steps + 1)), np.zeros(steps)])
    weights = h * np.repeat([1.0, 0.01], steps)

    def defects(x: Any) -> Any:
        y, u = x[:steps], x[steps:]
        return np.diff(y, prepend=1.0) - h * (u - y**3)

    def jacobian(x: Any) -> Any:
        states = sparse.diags_array([1 + 3 * h * x[:steps] ** 2, -np.ones(steps - 1)], offsets=[0, -1])
        return sparse.hstack([states, -h * sparse.eye_array(steps)], format="csr")

    def curvature(x: Any, v: Any) -> Any:
        return sparse.diags_array(np.concatenate([6 * h * v * x[:steps], np.zeros(steps)]))

    limit = np.repeat([np.inf, 1.1], steps)
    return {
        "fun": lambda x: weights @ (x - target) ** 2 / 2,
        "x0": np.zeros(2 * steps),
        "jac": lambda x: weights * (x - target),
        "hess": lambda x: sparse.diags_array(weights),
        "bounds": scipy.optimize.Bounds(-limit, limit),
        "constraints": scipy.optimize.NonlinearConstraint(defects, 0, 0, jacobian, curvature),
    }


class SparseControl:
    """10,000 variables and 5,000 equalities."""

    params = ("thalweg", "scipy")
    param_names = ("library",)
    timeout = 600

    def setup(self, library: str) -> None:
        self.minimize: Any = thalweg.minimize if library == "thalweg" else scipy.optimize.minimize
        self.problem = control_problem(5000)

    def time_solve(self, library: str) -> None:
        self.minimize(method="trust-constr", **self.problem)

    def track_megabytes(self, library: str) -> float:
        return extra_megabytes(lambda: self.time_solve(library))


class SparseControlScaling:
    """The same problem at three sizes. Time and memory should each grow about linearly."""

    params = (10**3, 10**4, 10**5)
    param_names = ("variables",)
    timeout = 300

    def setup(self, variables: int) -> None:
        thalweg.minimize(**control_problem(200))  # so that the imports are not measured
        self.problem = control_problem(variables // 2)

    def time_solve(self, variables: int) -> None:
        if not thalweg.minimize(**self.problem).success:
            raise RuntimeError("The solve failed, so its cost means nothing.")

    def track_peak_megabytes(self, variables: int) -> float:
        return extra_megabytes(lambda: self.time_solve(variables))


class SparseControlWithoutHessians:
    """10,000 variables, with the Hessian by differences or from limited-memory BFGS."""

    params = ("2-point", "bfgs")
    param_names = ("hess",)

    def setup(self, hess: str) -> None:
        self.problem = control_problem(5000) | {"hess": hess}
        self.problem["constraints"].hess = None

    def time_solve(self, hess: str) -> None:
        thalweg.minimize(method="interior-point", **self.problem)


class SmallProblem:
    """Number 71 of Hock and Schittkowski."""

    params = tuple(name for name, method in METHODS.items() if method.constraints)
    param_names = ("method",)

    def time_solve(self, method: str) -> None:
        thalweg.minimize(
            lambda x: x[0] * x[3] * x[:3].sum() + x[2],
            [1.0, 5.0, 5.0, 1.0],
            method=method,
            bounds=[(1, 5)] * 4,
            constraints=[{"type": "ineq", "fun": lambda x: x.prod() - 25}, {"type": "eq", "fun": lambda x: x @ x - 40}],
        )
