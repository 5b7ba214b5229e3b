"""The values that a parameter is likely to have, if its units are those of the data."""

import numpy as np

from .._base.types import Array

# All are empirical. Each kind of quantity has as many values.
PURE_NUMBERS = (0.1, 0.3, 0.5, 1.0, 1.0, 2.0, 3.0, 5.0)
WIDTHS = np.array([1, 0.3, 0.3, 0.1, 0.1, 0.03, 0.01])  # as shares of the abscissa's range
QUANTILES = np.linspace(0, 1, len(PURE_NUMBERS) + 2)[1:-1]
DECADES = np.array([1e-3, 1e-2, 0.1, 1, 10, 1e2, 1e3, 1e4])


def scales_of_data(abscissae: list[Array], y: Array) -> Array:
    """A row for each kind: pure numbers, heights, and each abscissa's positions, features, widths and rates."""
    height = np.abs(y).max()
    kinds = [PURE_NUMBERS, np.repeat([height, height, np.ptp(y), np.abs(y).min()], 2)]
    for x in abscissae:
        halfway = np.abs(y - (y.min() + y.max()) / 2).argmin()
        extreme = np.abs(y - np.median(y)).argmax()
        features = np.repeat(x[[extreme, halfway, y.argmax(), y.argmin()]], [4, 2, 1, 1])
        widths = np.append(np.ptp(x) * WIDTHS, np.median(np.abs(x)))
        kinds += [np.quantile(x, QUANTILES), features, widths, 1 / widths]
    return _usable(np.array(kinds))


def scales_of_start(x0: Array, residual_norm: float) -> Array:
    """The same without data: pure numbers, and powers of ten times 1, the start's size and the residuals'."""
    return _usable(np.array([PURE_NUMBERS, DECADES, DECADES * np.abs(x0).max(), DECADES / 10 * residual_norm]))


def _usable(scales: Array) -> Array:
    return np.where(np.isfinite(scales) & (scales != 0), scales, 1.0)
