"""Sparse convex quadratic programs of about n variables, as the arguments of `solve_qp`."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds

from thalweg import solve_qp


def storage(n: int) -> tuple[Any, ...]:
    """A battery that flattens a noisy demand: its flows, then its charges."""
    steps = n // 2
    demand = np.sin(np.arange(steps) / 8) + np.random.default_rng(0).normal(0, 0.3, steps)
    identity = sparse.eye_array(steps)
    balance = sparse.hstack([-identity, identity - 0.99 * sparse.eye_array(steps, k=-1)], "csc")
    Q, c = sparse.diags_array(np.repeat([1.0, 0], steps), format="csc"), np.append(demand, np.zeros(steps))
    return Q, c, None, None, balance, np.zeros(steps), Bounds(np.repeat([-0.8, 0], steps), np.repeat([0.8, 6], steps))


def monotone(n: int) -> tuple[Any, ...]:
    """The nearest image that rises along both axes."""
    side = round(n**0.5)
    ramp = np.add.outer(np.arange(side), np.arange(side)).ravel() / side
    steps, identity = sparse.diags_array([1.0, -1], offsets=[0, 1], shape=(side - 1, side)), sparse.eye_array(side)
    rows = sparse.vstack([sparse.kron(steps, identity, "csr"), sparse.kron(identity, steps, "csr")], "csc")
    c, free = np.random.default_rng(0).normal(-ramp, 0.1), np.full(side**2, np.inf)
    return sparse.eye_array(side**2, format="csc"), c, rows, np.zeros(rows.shape[0]), None, None, Bounds(-free, free)


PROGRAMS = {"storage": storage, "monotone": monotone}


class SparseQuadraticProgram:
    params, param_names, timeout = (list(PROGRAMS), [1000, 10_000, 100_000]), ("program", "n"), 300

    def setup(self, name: str, n: int) -> None:
        self.program = PROGRAMS[name](n)

    def time_solve(self, name: str, n: int) -> None:
        assert solve_qp(*self.program).success

    def peakmem_solve(self, name: str, n: int) -> None:
        solve_qp(*self.program)
