"""The curvature of a quadratic form on a polyhedral cone, which second-order conditions ask about."""

from itertools import chain, combinations, islice

import numpy as np
from scipy.linalg import null_space

from .._base.types import Array
from .._core.quadratic.qp_call import solve

# Both are empirical.
COSINE_TOL = 1e-10  # a cosine that counts as none
MAX_FACES = 4096  # copositivity is NP-hard, so its test has a limit


def unit_rows(rows: Array) -> tuple[Array, Array]:
    lengths = np.linalg.norm(rows, axis=1)
    lengths[lengths == 0] = 1
    return rows / lengths[:, None], lengths


def kernel(rows: Array) -> Array:
    return np.asarray(null_space(rows, COSINE_TOL)) if rows.size else np.eye(rows.shape[1])


def _has_nonzero_solution(inequalities: Array) -> bool:
    """Whether some u ≠ 0 has `inequalities` @ u ≤ 0."""
    n = inequalities.shape[1]
    inequalities = inequalities[np.linalg.norm(inequalities, axis=1) > COSINE_TOL]
    if n == 0 or kernel(inequalities).size:
        return bool(n)
    # Any such u satisfies some row strictly, so the sum of the inward normals has a nonzero projection on the cone.
    fields, _ = solve(
        np.eye(n), inequalities.sum(axis=0), inequalities, np.zeros(len(inequalities)), None, None, None, None, -1, None
    )
    return bool(np.linalg.norm(fields["x"]) > COSINE_TOL * len(inequalities))


class Cone:
    """The form dᵀHd on the directions with `equalities` @ d = 0 and `inequalities` @ d ≤ 0. Rows have unit length."""

    def __init__(self, hessian: Array, equalities: Array, inequalities: Array) -> None:
        self.basis = kernel(equalities)
        self.inequalities = inequalities @ self.basis
        self.inequalities = self.inequalities[np.linalg.norm(self.inequalities, axis=1) > COSINE_TOL]
        self.hessian = self.basis.T @ hessian @ self.basis

    def has_flat_direction(self, flat: float) -> bool:
        """For a semidefinite form, whether its curvature is at most `flat` along some direction."""
        values, vectors = np.linalg.eigh(self.hessian)
        return _has_nonzero_solution(self.inequalities @ vectors[:, values <= flat])

    def direction_below(self, curvature: float) -> tuple[Array | None, bool]:
        """A unit direction with less than this curvature, or None; and whether the search was complete.

        The least curvature on the cone is the least eigenvalue on one of its faces.
        """
        count = len(self.inequalities)
        lowest = np.linalg.eigvalsh(self.hessian).min(initial=np.inf)
        if lowest >= curvature or not _has_nonzero_solution(self.inequalities):
            return None, True
        faces = chain.from_iterable(combinations(range(count), k) for k in range(min(count + 1, len(self.hessian))))
        edges = combinations(range(count), len(self.hessian) - 1)  # the likeliest, where not all can be tried
        for face in chain(islice(edges, count), islice(faces, MAX_FACES)):
            span = kernel(self.inequalities[list(face)])
            values, vectors = np.linalg.eigh(span.T @ self.hessian @ span)
            for u in (span @ vectors[:, values < curvature]).T:
                for direction in (u, -u):
                    if (self.inequalities @ direction <= COSINE_TOL).all():
                        return self.basis @ direction, True
        return None, next(faces, None) is None
