"""The covariance of the parameters of a fit."""

import warnings
from typing import Any

import numpy as np
from scipy.optimize import OptimizeWarning
from scipy.sparse import issparse

from .._base.checks import user_level
from .._base.types import Array
from .._core.fitting.linear_models import FactorisedModel
from .fit import Fit

# The size of a dense block of a sparse Jacobian, and its least ratio of rows to columns (both empirical).
BLOCK_ENTRIES, BLOCK_ASPECT = 2**20, 4


def covariance_of(fit: Fit, absolute_sigma: bool) -> Array:
    m, n = fit.shape
    if fit.is_undetermined:
        message = f"Covariance of the parameters could not be estimated. {fit.report()}"
        warnings.warn(message, OptimizeWarning, stacklevel=user_level())
        return np.full((n, n), np.inf)
    limits = fit.settings.limits
    free = np.ones(n, bool) if limits is None else limits.lower < limits.upper
    count = n if limits is None else int(free.sum())
    if isinstance(fit.model, FactorisedModel) and fit.settings.loss is None and count == n:
        inverse = fit.model.inverse_hessian()
    else:
        inverse = _inverse_hessian(fit.matrix(), free, fit.jacobian.accuracy)
    if inverse is None or not (absolute_sigma or m > count):
        cause = _why_undetermined(fit, free) if inverse is None else "no points are left to measure the noise"
        message = f"Covariance of the parameters could not be estimated: {cause}."
        warnings.warn(message, OptimizeWarning, stacklevel=user_level())
        return np.full((n, n), np.inf)
    return inverse if absolute_sigma else inverse * (2 * fit.run.fun / (m - count))


def _why_undetermined(fit: Fit, free: Any) -> str:
    held = fit.jacobian.held
    idle: list[int] = np.flatnonzero(free & ~held.any(axis=1)).tolist() if isinstance(held, np.ndarray) else []
    if len(idle) == 0:
        return "the data do not determine them all"
    which = f"parameter {idle[0]} has" if len(idle) == 1 else f"parameters {', '.join(map(str, idle))} have"
    return f"{which} no effect here (counting from 0), so the data do not determine them all"


def _triangle(matrix: Any, free: Any) -> Array:
    """R in J = QR, for the free columns. A sparse J is made dense a block of rows at a time."""
    if not issparse(matrix):
        dense = matrix if isinstance(matrix, np.ndarray) else matrix @ np.eye(len(free))
        return np.asarray(np.linalg.qr(dense[:, free], mode="r"))
    triangle = np.empty((0, free.sum()))
    rows = max(BLOCK_ENTRIES // len(free), BLOCK_ASPECT * len(free))
    for first in range(0, matrix.shape[0], rows):
        block = matrix[first : first + rows].toarray()[:, free]
        triangle = np.asarray(np.linalg.qr(np.vstack([triangle, block]), mode="r"))
    return triangle


def _inverse_hessian(matrix: Any, free: Any, accuracy: float) -> Array | None:
    """(JᵀJ)⁻¹ of the free parameters, among zeros; None if their columns are dependent."""
    triangle = _triangle(matrix, free)
    norms = np.linalg.norm(triangle, axis=0)
    if len(triangle) < len(norms) or not (norms > 0).all():
        return None
    _, values, vectors = np.linalg.svd(triangle / norms)
    if (values <= accuracy).any():
        return None
    root = np.zeros((len(values), len(free)))
    root[:, free] = vectors / values[:, None] / norms
    return root.T @ root
