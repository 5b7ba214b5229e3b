"""What kind of point satisfies the KKT conditions, judged by the curvature on its critical cone."""

from typing import Any

import numpy as np

from .._base.types import Array
from .cones import Cone, unit_rows
from .program import Program

# Both are relative, and empirical.
ZERO_TOL = 1e-10  # a slack or multiplier that counts as none
CURVATURE_TOL = 1e-14  # curvature that counts as none, for each variable


class CriticalCone:
    """The feasible directions along which the objective has no slope."""

    def __init__(self, program: Program, fields: dict[str, Any], weights: Array, size: float) -> None:
        n = len(weights)
        self.weights, self.x = weights, fields["x"] * weights
        Q = program.Q / weights / weights[:, None]
        lower, upper = program.limits or (np.full(n, -np.inf), np.full(n, np.inf))
        rows, lengths = unit_rows(np.vstack([program.A_ub, np.eye(n), -np.eye(n)]) / weights)
        slacks = np.concatenate([program.b_ub, upper, -lower]) / lengths - rows @ self.x
        z = fields["multipliers_bounds"]
        multipliers = np.concatenate([fields["multipliers_ub"], z, -z]) * lengths
        curvature = np.abs(Q).max()
        strongly_active = multipliers > ZERO_TOL * (curvature * size + np.linalg.norm(program.c / weights))
        active = slacks <= ZERO_TOL * size
        self.feasible_step = min(slacks[~active].min(initial=np.inf) / 2, max(size, 1))
        self.cone = Cone(
            Q, np.vstack([rows[strongly_active], unit_rows(program.A_eq / weights)[0]]), rows[active & ~strongly_active]
        )
        self.flat = CURVATURE_TOL * n * curvature

    def has_flat_direction(self) -> bool:
        """For a convex program, whether there are other minima."""
        return self.cone.has_flat_direction(self.flat)

    def lower_point(self) -> tuple[Array | None, bool]:
        """A feasible point nearby with a lower value, or None; and whether the search was complete."""
        direction, complete = self.cone.direction_below(-self.flat)
        return None if direction is None else (self.x + self.feasible_step * direction) / self.weights, complete
