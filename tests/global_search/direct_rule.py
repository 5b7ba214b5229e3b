"""DIRECT's rule of selection."""

import numpy as np


def potentially_optimal(sizes, values, eps):
    """By the definition: the interval of the K that suit each box."""
    goal = values.min() - eps * abs(values.min())
    for size, f in zip(sizes, values, strict=True):
        smaller, larger = sizes < size - 1e-14, sizes > size + 1e-14
        least = ((f - values[smaller]) / (size - sizes[smaller])).max(initial=(f - goal) / size)
        most = ((values[larger] - f) / (sizes[larger] - size)).min(initial=np.inf)
        yield f <= values[~smaller & ~larger].min() and least <= most and most > 0
