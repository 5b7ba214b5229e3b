"""The data of a curve fit, checked, and the residuals of a model on them."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import LinAlgError, cholesky, solve_triangular
from scipy.sparse import diags_array, issparse

from .._base.checks import real_array
from .._base.types import Array
from .._core.base.vectors import is_finite
from .._core.fitting.fit_quality import squares_about_mean

MAX_ABSCISSAE = 3  # that give scales to the search for a start (empirical)


class Curve:
    """Called with the parameters, it gives the residuals in units of `sigma`."""

    weights: Array | None = None  # 1/σ
    root: Array | None = None  # or the covariance's Cholesky factor

    def __init__(
        self, model: Callable[..., Any], x: Any, y: Any, sigma: Any, check_finite: bool | None, nan_policy: str | None
    ) -> None:
        if nan_policy == "propagate":
            raise ValueError("`nan_policy='propagate'` is not supported by this function.")
        if nan_policy not in (None, "raise", "omit"):
            raise ValueError(f"nan_policy must be one of {{None, 'raise', 'omit'}}, not {nan_policy!r}.")
        self.model, self.x, self.y = model, _as_xdata(x), real_array(y, "ydata")
        sigma = None if sigma is None else _as_sigma(sigma, self.y.size)
        if check_finite is None:
            check_finite = nan_policy is None
        if check_finite:
            for name, values in (("xdata", _numbers(self.x)), ("ydata", self.y)):
                if not (is_finite(values) or np.isfinite(values).all()):
                    raise ValueError(f"{name} must not contain infs or NaNs. To skip NaNs, pass nan_policy='omit'.")
        elif nan_policy is not None:
            sigma = self._omit_nans(sigma, refuse=nan_policy == "raise")
        if self.y.size == 0:
            raise ValueError("`ydata` must not be empty!")
        if sigma is not None:
            self._set_weights(sigma)

    def _omit_nans(self, sigma: Array | None, refuse: bool) -> Array | None:
        in_x, in_y = np.isnan(_numbers(self.x)), np.isnan(self.y)
        if not (in_x.any() or in_y.any()):
            return sigma
        if refuse:
            raise ValueError(f"The input contains nan values, in {'xdata' if in_x.any() else 'ydata'}.")
        by_rows = hasattr(self.x, "iloc")
        in_x = in_x.T if by_rows else in_x
        if in_y.ndim != 1 or in_x.shape[-1:] != in_y.shape:
            raise ValueError("nan_policy='omit' needs a vector ydata, as long as the last axis of xdata.")
        kept = ~(in_y | in_x.reshape(-1, len(in_y)).any(axis=0))
        self.x, self.y = self.x.iloc[kept] if by_rows else self.x[..., kept], self.y[kept]
        if sigma is None or sigma.ndim == 0:
            return sigma
        return sigma[kept] if sigma.ndim == 1 else sigma[np.ix_(kept, kept)]

    def _set_weights(self, sigma: Array) -> None:
        if sigma.ndim < 2:
            if not (np.abs(sigma) > 0).all():
                raise ValueError("sigma must not contain zeros or NaNs.")
            self.weights = 1 / sigma.ravel()
            return
        try:
            root = cholesky(sigma, lower=True)
        except (LinAlgError, ValueError):
            raise ValueError("`sigma` must be positive definite.") from None
        if len(root) == 1:  # a weight also serves a model that returns many values for the one point
            self.weights = 1 / root.ravel()
        else:
            self.root = root

    def __call__(self, p: Array) -> Any:
        return self.residuals(self.model(self.x, *p))

    def residuals(self, values: Any) -> Any:
        values = np.asarray(values)
        try:
            difference = values - self.y
            if difference.size > max(values.size, self.y.size):
                raise ValueError
        except ValueError:
            raise ValueError(
                f"The model returns shape {values.shape} for this xdata, but ydata has shape {self.y.shape}."
            ) from None
        return self.whiten(difference.ravel())

    def whiten(self, rows: Any) -> Any:
        if self.root is not None:
            return solve_triangular(
                self.root, rows.toarray() if issparse(rows) else rows, lower=True, check_finite=False
            )
        if self.weights is None:
            return rows
        if issparse(rows):
            return diags_array(np.broadcast_to(self.weights, rows.shape[:1])) @ rows
        return (np.transpose(rows) * self.weights).T

    def squares_about_mean(self) -> float:
        """The sum of the squared residuals of the best constant."""
        y = self.y.ravel()
        if self.root is None and self.weights is None:
            return squares_about_mean(y)
        return squares_about_mean(self.whiten(y), self.whiten(np.ones(len(y))))

    def abscissae(self) -> list[Array]:
        """The independent variables that have a value for each point, as far as they can be told from `xdata`."""
        x, m = _numbers(self.x), self.y.size
        if x.size == m or x.shape[1:] == self.y.shape:
            return list(x.reshape(-1, m)[:MAX_ABSCISSAE])
        return list(x.T[:MAX_ABSCISSAE]) if x.ndim == 2 and len(x) == m else []

    def in_order(self, values: Array) -> Array:
        """A value for each point, sorted by the abscissa if there is just one."""
        abscissae = self.abscissae()
        return values[abscissae[0].argsort(kind="stable")] if len(abscissae) == 1 and self.root is None else values


def _as_sigma(given: Any, m: int) -> Array:
    """One standard deviation for all points (no axis), one for each (one axis), or a covariance matrix (two).

    The shapes for m points come first, so that a 1 × 1 matrix is the variance of a single point.
    """
    sigma = real_array(given, "sigma")
    if sigma.shape in ((m,), (m, m)):
        return sigma
    if sigma.size != 1:
        raise ValueError(f"`sigma` has incorrect shape {sigma.shape}: it must be (), ({m},) or ({m}, {m}).")
    return sigma.reshape(())


def _as_xdata(x: Any) -> Any:
    """Numbers become double precision. A pandas object stays one, and anything else goes to the model unchanged."""
    if isinstance(x, (np.ndarray, list, tuple)):
        return real_array(x, "xdata")
    if hasattr(x, "iloc") and np.asarray(x).dtype.kind in "iuf":
        return x.astype(float)
    return x


def _numbers(x: Any) -> Array:
    values = np.asarray(x) if hasattr(x, "iloc") else x
    return values if isinstance(values, np.ndarray) and values.dtype == float else np.zeros(1)
