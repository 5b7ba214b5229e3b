"""What kind of point satisfies the KKT conditions, judged by the curvature on its critical cone."""

from itertools import chain, combinations, islice
from typing import Any

import numpy as np
from scipy.linalg import null_space

from .._core.constrained.qp_call import solve
from .._types import Array
from .program import Program

# All empirical, and the first two relative.
ZERO = 1e-10  # a slack, multiplier or cosine that counts as none
FLAT = 1e-14  # curvature that counts as none, for each variable
MOST_FACES = 4096  # copositivity is NP-hard, so its test has a limit


def _unit_rows(rows: Array) -> tuple[Array, Array]:
    lengths = np.linalg.norm(rows, axis=1)
    lengths[lengths == 0] = 1
    return rows / lengths[:, None], lengths


def _kernel(rows: Array) -> Array:
    return np.asarray(null_space(rows, ZERO)) if rows.size else np.eye(rows.shape[1])


def _leaves_room(walls: Array) -> bool:
    """Whether some u ≠ 0 has `walls` @ u ≤ 0."""
    walls, n = walls[np.linalg.norm(walls, axis=1) > ZERO], walls.shape[1]
    if n == 0 or _kernel(walls).size:
        return bool(n)
    # Any such u leaves some wall, so the projection of the sum of their inward normals finds one.
    fields, _ = solve(np.eye(n), walls.sum(axis=0), walls, np.zeros(len(walls)), None, None, None, None, -1, None)
    return bool(np.linalg.norm(fields["x"]) > ZERO * len(walls))


class CriticalCone:
    """The feasible directions along which the objective has no slope: `basis` @ u, with `walls` @ u ≤ 0."""

    def __init__(self, program: Program, fields: dict[str, Any], weights: Array, size: float) -> None:
        n = len(weights)
        self.weights, self.x = weights, fields["x"] * weights
        Q = program.Q / weights / weights[:, None]
        lower, upper = program.limits or (np.full(n, -np.inf), np.full(n, np.inf))
        rows, lengths = _unit_rows(np.vstack([program.A_ub, np.eye(n), -np.eye(n)]) / weights)
        slacks = np.concatenate([program.b_ub, upper, -lower]) / lengths - rows @ self.x
        z = fields["multipliers_bounds"]
        multipliers = np.concatenate([fields["multipliers_ub"], z, -z]) * lengths
        curvature = np.abs(Q).max()
        strong = multipliers > ZERO * (curvature * size + np.linalg.norm(program.c / weights))
        active = slacks <= ZERO * size
        self.room = min(slacks[~active].min(initial=np.inf) / 2, max(size, 1))
        self.basis = _kernel(np.vstack([rows[strong], _unit_rows(program.A_eq / weights)[0]]))
        self.walls = rows[active & ~strong] @ self.basis
        self.walls = self.walls[np.linalg.norm(self.walls, axis=1) > ZERO]
        self.hessian = self.basis.T @ Q @ self.basis
        self.flat = FLAT * n * curvature

    def has_flat_direction(self) -> bool:
        """For a convex program, whether there are other minima."""
        values, vectors = np.linalg.eigh(self.hessian)
        return _leaves_room(self.walls @ vectors[:, values <= self.flat])

    def lower_point(self) -> tuple[Array | None, bool]:
        """A feasible point nearby with a lower value, or None; and whether the search was complete.

        The least curvature on the cone is the least eigenvalue on one of its faces.
        """
        count = len(self.walls)
        if np.linalg.eigvalsh(self.hessian).min(initial=0) >= -self.flat or not _leaves_room(self.walls):
            return None, True
        faces = chain.from_iterable(combinations(range(count), k) for k in range(min(count + 1, len(self.hessian))))
        edges = combinations(range(count), len(self.hessian) - 1)  # the likeliest, where not all can be tried
        for face in chain(islice(edges, count), islice(faces, MOST_FACES)):
            span = _kernel(self.walls[list(face)])
            values, vectors = np.linalg.eigh(span.T @ self.hessian @ span)
            for u in (span @ vectors[:, values < -self.flat]).T:
                for direction in (u, -u):
                    if (self.walls @ direction <= ZERO).all():
                        return (self.x + self.room * (self.basis @ direction)) / self.weights, True
        return None, next(faces, None) is None
