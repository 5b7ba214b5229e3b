"""`result.history`: the iterates, and how fast they converged."""

import numpy as np
from scipy.optimize import OptimizeResult

from .types import Array

TAIL = 20  # the most steps that the rate is averaged over


def as_history(trace: Array) -> OptimizeResult:
    """From the core's rows of (f, gradient norm, step, x)."""
    x = trace[:, 3:].copy()
    lengths = np.linalg.norm(np.diff(x, axis=0, prepend=x[:1]), axis=1)
    order, rate = observed_convergence(lengths[lengths > 8 * np.finfo(float).eps * np.linalg.norm(x, axis=1)])
    return OptimizeResult(
        x=x, fun=trace[:, 0], grad_norm=trace[:, 1], step=trace[:, 2], step_norm=lengths, order=order, rate=rate
    )


def observed_convergence(lengths: Array) -> tuple[float, float]:
    """(p, r) such that eₖ₊₁ ≈ r eₖᵖ at the end; NaN if there are too few steps to tell.

    The steps' lengths stand in for the errors, which they follow for any order of convergence. Convergence counts
    as superlinear if the last steps shrink fast, and faster than before. Otherwise p = 1, and r is the mean over an
    even number of steps, so that a zigzag averages out.
    """
    if len(lengths) < 3:
        return np.nan, np.nan
    logs = np.log(lengths)
    shrink = np.diff(logs)
    if shrink[-1] < np.log(0.1) and shrink[-2] < 0:
        span = 2 if len(logs) >= 5 and (shrink[-4:] < 0).all() and shrink[-1] > shrink[-2] else 1
        order = (shrink[-span:].sum() / shrink[-2 * span : -span].sum()) ** (1 / span)
        repeats = len(shrink) >= 3 and abs(shrink[-1] / shrink[-3] - 1) < 0.05 if shrink[-3:].all() else False
        if order > 1.05 and not repeats:
            return float(order), float(np.exp(logs[-1] - order * logs[-2]))
    count = min(TAIL, max(2, len(shrink) // 4 * 2))
    return 1.0, float(np.exp(shrink[-count:].mean()))
