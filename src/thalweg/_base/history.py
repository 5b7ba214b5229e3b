"""`result.history`: the iterates, and how fast they converged."""

import numpy as np
from scipy.optimize import OptimizeResult

from .types import Array

# All are empirical.
ROUNDING = 8 * np.finfo(float).eps  # a step this short, relative to x, says nothing about convergence
MAX_AVERAGED = 20  # steps that a linear rate is averaged over
FAST_RATIO = 0.1  # of the last two steps, below which convergence may be superlinear
MIN_ORDER = 1.05  # that counts as superlinear
SAME_RATIO = 0.05  # the relative difference within which two logarithms of ratios count as equal


def as_history(trace: Array) -> OptimizeResult:
    """From the core's rows of (f, gradient norm, step, x)."""
    x = trace[:, 3:].copy()
    lengths = np.linalg.norm(np.diff(x, axis=0, prepend=x[:1]), axis=1)
    order, rate = observed_convergence(lengths[lengths > ROUNDING * np.linalg.norm(x, axis=1)])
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
    log_ratios = np.diff(logs)
    if log_ratios[-1] < np.log(FAST_RATIO) and log_ratios[-2] < 0:
        uneven = len(logs) >= 5 and (log_ratios[-4:] < 0).all() and log_ratios[-1] > log_ratios[-2]
        span = 2 if uneven else 1
        order = (log_ratios[-span:].sum() / log_ratios[-2 * span : -span].sum()) ** (1 / span)
        zigzags = (
            len(log_ratios) >= 3 and log_ratios[-3:].all() and abs(log_ratios[-1] / log_ratios[-3] - 1) < SAME_RATIO
        )
        if order > MIN_ORDER and not zigzags:
            return float(order), float(np.exp(logs[-1] - order * logs[-2]))
    count = min(MAX_AVERAGED, max(2, len(log_ratios) // 4 * 2))
    return 1.0, float(np.exp(log_ratios[-count:].mean()))
