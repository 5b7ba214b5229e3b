"""The sparse KKT systems of the interior-point method, through SuperLU."""

from typing import Any

import numpy as np
from scipy.sparse import block_array, csr_array, diags_array
from scipy.sparse.linalg import splu

from .._base.types import Array
from .sparse_hessians import LimitedMemory, Source

# All are empirical.
REGULARISATION = 1e-9  # lets any order of diagonal pivots work; refinement removes its effect
REFINEMENTS = 5
LEAST_GAIN = 4  # the factor by which a refinement must lower the residual for another to follow
ACCURATE, TOLERABLE = 1e-12, 1e-8  # relative residuals


class SparseAlgebra:
    """The operations of the core's `KKTSystem`.

    With pivots from the diagonal alone, an LU factorisation of a symmetric matrix is LDLᵀ and shows the inertia.
    Where it is too inaccurate, the matrix is factorised again with partial pivoting. The low-rank part of a secant
    model comes in by the formula of Sherman, Morrison and Woodbury.
    """

    def __init__(self, n: int, sources: list[Source]) -> None:
        """The Hessian comes from the first source that can give it, and failing all from the secant model."""
        self.n, self.sources, self.hessian = n, sources, csr_array((n, n))

    def begin(self) -> None:
        self.remaining = list(self.sources)
        for source in self.sources:
            source.begin()

    def restart(self, curvature: float) -> None:
        """After a failure the secant model takes over, even from a Hessian, which may be singular or inaccurate."""
        self.secant, self.remaining = LimitedMemory(self.n, curvature), []

    @np.errstate(all="ignore")
    def update_secant(self, s: Array, y: Array) -> None:
        self.secant.update_secant(s, y)

    def move_to(self, x: Array, multipliers: Array) -> bool:
        """Return whether there is a Hessian."""
        while self.remaining:
            if (matrix := self.remaining[0].at(x, multipliers)) is not None:
                self.hessian = csr_array((matrix + matrix.T) / 2)
                self.hessian.data[~np.isfinite(self.hessian.data)] = 0
                return True
            del self.remaining[0]
        return False

    @np.errstate(all="ignore")
    def factorise(self, jacobian: Any, diagonal: Array, with_hessian: bool, exact: bool) -> int:
        """Return how many negative eigenvalues there are beyond m, or −1 for a singular matrix."""
        n, m = self.n, jacobian.shape[0]
        secant = with_hessian and not exact
        signs = np.repeat([1.0, -1.0], [n, m])
        if secant:
            diagonal[:n] += self.secant.sigma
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
            if not ACCURATE * size < error < before / LEAST_GAIN:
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
