"""The Lagrangian's Hessian for `check_optimality`, with a measured error.

The solvers' own differences will not do here: they lengthen a step until the values resolve it, so their truncation
error is unknown, and at a point where the true Hessian is zero they return nothing but that error.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.bounds import Limits
from .._base.problem import Problem
from .._base.types import Array
from .._core.constrained.inspection import ConstraintTerm, ObjectiveTerm
from .._core.constrained.scaled_problem import ScaledProblem
from .constraints import split

UNLIMITED = {"maxfev": None, "maxtime": None}
STENCIL = 4  # steps: the reach of a second difference with the doubled step
# The rest are empirical.
ROUNDING = 64  # of a difference's numerator, in units of the precision of its values
LEAST_ERROR = 1e-6  # relative to each term's Hessian: the multipliers are no more accurate
NEARBY = 3  # times tol: the distance over which the Hessian's change counts as an error


class Term(NamedTuple):
    function: ObjectiveTerm | ConstraintTerm
    has_gradient: bool
    has_hessian: bool
    gradient: Array  # at the point, as the first-order test has it


class Estimate(NamedTuple):
    hessian: Array
    truncation: Array  # the change of a difference when its step is doubled
    rounding: Array  # a bound for each entry


def terms_of(problem: Problem, scaled: ScaledProblem, gradient: Array, jacobian: Array, weights: Array) -> list[Term]:
    """Of f + weights·c. Linear constraints have no curvature, and are left out."""
    given = problem.objective(UNLIMITED, 0)
    terms = [
        Term(ObjectiveTerm(scaled.objective), given.has_gradient, given.has_hessian or given.has_product, gradient)
    ]
    parts = split(weights, problem.blocks), split(jacobian, problem.blocks)
    for block, core, own, rows in zip(problem.blocks, scaled.constraints.blocks, *parts, strict=True):
        if not core.linear and own.any():
            terms.append(Term(ConstraintTerm(core, own), callable(block.jac), core.has_hessian, own @ rows))
    return terms


class Curvature:
    """The Hessian of a sum of terms, in variables divided by their sizes.

    Each term's Hessian is the user's, or else comes from one-sided differences with steps h and 2h, combined by
    Richardson's extrapolation. The error counts the gap between those two, rounding, and the change of the Hessian over
    the distance by which x is uncertain, on either side.
    """

    def __init__(self, terms: list[Term], x: Array, limits: Limits | None, sizes: Array, tol: float) -> None:
        self.terms, self.sizes = terms, sizes
        self.lower, self.upper = limits or Limits(np.full(len(x), -np.inf), np.full(len(x), np.inf))
        self.movable = self.upper - self.lower > tol * sizes
        self.gradient_error = sum((self._gradient_error(term, x) for term in terms), np.zeros(len(x)))
        hessian, truncation, self.rounding = self._estimate(x, 1)
        self.defined = np.isfinite(hessian)
        self.hessian = _finite(hessian)
        self.errors = [_finite(truncation)]
        for side in (1, -1):
            nearby = self._clip(x + side * NEARBY * tol * sizes)
            self.errors.append(_finite(self._estimate(nearby, side).hessian - hessian))

    def uncertainty(self, variables: NDArray[np.bool_]) -> float:
        """Of the curvature along any unit direction in which only these variables move."""
        if not variables.any():
            return 0.0
        block = np.ix_(variables, variables)
        measured = max(np.abs(np.linalg.eigvalsh(error[block])).max() for error in self.errors)
        return float(measured + _finite(self.rounding[block]).max())

    def is_defined(self, variables: NDArray[np.bool_]) -> bool:
        return bool(self.defined[np.ix_(variables, variables)].all())

    def _clip(self, x: Array) -> Array:
        return np.asarray(np.clip(x, self.lower, self.upper))

    def _moved(self, x: Array, steps: Array, *variables: int) -> Array:
        moved = x.copy()
        for j in variables:
            moved[j] += steps[j] * self.sizes[j]
        return self._clip(moved)

    def _steps(self, term: Term, x: Array, side: int, power: float) -> Array:
        """Relative steps of precision^power: to this side, unless a bound or NaN leaves more room on the other."""
        step = term.function.precision**power
        ahead, behind = ((room / self.sizes / STENCIL).clip(0, step) for room in (self.upper - x, x - self.lower))
        first, second = (ahead, -behind) if side > 0 else (-behind, ahead)
        steps: Array = np.where(np.abs(first) >= np.abs(second), first, second) * self.movable
        for j in np.flatnonzero(steps).tolist():
            if not np.isfinite(term.function.value(self._moved(x, STENCIL * steps, j))):
                steps[j] = (-behind[j] if steps[j] > 0 else ahead[j]) or steps[j]
        return steps

    def _gradient_error(self, term: Term, x: Array) -> Array:
        """How far a gradient by the solvers' differences is from a second-order one with a known step."""
        error = np.zeros(len(x))
        if term.has_gradient:
            return error
        value = term.function.value
        base, steps = value(x), self._steps(term, x, 1, 1 / 3)
        for j in np.flatnonzero(steps).tolist():
            near, far = value(self._moved(x, steps, j)) - base, value(self._moved(x, steps, j, j)) - base
            error[j] = abs((4 * near - far) / (2 * steps[j]) - term.gradient[j] * self.sizes[j])
        return _finite(error)

    def _estimate(self, x: Array, side: int) -> Estimate:
        hessian, truncation, rounding = (np.zeros((len(x), len(x))) for _ in range(3))
        for term in self.terms:
            if term.has_hessian:
                part = term.function.hessian(x) * np.outer(self.sizes, self.sizes)
            else:
                differences = self._from_gradients if term.has_gradient else self._from_values
                steps = self._steps(term, x, side, 1 / 3 if term.has_gradient else 1 / 4)
                (fine, noise), (coarse, _) = differences(term, x, steps), differences(term, x, 2 * steps)
                part = 2 * fine - coarse
                truncation += coarse - fine
                rounding += ROUNDING * term.function.precision * noise
            hessian += part
            rounding += LEAST_ERROR * np.abs(part)
        return Estimate((hessian + hessian.T) / 2, (truncation + truncation.T) / 2, rounding)

    def _from_gradients(self, term: Term, x: Array, steps: Array) -> tuple[Array, Array]:
        """Forward differences, and the factor by which each magnifies a relative error in the gradient."""
        base = term.function.gradient(x) * self.sizes
        hessian, noise = np.zeros((len(x), len(x))), np.zeros((len(x), len(x)))
        for j in np.flatnonzero(steps).tolist():
            hessian[j] = (term.function.gradient(self._moved(x, steps, j)) * self.sizes - base) / steps[j]
            noise[j] = np.abs(base / steps[j])
        return hessian, noise

    def _from_values(self, term: Term, x: Array, steps: Array) -> tuple[Array, Array]:
        """Forward second differences, and the factor by which each magnifies a relative error in the values."""
        value, variables = term.function.value, np.flatnonzero(steps).tolist()
        base, along = value(x), {j: value(self._moved(x, steps, j)) for j in variables}
        magnitude = abs(base) + np.abs(term.gradient) @ np.abs(x)  # the second is the size of what may cancel
        hessian, noise = np.zeros((len(x), len(x))), np.zeros((len(x), len(x)))
        for count, j in enumerate(variables):
            for k in variables[: count + 1]:
                area = steps[j] * steps[k]
                change = (value(self._moved(x, steps, j, k)) - along[j]) - (along[k] - base)
                hessian[j, k] = hessian[k, j] = change / area
                noise[j, k] = noise[k, j] = magnitude / abs(area)
        return hessian, noise


def _finite(values: Array) -> Array:
    return np.where(np.isfinite(values), values, 0.0)
