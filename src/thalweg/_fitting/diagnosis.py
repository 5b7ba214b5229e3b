"""Whether a fit has ended where another start is likely to do better."""

import numpy as np

from .._base.types import Array
from .._core.base.budget import Status
from .._core.fitting.fit_quality import flat_variables, has_dependent_columns
from .._core.fitting.linear_models import FactorisedModel
from .data import Curve
from .fit import Fit

# Shares of the data's sum of squares about their mean that a fit leaves unexplained. All are empirical.
EXACT = 1e-12  # below it nothing is left to gain
SMALL = 0.01  # below it a fit that has converged to determined parameters is accepted,
LARGE = 0.1  # and below this too, unless its residuals have a trend
NEARLY_ALL = 0.9  # above it a fit with undetermined parameters is in doubt, trend or not

MIN_TREND_POINTS = 20  # with fewer, the absence of a trend says little (empirical)
TREND_QUANTILE = 2.33  # of the normal distribution: the test for a trend is at the level of 1%
RUNAWAY_GROWTH = 1e4  # of a variable, beyond its start and 1 (empirical)
MIN_RESIDUAL_SHARE = 1e-16  # of the cost at the start, below which the residuals count as zero (empirical)


def is_degenerate(fit: Fit) -> bool:
    """Whether a variable has no effect, or its effect is nearly that of others, as when they run away together."""
    return fit.test.on_pole or bool(flat_variables(fit.objective)) or _has_dependent_columns(fit)


def _has_dependent_columns(fit: Fit) -> bool:
    return isinstance(fit.model, FactorisedModel) and has_dependent_columns(fit.objective, fit.model.factor.T)


def residuals_are_in_doubt(fit: Fit, first_norm: float) -> bool:
    """For `least_squares`, which has no data to judge by: whether it is on a plateau or a pole, or has run away."""
    if not fit.run.fun > MIN_RESIDUAL_SHARE * first_norm * first_norm:
        return False
    return bool(flat_variables(fit.objective)) or _has_diverged(fit)


def _has_diverged(fit: Fit) -> bool:
    return fit.ran_away or fit.test.on_pole or _has_dependent_columns(fit) and _has_grown(fit)


def possibly_unused(fit: Fit) -> list[int]:
    """The variables without an effect, if the fit has converged and nothing else is amiss."""
    return flat_variables(fit.objective) if fit.status > 0 and not _has_diverged(fit) else []


def has_run_as_far(attempt: Fit) -> bool:
    """For a restart of a fit that has run away: whether it too has ended with dependent columns, and above zero."""
    return attempt.run.fun > 0 and _has_dependent_columns(attempt)


def _has_grown(fit: Fit) -> bool:
    return bool((np.abs(fit.run.x) > RUNAWAY_GROWTH * np.maximum(np.abs(fit.settings.x0), 1)).any())


def unexplained_share(fit: Fit, curve: Curve) -> float:
    """1 − R², or 0 for data that do not vary."""
    total = curve.squares_about_mean()
    return 2 * fit.run.fun / total if total > 0 else 0.0


def curve_is_in_doubt(fit: Fit, curve: Curve, trusts_minimum: bool) -> bool:
    """For `curve_fit`. With `trusts_minimum`, a minimum that determines the parameters stands however poor it is."""
    if fit.run.status in (Status.MAX_ITERATIONS, Status.NOT_FINITE) or fit.test.on_pole:
        return True
    unexplained = unexplained_share(fit, curve)
    if unexplained <= EXACT:
        return False
    degenerate = is_degenerate(fit)
    if not degenerate and (trusts_minimum or unexplained <= SMALL):
        return False
    residuals = fit.objective.residuals
    if _has_trend(curve.in_order(residuals)):
        return True
    if len(residuals) < MIN_TREND_POINTS:
        return unexplained > (SMALL if degenerate else LARGE)
    return unexplained > (NEARLY_ALL if degenerate else 1)


def _has_trend(residuals: Array) -> bool:
    """Durbin and Watson's test. For independent noise their statistic is near 2, with a variance of 4/m."""
    steps = np.diff(residuals)
    return bool(steps @ steps < (2 - TREND_QUANTILE * 2 / np.sqrt(len(residuals))) * (residuals @ residuals))
