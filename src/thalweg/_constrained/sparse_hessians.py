"""Where the sparse interior-point method gets the Lagrangian's Hessian: from the user, differences or a model."""

from collections import deque
from typing import Any, Protocol

import numpy as np
from scipy.optimize import HessianUpdateStrategy
from scipy.sparse import csr_array, diags_array, issparse
from scipy.sparse.linalg import LinearOperator

from .._base.checks import real_array
from .._base.compiled import Compiled
from .._base.problem import MODELS, Problem
from .._base.types import Array
from .._core.constrained.scaled_problem import ScaledProblem
from .constraints import split
from .differenced_hessian import DifferencedHessian

DAMPING = 0.2  # Powell 1978
# The rest are empirical.
MEMORY = 8  # pairs of limited-memory BFGS
FEW_VARIABLES = 100  # up to which that takes fewer gradients than differences do


class Source(Protocol):
    def begin(self) -> None:
        """Forget what earlier solves have shown."""

    def at(self, x: Array, multipliers: Array) -> Any:
        """The sparse Hessian, in the problem's scaled units, or None if this source cannot give it."""


def sources_for(problem: Problem, scaled: ScaledProblem) -> list[Source]:
    """In order of preference."""
    sources: list[Source] = [GivenHessian(problem, scaled)] if scaled.exact_hessian and callable(problem.hess) else []
    wants_model = problem.hess in MODELS or isinstance(problem.hess, HessianUpdateStrategy)
    has_gradient = callable(problem.jac) or problem.jac is True
    if isinstance(problem.fun, Compiled):
        has_gradient |= problem.fun._core_objective(problem.n, scaled.budget, problem.args).has_gradient
    # Differences of differences are too coarse to show a pattern, and probes could break keep_feasible.
    suits = all((b.fun is None or callable(b.jac)) and not np.any(b.keep_feasible) for b in problem.blocks)
    if has_gradient and suits and not wants_model and problem.n > FEW_VARIABLES:
        sources.append(DifferencedHessian(scaled, problem.limits))
    return sources


class GivenHessian:
    """The sum of the user's own, if each is a matrix."""

    def __init__(self, problem: Problem, scaled: ScaledProblem) -> None:
        self.problem, self.scaled, self.shape = problem, scaled, (problem.n, problem.n)

    def begin(self) -> None:
        self.units, self.weight, self.row_scales = self.scaled.scales

    def at(self, x: Array, multipliers: Array) -> Any:
        problem, weights = self.problem, split(multipliers * self.row_scales / self.weight, self.problem.blocks)
        parts: dict[int | None, Any] = {None: problem.hess(self.units * x, *problem.args)}
        for position, block in enumerate(problem.blocks):
            if block.hess is not None:
                parts[position] = block.hess(self.units * x, weights[position])
        for asked in parts:
            self.scaled.count_hessian(asked)
        if any(isinstance(part, LinearOperator) for part in parts.values()):
            return None
        total = sum((self._checked(part, position) for position, part in parts.items()), csr_array(self.shape))
        scaling = diags_array(self.units)
        return scaling @ total @ scaling * self.weight

    def _checked(self, part: Any, position: int | None) -> Any:
        name = "The Hessian, hess," if position is None else f"The Hessian of constraint {position}"
        matrix = part if issparse(part) else np.atleast_2d(real_array(part, name))
        if matrix.shape != self.shape:
            raise ValueError(f"{name} must have shape {self.shape}, not {matrix.shape}.")
        return csr_array(matrix, dtype=float)


class LimitedMemory:
    """Damped BFGS as B = σI + Uᵀ diag(signs) U, from the last few steps."""

    def __init__(self, n: int, sigma: float) -> None:
        self.sigma, self.rows, self.signs = sigma, np.empty((0, n)), np.empty(0)
        self.pairs: deque[tuple[Array, Array]] = deque(maxlen=MEMORY)

    def times(self, v: Array) -> Array:
        return self.sigma * v + (self.signs * (self.rows @ v)) @ self.rows

    def update_secant(self, s: Array, y: Array) -> None:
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
