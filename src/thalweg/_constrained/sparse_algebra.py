"""The sparse KKT systems of the interior-point method, through SuperLU."""

from collections import deque
from typing import Any

import numpy as np
from scipy.sparse import block_array, csr_array, diags_array, issparse
from scipy.sparse.linalg import LinearOperator, splu

from .._checks import real_array
from .._problem import Problem
from .._types import Array

DAMPING = 0.2  # Powell 1978
# The rest are empirical.
MEMORY = 8  # pairs of limited-memory BFGS
REGULARISATION = 1e-9  # lets any order of diagonal pivots work; refinement removes its effect
REFINEMENTS = 5
ACCURATE, TOLERABLE = 1e-12, 1e-8  # relative residuals


class LimitedMemory:
    """Damped BFGS as B = σI + Uᵀ diag(signs) U, from the last few steps."""

    def __init__(self, n: int, sigma: float) -> None:
        self.sigma, self.rows, self.signs = sigma, np.empty((0, n)), np.empty(0)
        self.pairs: deque[tuple[Array, Array]] = deque(maxlen=MEMORY)

    def times(self, v: Array) -> Array:
        return self.sigma * v + (self.signs * (self.rows @ v)) @ self.rows

    def learn(self, s: Array, y: Array) -> None:
        bs = self.times(s)
        sy, sbs = s @ y, s @ bs
        if sy < DAMPING * sbs and not (sy > 0 and not self.pairs):
            y = bs + (1 - DAMPING) * sbs / (sbs - sy) * (y - bs)
        if not 0 < s @ y < np.inf:
            return
        self.pairs.append((s, y))
        self.sigma = float(s @ y / (s @ s))
        rows, signs, k = np.empty((2 * len(self.pairs), len(s))), np.tile([1.0, -1.0], len(self.pairs)), 0
        for step, change in self.pairs:
            self.rows, self.signs = rows[:k], signs[:k]
            if step @ (product := self.times(step)) > 0:
                rows[k], rows[k + 1] = change / np.sqrt(step @ change), product / np.sqrt(step @ product)
                k += 2
        self.rows, self.signs = rows[:k], signs[:k]


class SparseAlgebra:
    """The operations of the core's `KKTSystem`.

    With pivots from the diagonal alone, an LU factorisation of a symmetric matrix is LDLᵀ and shows the inertia.
    Where it is too inaccurate, the matrix is factorised again with partial pivoting. The low-rank part of a secant
    model comes in by the formula of Sherman, Morrison and Woodbury.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self.n = problem, problem.n
        self.hessian = csr_array((self.n, self.n))
        self.restart(1.0)

    def restart(self, curvature: float) -> None:
        self.secant = LimitedMemory(self.n, curvature)

    @np.errstate(all="ignore")
    def learn(self, s: Array, y: Array) -> None:
        self.secant.learn(s, y)

    def move_to(self, x: Array, units: Array, weight: float, multipliers: Array) -> tuple[bool, list[int | None]]:
        """Return whether every Hessian is a matrix, and the positions of the constraints asked (None for f)."""
        problem, row = self.problem, 0
        if not callable(problem.hess):
            return False, []
        parts: dict[int | None, Any] = {None: problem.hess(units * x, *problem.args)}
        for position, block in enumerate(problem.blocks):
            if block.hess is not None:
                parts[position] = block.hess(units * x, multipliers[row : row + block.size] / weight)
            row += block.size
        if any(isinstance(part, LinearOperator) for part in parts.values()):
            return False, list(parts)
        total = sum((self._checked(part, position) for position, part in parts.items()), csr_array((self.n, self.n)))
        scaling = diags_array(units)
        self.hessian = csr_array(scaling @ (total + total.T) @ scaling * (weight / 2))
        self.hessian.data[~np.isfinite(self.hessian.data)] = 0
        return True, list(parts)

    def _checked(self, part: Any, position: int | None) -> Any:
        name = "The Hessian, hess," if position is None else f"The Hessian of constraint {position}"
        matrix = part if issparse(part) else np.atleast_2d(real_array(part, name))
        if matrix.shape != (self.n, self.n):
            raise ValueError(f"{name} must have shape ({self.n}, {self.n}), not {matrix.shape}.")
        return csr_array(matrix, dtype=float)

    @np.errstate(all="ignore")
    def factorise(self, jacobian: Any, diagonal: Array, with_hessian: bool, exact: bool) -> int:
        """Return how many negative eigenvalues there are beyond m, or −1 for a singular matrix."""
        n, m = self.n, jacobian.shape[0]
        secant = with_hessian and not exact
        signs = np.repeat([1.0, -1.0], [n, m])
        diagonal[:n] += self.secant.sigma * secant
        # Large diagonal entries are scaled to one. That of a fixed variable is infinite, so its row vanishes.
        self.scales = 1 / np.sqrt(np.maximum(diagonal, 1))
        block = self.hessian if with_hessian and exact else csr_array((n, n))
        scaling = diags_array(self.scales)
        rest = scaling @ block_array([[block, jacobian.T], [jacobian, None]], format="csr") @ scaling
        self.matrix = (rest + diags_array(signs * np.minimum(diagonal, 1))).tocsc()
        self.pivoted = False
        try:
            regular = (self.matrix + diags_array(REGULARISATION * signs)).tocsc()
            self.factor = splu(regular, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
        except RuntimeError:
            return -1
        surplus = int((self.factor.U.diagonal() < 0).sum()) - m if with_hessian and exact else 0
        self.low_rank = np.pad(self.secant.rows if secant else np.empty((0, n)), ((0, 0), (0, m))) * self.scales
        if len(self.low_rank):
            self.solved = self._refined(self.low_rank.T)
            try:
                self.capacitance = np.linalg.inv(np.diag(self.secant.signs) + self.low_rank @ self.solved)
            except np.linalg.LinAlgError:
                return -1
        return int(surplus)

    @np.errstate(all="ignore")
    def solve(self, b: Array) -> Array:
        v = self._refined(self.scales * b)
        if len(self.low_rank):
            v -= self.solved @ (self.capacitance @ (self.low_rank @ v))
        return np.ascontiguousarray(self.scales * v)

    def _refined(self, b: Array) -> Array:
        v: Array = self.factor.solve(b)
        size, before = np.abs(b).max(), np.inf
        for _ in range(REFINEMENTS):
            residual = b - self.matrix @ v
            error = np.abs(residual).max()
            if not ACCURATE * size < error < before / 4:
                break
            v, before = v + self.factor.solve(residual), error
        if error <= TOLERABLE * size or self.pivoted:
            return v
        self.pivoted = True
        try:
            self.factor = splu(self.matrix)
        except RuntimeError:  # singular, so that the regularised solution is the better one
            return v
        return self._refined(b)
