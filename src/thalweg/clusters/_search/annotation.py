"""What a search adds to its result after it has ended: the motifs, and the check of the Hessian."""

import numpy as np
from scipy.optimize import OptimizeResult

from .._analysis.curvature import Curvature, check_curvature
from .._analysis.motifs import motifs
from .._potentials.potential import Potential

# Empirical. The check of a search's best may take the longer of these, in seconds and as a share of the search.
CHECK_TIME, CHECK_SHARE = 0.5, 0.05
QUICK_ATOMS = 20_000  # in all the minima; as many as can be classified in a fraction of a second


def annotate(result: OptimizeResult, pot: Potential, quick: bool) -> None:
    """Add the motifs and the check of the Hessian to a search's result; if `quick`, only what is quick."""
    described = [*result.minima]
    if not (described and np.array_equal(described[0].x, result.x)):
        described.insert(0, result)
    skipped = quick and len(described) * len(result.x) > QUICK_ATOMS
    names = [None] * len(described) if skipped else motifs([each.x for each in described])
    for each, name in zip(described, names, strict=True):
        each.motif = name

    curvature = Curvature()
    if result.minima and not quick:
        maxtime = max(CHECK_TIME, CHECK_SHARE * result.elapsed)
        curvature = check_curvature(result.x, np.array(pot.energy_and_gradient(result.x)[1]), pot, maxtime)
    result.update(motif=names[0], is_minimum=curvature.is_minimum, lowest_eigenvalue=curvature.lowest_eigenvalue)
    if curvature.is_saddle:
        result.update(success=False, message=f"{result.message} {curvature.message}")
