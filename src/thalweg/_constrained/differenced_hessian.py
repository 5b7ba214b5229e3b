"""A sparse Hessian of the Lagrangian, with its pattern, from a few gradients."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array, csc_array

from .._base.bounds import Limits
from .._base.types import Array
from .._core.constrained.lagrangian import LagrangianGradient, group_columns
from .._core.constrained.scaled_problem import ScaledProblem

# All are empirical.
STEP = 0.45  # a difference moves a variable by this power of the precision, relative to its size;
SEARCH_STEP = 0.25  # a probe for the pattern goes farther, to show small entries too
MOST_IN_ROW = 32  # entries; beyond these a secant model is the cheaper
MOST_GROUPS = 2 * MOST_IN_ROW  # of columns, each of which costs a gradient an iteration,
MOST_SEARCH_GROUPS = 4 * MOST_IN_ROW  # and of blocks of columns, in one round of the search
SEARCHES = 4  # for the pattern, which may grow if a function is defined piece by piece


class DifferencedHessian:
    """Columns that share no row are differenced together (Curtis, Powell and Reid).

    A component of the gradient stays exactly as it is when variables move that it does not depend on. So the pattern
    can be found by halving blocks of columns. One more probe at each iterate checks that it still holds.
    """

    def __init__(self, scaled: ScaledProblem, limits: Limits | None) -> None:
        self.scaled, self.limits, self.n = scaled, limits, scaled.n
        self.gradient = LagrangianGradient(scaled)

    def begin(self) -> None:
        units = self.scaled.scales[0]
        lower, upper = self.limits or (-np.inf, np.inf)
        self.lower, self.upper = lower / units, upper / units
        self.rng = np.random.default_rng(0)  # the same probes in every solve
        self.searches, self.pattern = 0, csc_array((self.n, self.n), dtype=bool)

    def at(self, x: Array, multipliers: Array) -> Any:
        """The Hessian, or None if it is not sparse."""
        base, steps = self.gradient(x, multipliers), self._steps(x, STEP)
        if not (self.searches and self._pattern_holds(x, multipliers, base, steps)) and not self._search(x):
            return None
        pattern, groups = self.pattern, self.groups
        columns = np.repeat(np.arange(self.n), np.diff(pattern.indptr))
        changes = self._changes(x, multipliers, base, steps, groups)[groups[columns], pattern.indices]
        with np.errstate(all="ignore"):  # the caller drops what is not finite, such as a fixed variable's column
            return csc_array((changes / steps[columns], pattern.indices, pattern.indptr), pattern.shape)

    def _steps(self, x: Array, power: float) -> Array:
        """Towards the farther bound, and uneven so that changes do not cancel."""
        steps = self.scaled.objective.precision**power * np.maximum(np.abs(x), 1) * self.rng.uniform(0.5, 1, self.n)
        steps *= np.where(self.upper - x >= x - self.lower, 1, -1)
        return np.asarray(np.clip(x + steps, self.lower, self.upper) - x)

    def _changes(self, x: Array, multipliers: Array, base: Array, steps: Array, groups: NDArray[np.intp]) -> Array:
        """A row for each group: how the gradient changes when its variables move."""
        return np.array([self.gradient(x + steps * (groups == k), multipliers) - base for k in range(groups.max() + 1)])

    def _pattern_holds(self, x: Array, multipliers: Array, base: Array, steps: Array) -> bool:
        """Whether moving a random few of the variables changes only the components that the pattern predicts."""
        moved = self.rng.random(self.n) < 1 / (self.groups.max() + 2)
        changed = np.abs(self.gradient(x + steps * moved, multipliers) - base) > 0
        return not (changed & ~(self.pattern @ moved)).any()

    def _search(self, x: Array) -> bool:
        """Add to the pattern what shows near x, for any multipliers. Return whether it is still sparse."""
        self.searches += 1
        found = self._find_pattern(x + self._steps(x, SEARCH_STEP)) if self.searches <= SEARCHES else None
        if found is None:
            return False
        self.pattern = csc_array(self.pattern + found + found.T)
        self.groups = _groups(self.pattern)
        return bool(self.groups.max() < MOST_GROUPS)

    def _find_pattern(self, x: Array) -> Any:
        """Row `rows[k]` has an entry in block `blocks[k]` of 2^level columns. Each round halves the blocks."""
        n, multipliers = self.n, self.rng.uniform(0.5, 1, self.scaled.m)
        base, steps = self.gradient(x, multipliers), self._steps(x, SEARCH_STEP)
        rows, blocks = np.arange(n), np.zeros(n, np.intp)
        for level in reversed(range(max(1, (n - 1).bit_length()))):
            owners = np.arange(n) >> level
            rows, blocks = np.tile(rows, 2), np.concatenate([2 * blocks, 2 * blocks + 1])
            rows, blocks = rows[blocks <= owners[-1]], blocks[blocks <= owners[-1]]
            groups = _groups(_pattern(rows, blocks, (n, owners[-1] + 1)))
            if groups.max() >= MOST_SEARCH_GROUPS:
                return None
            changes = self._changes(x, multipliers, base, steps, groups[owners])
            if not np.isfinite(changes).all():
                return None
            kept = changes[groups[blocks], rows] != 0
            rows, blocks = rows[kept], blocks[kept]
            if np.bincount(rows, minlength=n).max() >= MOST_IN_ROW:
                return None
        return _pattern(rows, blocks, (n, n))


def _pattern(rows: NDArray[np.intp], columns: NDArray[np.intp], shape: tuple[int, int]) -> Any:
    return coo_array((np.ones(len(rows), bool), (rows, columns)), shape).tocsc()


def _groups(pattern: Any) -> NDArray[np.intp]:
    return group_columns(pattern.shape[0], pattern.indptr.astype(np.intp), pattern.indices.astype(np.intp))
