"""`check_optimality`."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import nnls

from .._base.checks import positive
from .._base.problem import Problem, as_start, as_steps
from .._base.types import Array
from .._core.constrained.inspection import Inspection
from .._quadratic.cones import Cone, kernel, unit_rows
from .constraints import limits_of, name_rows
from .curvature import UNLIMITED, Curvature, terms_of
from .report import OptimalityReport
from .setup import MAX_DENSE_VARIABLES, new_scaled_problem

DIFFERENCE_REACH = 1e-2  # a gradient by differences errs by less than this times the Hessian's uncertainty (empirical)
NNLS_ITERATIONS = 100  # for each multiplier (empirical)
NARROW = 1e-3  # relative: between bounds this close, second differences are mostly rounding (empirical)
DEPENDENT = 30  # times tol: normals found at a point that is off by tol are off by a few times that (empirical)


def check_optimality(
    fun: Callable[..., Any],
    x: ArrayLike,
    jac: Any = None,
    hess: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    *,
    args: Any = (),
    tol: float = 1e-5,
    x_scale: ArrayLike = 1.0,
) -> OptimalityReport:
    """Report on the first- and second-order conditions of optimality at any point, from any solver.

    Parameters
    ----------
    fun, jac, hess, bounds, constraints, args
        As for `minimize`. Derivatives that are not given come from differences.
    x : array_like, shape (n,)
        The point. If it is outside the bounds, the functions are evaluated at the nearest point inside.
    tol : float
        A condition holds if a change of each variable by this share of its size could account for its error. So the
        units of f and of the constraints do not matter.
    x_scale : float or array_like
        A variable's size is the larger of this and its magnitude. Lower it for variables that are small by nature.

    Returns
    -------
    OptimalityReport
        It prints as a table, and has these attributes.

        verdict, kind
            A sentence, and one of "minimum", "maximum", "saddle", "stationary" (the second-order test is inconclusive),
            "not-stationary", "irregular" (no KKT point, but it need not be one), "infeasible" and "not-finite".
        feasible, constr_violation, violated, active
            The last two name constraints and bounds.
        regularity
            The first that holds of "LICQ", "linear" (every active constraint is) and "MFCQ"; or None.
        multipliers, bound_multipliers, optimality, kkt
            The best fit of ∇f = Σ multipliersᵢ ∇cᵢ + bound_multipliers, in which each is positive only at a lower
            limit and negative only at an upper one; the largest residual; and whether the KKT conditions hold.
        complementarity, strict_complementarity
            The largest multiplier × slack, and whether every active inequality has a multiplier.
        second_order, direction
            At a KKT point, the Lagrangian's curvature on the critical cone: "sufficient", "necessary" (only),
            "fails" or "unknown". `direction` leads downhill, if the point is shown to be no minimum.
        saddle_point, duality_gap
            Whether x minimises the Lagrangian's quadratic model, and f less that model's minimum.

    Examples
    --------
    >>> circle = {"type": "eq", "fun": lambda x: x @ x - 2}
    >>> [check_optimality(sum, x, constraints=circle).kind for x in ([-1, -1], [1, 1], [1, -1])]
    ['minimum', 'maximum', 'not-stationary']
    """
    x, tol = as_start(x, "x"), positive(tol, "tol")
    problem = Problem(fun, x, args, jac, hess, None, bounds, constraints)
    if problem.n > MAX_DENSE_VARIABLES:
        raise ValueError(f"check_optimality holds dense matrices, and takes at most {MAX_DENSE_VARIABLES:,} variables.")
    scales = as_steps(x_scale, problem.n, "x_scale")
    if scales is None or not (scales > 0).all():
        raise ValueError("x_scale must be positive.")
    problem.least_size = float(scales.min())
    if problem.limits is not None:
        problem.x0 = np.clip(x, *problem.limits)
    with np.errstate(invalid="ignore", over="ignore"):
        return _Point(problem, x, np.maximum(np.abs(x), scales), tol).report()


class _Point:
    """Constraints and bounds as one list of rows, in variables divided by their sizes, with normals of length one."""

    def __init__(self, problem: Problem, x: Array, sizes: Array, tol: float) -> None:
        self.problem, self.has_gradient = problem, callable(problem.jac) or problem.jac is True
        self.scaled = new_scaled_problem(problem, UNLIMITED, 2)
        self.at = at = Inspection(self.scaled, problem.x0)
        self.blocks, self.sizes, self.tol, n = problem.blocks, sizes, tol, problem.n
        limits = np.hstack([limits_of(self.blocks)[:2], problem.limits or np.outer([-np.inf, np.inf], np.ones(n))])
        self.m, self.gradient = len(at.c), at.g * sizes
        self.normals, self.lengths = unit_rows(np.nan_to_num(np.vstack([at.jacobian, np.eye(n)]) * sizes))
        self.below, self.above = np.append(at.c, x) - limits[0], limits[1] - np.append(at.c, x)
        reach = tol * self.lengths * np.abs(self.normals).sum(axis=1)
        self.at_lower, self.at_upper = self.below <= reach, self.above <= reach
        self.violated = np.minimum(self.below, self.above) < -reach
        self.equal, self.active = self.at_lower & self.at_upper, self.at_lower | self.at_upper
        self.outward = self.normals * np.where(self.at_upper, 1, -1)[:, None]
        self.linear = np.concatenate([*([block.fun is None] * block.size for block in self.blocks), [True] * n]) > 0

    def curvature(self, multipliers: Array) -> Curvature:
        problem, at = self.problem, self.at
        terms = terms_of(problem, self.scaled, at.g, at.jacobian, -multipliers) if at.finite else []
        return Curvature(terms, problem.x0, problem.limits, self.sizes, self.tol)

    def allowed_residual(self, weights: Array, curvature: Curvature) -> Array:
        """What a change of x by tol, and the errors of differences, could account for in each component."""
        terms = np.minimum(np.abs(self.gradient) + np.abs(weights) @ np.abs(self.normals), np.abs(self.gradient).max())
        uncertainty = curvature.uncertainty((self.below + self.above)[self.m :] > NARROW * self.sizes)
        allowed: Array = self.tol * (terms + np.abs(curvature.hessian).sum(axis=1) + uncertainty)
        if not self.has_gradient:
            allowed += DIFFERENCE_REACH * uncertainty
        return allowed + curvature.gradient_error

    def names(self, rows: NDArray[np.bool_]) -> tuple[str, ...]:
        return tuple(map(self.name, np.flatnonzero(rows).tolist()))

    def name(self, row: int) -> str:
        if row < self.m:
            return name_rows([row], self.blocks)
        return f"the {'upper' if self.at_upper[row] else 'lower'} bound of x[{row - self.m}]"

    def fit_multipliers(self) -> Array:
        """Of the unit normals. A trace of damping keeps nearly dependent ones from explaining any gradient at all."""
        lower, upper = np.flatnonzero(self.at_lower), np.flatnonzero(self.at_upper)
        columns, weights = np.vstack([self.normals[lower], -self.normals[upper]]).T, np.zeros(len(self.normals))
        if count := columns.shape[1]:
            system = np.vstack([columns, self.tol * np.eye(count)])
            found = nnls(system, np.append(self.gradient, np.zeros(count)), maxiter=NNLS_ITERATIONS * count)[0]
            weights[lower] += found[: len(lower)]
            weights[upper] -= found[len(lower) :]
        return weights

    def regularity(self) -> str | None:
        def independent(rows: Array) -> bool:
            return len(rows) == 0 or bool(np.linalg.matrix_rank(rows, DEPENDENT * self.tol) == len(rows))

        if independent(self.normals[self.active]):
            return "LICQ"
        if self.linear[self.active].all():
            return "linear"
        if not independent(self.normals[self.equal]):
            return None
        # Some tangent points inside every active inequality, unless a convex combination of their normals is zero
        # (Gordan's theorem).
        normals = (self.outward[self.active & ~self.equal] @ kernel(self.normals[self.equal])).T
        distance = nnls(np.vstack([normals, np.ones(normals.shape[1])]), np.append(np.zeros(len(normals)), 1))[1]
        return "MFCQ" if distance > DEPENDENT * self.tol else None

    def second_order(self, hessian: Array, strong: NDArray[np.bool_], uncertainty: float) -> tuple[str, Array | None]:
        """The curvature on the critical cone. Within its uncertainty of zero it proves nothing, either way."""
        cone = Cone(hessian, self.normals[strong], self.outward[self.active & ~strong])
        direction, _ = cone.direction_below(-uncertainty)
        if direction is not None:
            return "fails", direction
        level, complete = cone.direction_below(uncertainty or np.finfo(float).tiny)
        return "necessary" if level is not None else "sufficient" if complete else "unknown", None

    def duality_gap(self, hessian: Array, residual: Array, held: NDArray[np.bool_], uncertainty: float) -> float:
        """How far the Lagrangian's model falls over the variables that no bound holds."""
        values, vectors = np.linalg.eigh(hessian[np.ix_(~held, ~held)])
        if values.min(initial=0) < -uncertainty:
            return np.inf
        curved = values > uncertainty
        return float(((residual[~held] @ vectors[:, curved]) ** 2 / values[curved]).sum() / 2)

    def report(self) -> OptimalityReport:
        finite, m, n = self.at.finite, self.m, len(self.sizes)
        weights = self.fit_multipliers() if finite else np.zeros(m + n)
        multipliers, residual = weights / self.lengths, self.gradient - weights @ self.normals
        curvature = self.curvature(multipliers[:m])
        hessian, allowed = curvature.hessian, self.allowed_residual(weights, curvature)
        kkt = bool(finite and not self.violated.any() and (np.abs(residual) <= allowed).all())
        strong = self.equal | (np.abs(weights) > np.abs(self.normals) @ allowed)
        regularity, slack = self.regularity(), np.where(multipliers > 0, self.below, self.above)
        products = np.abs(multipliers * slack)[(multipliers != 0) & ~self.equal]
        free = ~strong[m:]  # the variables that can move in the critical cone
        uncertainty = curvature.uncertainty(free)
        second_order, direction = None, None
        if kkt and curvature.is_defined(free):
            second_order, direction = self.second_order(hessian, strong, uncertainty)
        elif kkt:
            second_order = "unknown"
        if not finite or self.violated.any():
            kind = "infeasible" if finite else "not-finite"
        elif not kkt:
            kind, direction = ("not-stationary", -residual) if regularity else ("irregular", None)
        elif second_order == "fails" and regularity in ("LICQ", "linear"):  # or else other multipliers might do
            is_maximum = (strong == self.equal).all() and self.second_order(-hessian, strong, uncertainty)[
                0
            ] == "sufficient"
            kind = "maximum" if is_maximum else "saddle"
        else:
            kind, direction = "minimum" if second_order == "sufficient" else "stationary", None
        gap = self.duality_gap(hessian, residual, strong[m:], uncertainty) + products.sum() if kkt else np.inf
        return OptimalityReport(
            kind=kind,
            fun=self.at.f,
            constr_violation=float(np.max(-np.minimum(self.below, self.above), initial=0.0) + 0.0),
            violated=self.names(self.violated),
            active=self.names(self.active & ~self.violated),
            regularity=regularity,
            multipliers=multipliers[:m],
            bound_multipliers=multipliers[m:],
            optimality=float(np.abs(residual / self.sizes).max()),
            complementarity=float(products.max(initial=0)),
            strict_complementarity=bool((strong == self.active).all()),
            kkt=kkt,
            second_order=second_order,
            direction=None if direction is None else direction * self.sizes / np.linalg.norm(direction * self.sizes),
            saddle_point=bool(gap < np.inf),
            duality_gap=float(gap),
        )
