"""The curvature of a quadratic form on a polyhedral cone, which second-order conditions ask about."""

from itertools import chain, combinations, islice

import numpy as np
from scipy.linalg import null_space

from .._base.types import Array
from .._core.quadratic.qp_call import solve

# Both are empirical.
ZERO = 1e-10  # a cosine that counts as none
MOST_FACES = 4096  # copositivity is NP-hard, so its test has a limit


def unit_rows(rows: Array) -> tuple[Array, Array]:
    lengths = np.linalg.norm(rows, axis=1)
    lengths[lengths == 0] = 1
    return rows / lengths[:, None], lengths


def kernel(rows: Array) -> Array:
    return np.asarray(null_space(rows, ZERO)) if rows.size else np.eye(rows.shape[1])


def _leaves_room(walls: Array) -> bool:
    """Whether some u ≠ 0 has `walls` @ u ≤ 0."""
    walls, n = walls[np.linalg.norm(walls, axis=1) > ZERO], walls.shape[1]
    if n == 0 or kernel(walls).size:
        return bool(n)
    # Any such u leaves some wall, so the projection of the sum of their inward normals finds one.
    fields, _ = solve(np.eye(n), walls.sum(axis=0), walls, np.zeros(len(walls)), None, None, None, None, -1, None)
    return bool(np.linalg.norm(fields["x"]) > ZERO * len(walls))


class Cone:
    """The directions d with `level` @ d = 0 and `walls` @ d ≤ 0, for rows of unit length, and the form dᵀHd on them."""

    def __init__(self, hessian: Array, level: Array, walls: Array) -> None:
        self.basis = kernel(level)
        self.walls = walls @ self.basis
        self.walls = self.walls[np.linalg.norm(self.walls, axis=1) > ZERO]
        self.hessian = self.basis.T @ hessian @ self.basis

    def has_flat_direction(self, flat: float) -> bool:
        """For a semidefinite form, whether its curvature is at most `flat` along some direction."""
        values, vectors = np.linalg.eigh(self.hessian)
        return _leaves_room(self.walls @ vectors[:, values <= flat])

    def direction_below(self, curvature: float) -> tuple[Array | None, bool]:
        """A unit direction with less than this curvature, or None; and whether the search was complete.

        The least curvature on the cone is the least eigenvalue on one of its faces.
        """
        count = len(self.walls)
        if np.linalg.eigvalsh(self.hessian).min(initial=np.inf) >= curvature or not _leaves_room(self.walls):
            return None, True
        faces = chain.from_iterable(combinations(range(count), k) for k in range(min(count + 1, len(self.hessian))))
        edges = combinations(range(count), len(self.hessian) - 1)  # the likeliest, where not all can be tried
        for face in chain(islice(edges, count), islice(faces, MOST_FACES)):
            span = kernel(self.walls[list(face)])
            values, vectors = np.linalg.eigh(span.T @ self.hessian @ span)
            for u in (span @ vectors[:, values < curvature]).T:
                for direction in (u, -u):
                    if (self.walls @ direction <= ZERO).all():
                        return self.basis @ direction, True
        return None, next(faces, None) is None
