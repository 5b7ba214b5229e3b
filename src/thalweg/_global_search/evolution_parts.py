"""What SciPy's arguments to `differential_evolution` become: a first population, a strategy and constraints."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.checks import choice, real_array, whole
from .._base.types import Array
from .._constrained.constraints import as_blocks, core_constraints, limits_of, split
from .population_methods import LEAST_MEMBERS, check_population
from .search import Search

INITS = ("latinhypercube", "sobol", "halton", "random")


def first_population(init: Any, popsize: int, search: Search, rng: np.random.Generator) -> tuple[int, Array | None]:
    """Its size, and its points in the cube unless the core is to draw a Latin hypercube."""
    n, width = search.cube.n, search.problem.n
    if not isinstance(init, str):
        rows = real_array(init, "init")
        if rows.ndim != 2 or len(rows) < LEAST_MEMBERS or rows.shape[1] != width:
            raise ValueError(f"init must have shape (S, {width}) with S >= {LEAST_MEMBERS}, not {rows.shape}.")
        if np.isnan(rows).any():
            raise ValueError("init must not hold NaN.")
        return len(rows), np.array([search.cube.in_cube(row) for row in rows])
    kind, size = choice(init, "init", INITS), max(LEAST_MEMBERS, whole(popsize, "popsize") * max(n, 1))
    check_population(size, n)
    if kind == "latinhypercube" or n == 0:
        return size, None
    if kind == "random":
        return size, rng.random((size, n))
    from scipy.stats import qmc  # slow to import

    if kind == "sobol":
        size = 1 << (size - 1).bit_length()
    return size, np.ascontiguousarray((qmc.Sobol if kind == "sobol" else qmc.Halton)(n, seed=rng).random(size))


def checked_strategy(
    strategy: Callable[..., Any], search: Search, rng: np.random.Generator
) -> Callable[[int, Array], Array]:
    """The user's strategy, with each variable that it puts out of bounds drawn afresh."""
    assert search.problem.limits is not None
    lower, upper = search.problem.limits
    if search.integrality is not None:
        lower, upper = lower - search.integrality / 2, upper + search.integrality / 2

    def propose(i: int, population: Array) -> Array:
        trial = np.array(strategy(i, population, rng=rng), float)
        if trial.shape != lower.shape:
            raise RuntimeError(f"strategy must return an array of shape {lower.shape}, not {trial.shape}.")
        if (outside := ~((lower <= trial) & (trial <= upper))).any():
            trial[outside] = rng.uniform(lower[outside], upper[outside])
        return trial

    return propose


@dataclass
class Vectorized:
    """An objective that takes points as columns. As in SciPy, each call counts as one evaluation."""

    fun: Callable[..., Any]
    args: tuple[Any, ...]
    calls: int = 0

    def at_rows(self, rows: Array) -> Array:
        self.calls += 1
        values = np.asarray(self.fun(rows.T, *self.args), float)
        if values.size != len(rows):
            raise RuntimeError(
                f"The vectorized function must return an array of shape ({len(rows)},) "
                f"for one of shape {rows.T.shape}, not {values.shape}."
            )
        return values.ravel()

    def __call__(self, x: Array) -> float:
        return float(self.at_rows(np.array(x, float, ndmin=2))[0])


class Feasibility:
    """Constraints as the feasibility rule sees them: with no tolerance."""

    def __init__(self, constraints: Any, search: Search) -> None:
        self.given = constraints
        self.blocks = as_blocks(constraints, search.problem.x0)
        self.core = core_constraints(self.blocks, search.objective)
        self.lower, self.upper, _ = limits_of(self.blocks)

    def at_rows(self, rows: Array) -> Array:
        """A row of values for each point, from one call of each vectorized function."""
        parts = []
        for block in self.blocks:
            part = block.matrix @ rows.T if block.fun is None else np.asarray(block.fun(rows.T.copy(), *block.args))
            if np.atleast_2d(part).shape != (shape := (block.size, len(rows))):
                raise RuntimeError(f"Vectorized, {block.name} must return an array of shape {shape}, not {part.shape}.")
            parts.append(part)
        return np.ascontiguousarray(np.vstack(parts).T, float)

    def violations(self, x: Array) -> Array:
        values = self.core.values(x)
        with np.errstate(invalid="ignore"):
            beyond = np.where(np.isfinite(values), np.maximum(self.lower - values, values - self.upper), np.inf)
        return np.where((self.lower <= values) & (values <= self.upper), 0.0, beyond)

    def worst(self, x: Array) -> float:
        return float(self.violations(x).max(initial=0))

    def fields(self, x: Array) -> dict[str, Any]:
        violations = self.violations(x)
        worst = violations.max(initial=0)
        return {"constr": split(violations, self.blocks), "constr_violation": worst, "maxcv": worst}
