"""What a search adds to its result after it has ended: the motifs, and the check of the Hessian."""

import math
import time

import numpy as np
from scipy.optimize import OptimizeResult

from .._analysis.curvature import Curvature, check_curvature
from .._analysis.motifs import motifs
from .._potentials.frozen import Supported
from .._potentials.potential import Potential

# All are empirical. The check of a search's best may take the longer of these, in seconds and as a share of the search.
CHECK_TIME, CHECK_SHARE = 0.5, 0.05
OVERTIME = 0.5  # seconds past the search's end that the motifs may take, and then the check
ATOMS_PER_SECOND = 40_000  # that a slow machine classifies; a check's fewest evaluations take about as long
BATCH_ATOMS = 10_000  # classified at once


def annotate(result: OptimizeResult, pot: Potential, quick: bool, time_left: float = math.inf) -> None:
    """Add what there is time for, and None for the rest. `quick` leaves out the check, and leaves no time."""
    allowed = OVERTIME + (0 if quick else max(time_left, 0))
    is_affordable = len(result.x) <= ATOMS_PER_SECOND * allowed
    deadline = time.monotonic() + allowed
    described = [*result.minima]
    if not (described and np.array_equal(described[0].x, result.x)):
        described.insert(0, result)
    for each in described:
        each.motif = None
    if is_affordable and math.isfinite(result.fun):
        _classify(described, deadline)

    curvature = Curvature()
    if result.minima and is_affordable and not quick:
        maxtime = min(max(CHECK_TIME, CHECK_SHARE * result.elapsed), max(OVERTIME, deadline - time.monotonic()))
        x = result.x[~pot.mask] if isinstance(pot, Supported) else result.x
        curvature = check_curvature(x, np.array(pot.energy_and_gradient(x)[1]), pot, maxtime)
    result.update(
        motif=described[0].motif, is_minimum=curvature.is_minimum, lowest_eigenvalue=curvature.lowest_eigenvalue
    )
    if curvature.is_saddle:
        result.update(success=False, message=f"{result.message} {curvature.message}")


def _classify(structures: list[OptimizeResult], deadline: float) -> None:
    """Give each its motif, in order, until the deadline."""
    count = max(1, BATCH_ATOMS // len(structures[0].x))
    for first in range(0, len(structures), count):
        batch = structures[first : first + count]
        for each, name in zip(batch, motifs([each.x for each in batch]), strict=True):
            each.motif = name
        if time.monotonic() > deadline:
            return
