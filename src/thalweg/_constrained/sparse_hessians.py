"""Where the sparse interior-point method gets the Lagrangian's Hessian: from the user, or by differences."""

from typing import Any, Protocol

import numpy as np
from scipy.optimize import HessianUpdateStrategy
from scipy.sparse import csc_array, csr_array, issparse
from scipy.sparse.linalg import LinearOperator

from .._base.checks import real_array
from .._base.compiled import Compiled
from .._base.problem import MODELS, Problem
from .._base.types import Array
from .._core.constrained.scaled_problem import ScaledProblem
from .constraints import Block, split
from .differenced_hessian import MOST_IN_ROW, DifferencedHessian

FEW_VARIABLES = 100  # up to which a secant model takes fewer gradients than differences do (empirical)


class Source(Protocol):
    is_scaled: bool  # its terms are in the problem's scaled units, and not the user's

    def begin(self) -> None:
        """Forget what earlier solves have shown."""

    def terms(self, x: Array, multipliers: Array, with_objective: bool) -> dict[str, Any] | None:
        """Sparse matrices, by name, whose sum is the Hessian at a scaled iterate; None if it cannot be given."""


def sources_for(problem: Problem, scaled: ScaledProblem, sparsity: Any) -> list[Source]:
    """In order of preference. `sparsity` is the user's pattern of the Hessian, or None."""
    sources: list[Source] = [GivenHessian(problem, scaled)] if scaled.exact_hessian and callable(problem.hess) else []
    pattern = None if sparsity is None else _as_pattern(sparsity, problem.n)
    wants_model = problem.hess in MODELS or isinstance(problem.hess, HessianUpdateStrategy)
    if wants_model or any(np.any(block.keep_feasible) for block in problem.blocks):  # probes could break that
        return sources
    has_gradient = callable(problem.jac) or problem.jac is True
    if isinstance(problem.fun, Compiled):
        has_gradient |= problem.fun._core_objective(problem.n, scaled.budget, problem.args).has_gradient
    differenced = [block.fun is not None and not callable(block.jac) for block in problem.blocks]
    rough = not has_gradient or any(differenced)
    if pattern is not None:
        sources.append(DifferencedHessian(scaled, problem.limits, pattern, rough))
    elif has_gradient and problem.n > FEW_VARIABLES:
        # Differences of differences are too coarse to show a pattern, but that of the Jacobian implies one.
        implied = [_implied_pattern(block) for block, flag in zip(problem.blocks, differenced, strict=True) if flag]
        if all(each is not None for each in implied):
            searched = ~np.repeat(np.array(differenced, bool), [block.size for block in problem.blocks])
            sources.append(DifferencedHessian(scaled, problem.limits, sum(implied) if rough else None, rough, searched))
    return sources


def _as_pattern(given: Any, n: int) -> Any:
    matrix = given if issparse(given) else np.atleast_2d(real_array(given, "hess_sparsity"))
    if matrix.shape != (n, n):
        raise ValueError(f"hess_sparsity must have shape {(n, n)}, not {matrix.shape}.")
    return csc_array(matrix) != 0


def _implied_pattern(block: Block) -> Any:
    """Every pair of variables that share a row, or None if those are unknown or too many."""
    if block.sparsity is None:
        return None
    rows = csr_array(block.sparsity if issparse(block.sparsity) else np.atleast_2d(block.sparsity)) != 0
    return rows.T @ rows if np.diff(rows.indptr).max(initial=0) < MOST_IN_ROW else None


class GivenHessian:
    """The user's own, if each is a matrix."""

    is_scaled = False

    def __init__(self, problem: Problem, scaled: ScaledProblem) -> None:
        self.problem, self.scaled, self.shape = problem, scaled, (problem.n, problem.n)

    def begin(self) -> None:
        self.units, self.weight, self.row_scales = self.scaled.scales

    def terms(self, x: Array, multipliers: Array, with_objective: bool) -> dict[str, Any] | None:
        problem, weights = self.problem, split(multipliers * self.row_scales / self.weight, self.problem.blocks)
        terms = {}
        if with_objective:
            self.scaled.count_hessian(None)
            terms["The Hessian, hess,"] = problem.hess(self.units * x, *problem.args)
        for position, block in enumerate(problem.blocks):
            if block.hess is not None:
                self.scaled.count_hessian(position)
                terms[f"The Hessian of constraint {position}"] = block.hess(self.units * x, weights[position])
        if any(isinstance(term, LinearOperator) for term in terms.values()):
            return None
        return {name: self._checked(term, name) for name, term in terms.items()}

    def _checked(self, term: Any, name: str) -> Any:
        matrix = term if issparse(term) else np.atleast_2d(real_array(term, name))
        if matrix.shape != self.shape:
            raise ValueError(f"{name} must have shape {self.shape}, not {matrix.shape}.")
        return matrix if issparse(matrix) else csr_array(matrix)
