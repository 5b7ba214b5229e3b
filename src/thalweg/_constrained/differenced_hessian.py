"""A sparse Hessian of the Lagrangian, with its pattern, from a few gradients."""

from collections.abc import Callable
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
MOST_IN_ROW = 32  # entries; a row with more is dense,
MOST_DENSE = 16  # and with more such rows a secant model is the cheaper
MOST_GROUPS = 2 * MOST_IN_ROW  # of columns, each of which costs a gradient an iteration,
MOST_SEARCH_GROUPS = 4 * MOST_IN_ROW  # and of blocks of columns, in one round of the search
SEARCHES = 4  # for the pattern, which may grow if a function is defined piece by piece

Change = Callable[[Array], Array]  # of the gradient, by a move


class DifferencedHessian:
    """Columns that share no row are differenced together (Curtis, Powell and Reid).

    A dense row, such as that of a free end time, would leave no two columns to share a group. So it is left out of the
    grouping and read from its column, by symmetry (Powell and Toint).

    A component of the gradient stays exactly as it is when variables move that it does not depend on. So the pattern
    can be found by halving blocks of columns. One more probe at each iterate checks that it still holds.
    """

    is_scaled = True

    def __init__(
        self, scaled: ScaledProblem, limits: Limits | None, known: Any = None, rough: bool = False, searched: Any = None
    ) -> None:
        """`known` is the whole pattern, or with `searched`, a flag for each row, the share of the rows without it.

        The first derivatives are `rough` if some are differences themselves.
        """
        self.scaled, self.limits, self.n = scaled, limits, scaled.n
        self.known, self.rough, self.searched = known, rough, searched
        self.is_complete = known is not None and searched is None
        self.gradient = LagrangianGradient(scaled)

    def begin(self) -> None:
        units = self.scaled.scales[0]
        lower, upper = self.limits or (-np.inf, np.inf)
        self.lower, self.upper = lower / units, upper / units
        self.rng = np.random.default_rng(0)  # the same probes in every solve
        self.searches, self.pattern = 0, csc_array((self.n, self.n) if self.known is None else self.known, dtype=bool)

    def terms(self, x: Array, multipliers: Array, with_objective: bool) -> dict[str, Any] | None:
        matrix = self.at(x, multipliers, with_objective)
        return None if matrix is None else {"The differenced Hessian": matrix}

    def at(self, x: Array, multipliers: Array, with_objective: bool = True) -> Any:
        """The Hessian, or None if it is not sparse."""
        steps = self._steps(x, STEP / 2 if self.rough else STEP)
        change = self._change_from(x, multipliers, with_objective)
        if not (self.searches and self._pattern_holds(change, steps)) and not self._search(x):
            return None
        changes = _by_groups(change, steps, self.groups).take(self.places)
        with np.errstate(all="ignore"):  # the caller drops what is not finite, such as a fixed variable's column
            self.matrix.data = changes / steps.take(self.moved)
        return self.matrix

    def _steps(self, x: Array, power: float) -> Array:
        """Towards the farther bound, and uneven so that changes do not cancel."""
        steps = self.scaled.objective.precision**power * np.maximum(np.abs(x), 1) * self.rng.uniform(0.5, 1, self.n)
        steps *= np.where(self.upper - x >= x - self.lower, 1, -1)
        return np.asarray(np.clip(x + steps, self.lower, self.upper) - x)

    def _change_from(self, x: Array, multipliers: Array, with_objective: bool = True) -> Change:
        base = self.gradient(x, multipliers, with_objective)
        return lambda move: self.gradient(x + move, multipliers, with_objective) - base

    def _pattern_holds(self, change: Change, steps: Array) -> bool:
        """Whether moving a random few of the variables changes only the components that the pattern predicts."""
        if self.known is not None:
            return True
        moved = (self.rng.random(self.n) < 1 / (self.groups.max() + 2)) & ~self.is_dense
        return not ((np.abs(change(steps * moved)) > 0) & ~(self.pattern @ moved)).any()

    def _search(self, x: Array) -> bool:
        """Add to the pattern what shows near x, for any multipliers. Return whether it is still sparse."""
        self.searches += 1
        if not self.is_complete:
            found = self._find_pattern(x + self._steps(x, SEARCH_STEP)) if self.searches <= SEARCHES else None
            if found is None:
                return False
            self.pattern = self.pattern + found
        self.pattern = csc_array(self.pattern + self.pattern.T)
        self.pattern.sort_indices()  # now, or SciPy would do it later and move the entries
        self._form_groups()
        return self.is_complete or bool(self.groups.max() < MOST_GROUPS)

    def _form_groups(self) -> None:
        """Entry k of the matrix is element `places[k]` of the groups' changes, over the step of variable `moved[k]`."""
        n, rows, lengths = self.n, self.pattern.indices.astype(np.intp), np.diff(self.pattern.indptr)
        columns = np.repeat(np.arange(n), lengths)
        dense = lengths >= MOST_IN_ROW
        self.is_dense = dense = dense if dense.sum() <= MOST_DENSE else lengths > np.sort(lengths)[-MOST_DENSE - 1]
        kept = ~(dense[rows] | dense[columns])
        self.groups = _groups(_pattern(rows[kept], columns[kept], (n, n)))
        self.groups[dense] = self.groups.max() + 1 + np.arange(dense.sum())
        self.moved, changed = np.where(dense[rows], rows, columns), np.where(dense[rows], columns, rows)
        self.places = self.groups[self.moved] * n + changed
        self.matrix = self.pattern.astype(float)

    def _find_pattern(self, x: Array) -> Any:
        """Row `rows[k]` has an entry in block `blocks[k]` of 2^level columns. Each round halves the blocks.

        Dense rows drop out, since their entries show in the other rows.
        """
        n, multipliers = self.n, self.rng.uniform(0.5, 1, self.scaled.m)
        change = self._change_from(x, multipliers if self.searched is None else multipliers * self.searched)
        steps, is_dense = self._steps(x, SEARCH_STEP), np.zeros(n, bool)
        rows, blocks = np.arange(n), np.zeros(n, np.intp)
        for level in reversed(range(max(1, (n - 1).bit_length()))):
            owners = np.arange(n) >> level
            rows, blocks = np.tile(rows, 2), np.concatenate([2 * blocks, 2 * blocks + 1])
            rows, blocks = rows[blocks <= owners[-1]], blocks[blocks <= owners[-1]]
            groups = _groups(_pattern(rows, blocks, (n, owners[-1] + 1)))
            if groups.max() >= MOST_SEARCH_GROUPS:
                return None
            kept = np.zeros(len(rows), bool)
            of_entry, of_variable = groups[blocks], groups[owners]
            for group in range(groups.max() + 1):
                changes, own = change(steps * (of_variable == group)), of_entry == group
                if not np.isfinite(changes).all():
                    return None
                kept[own] = changes[rows[own]] != 0
            is_dense |= np.bincount(rows[kept], minlength=n) >= MOST_IN_ROW
            if is_dense.sum() > MOST_DENSE:
                return None
            kept &= ~is_dense[rows]
            rows, blocks = rows[kept], blocks[kept]
        dense = np.flatnonzero(is_dense)
        rows, blocks = np.append(rows, np.repeat(dense, len(dense))), np.append(blocks, np.tile(dense, len(dense)))
        return _pattern(rows, blocks, (n, n))


def _by_groups(change: Change, steps: Array, groups: NDArray[np.intp]) -> Array:
    """A row for each group: how the gradient changes when its variables move."""
    return np.array([change(steps * (groups == k)) for k in range(groups.max() + 1)])


def _pattern(rows: NDArray[np.intp], columns: NDArray[np.intp], shape: tuple[int, int]) -> Any:
    return coo_array((np.ones(len(rows), bool), (rows, columns)), shape).tocsc()


def _groups(pattern: Any) -> NDArray[np.intp]:
    return group_columns(pattern.shape[0], pattern.indptr.astype(np.intp), pattern.indices.astype(np.intp))
