"""`solve_ball_qp`."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import LinAlgError, cholesky, eigvalsh, solve_triangular
from scipy.optimize import OptimizeResult

from .._base.checks import choice, dense_order, positive
from .._base.result import Result
from .._base.types import Array
from .._core.base.budget import Budget
from .._core.base.run import Run
from .._core.base.stopping import RootMeanSquareGradient
from .._core.local.descent import Descent
from .._core.local.hessians import TrueHessian
from .._core.local.line_search import FullStep, Wolfe
from .._core.local.newton import Newton
from .._core.quadratic.ball import BallSolver
from .._core.quadratic.kkt_escape import KKTEscape, OnSphere
from .program import count_rows, symmetric, vector

TOLERANCE = 1e-9  # of each condition of the certificate, relative to the terms in it (empirical)
LOCAL_ITERATIONS, POLISH_ITERATIONS = 20_000, 30  # empirical
EPSILON = float(np.finfo(float).eps)
LARGE_BALL = "For a local minimum, use minimize with method='interior-point' and the ball as a constraint."


def solve_ball_qp(
    Q: ArrayLike, c: ArrayLike, radius: float, metric: ArrayLike | None = None, method: str = "secular"
) -> OptimizeResult:
    """Find the global minimum of ½xᵀQx + cᵀx subject to xᵀMx ≤ radius², for any symmetric Q.

    A point is that minimum if and only if some λ ≥ 0 has (Q + λM)x = −c, makes Q + λM positive semidefinite, and is
    zero unless x is on the boundary. The result holds this certificate, checked.

    Parameters
    ----------
    Q : array_like, shape (n, n)
        Symmetric, and of any inertia.
    c : array_like, shape (n,)
    radius : float
        Positive and finite.
    metric : array_like, shape (n, n) or (n,), optional
        M, symmetric and positive definite, or its diagonal. By default the identity.
    method : {"secular", "kkt-escape"}
        Moré and Sorensen's iteration on λ, or local solves with an escape from each KKT point that is not global.

    Returns
    -------
    OptimizeResult
        ``x``, ``fun``, ``multiplier`` (λ), ``min_eigenvalue`` (of Q + λM, relative to M), ``optimality`` (the
        relative residual of (Q + λM)x = −c), ``on_boundary``, ``hard_case`` (Q + λM is singular and λ > 0, so the
        minimum need not be unique), ``method``, ``message``, ``success`` (the certificate holds) and ``status`` (0 if
        it does, or else 2).

    Examples
    --------
    >>> result = solve_ball_qp([[-1, 0], [0, 2]], [1, 0], radius=2)
    >>> result.x.round(9) + 0, round(result.multiplier, 9)
    (array([-2.,  0.]), 1.5)
    """
    method, radius = choice(method, "method", SOLVERS), positive(radius, "radius")
    dense_order(count_rows(Q), "solve_ball_qp", LARGE_BALL)
    q = symmetric(Q, "Q")
    linear = vector(c, "c", len(q), "Q")
    factor = None if metric is None else _metric_factor(metric, len(q))
    b, g = q, linear
    if factor is not None:  # y = Lᵀx, where M = LLᵀ, makes the ellipsoid a ball
        b = solve_triangular(factor, solve_triangular(factor, q, lower=True).T, lower=True)
        b, g = np.ascontiguousarray(b + b.T) / 2, solve_triangular(factor, linear, lower=True)
    with np.errstate(over="ignore"):
        size = float(max(np.abs(b).max(), np.abs(g).max() / radius)) or 1.0
    if not np.isfinite(size):
        raise ValueError(f"radius, {radius:g}, is too small beside c: the multiplier would overflow.")
    b, g = b / size, g / radius / size
    y, multiplier = SOLVERS[method](b, g)
    result = _certificate(b, g, y, multiplier)
    x = radius * (y if factor is None else solve_triangular(factor, y, lower=True, trans="T"))
    result.update(
        x=x,
        fun=float(x @ (q @ x / 2 + linear)),
        multiplier=size * multiplier,
        min_eigenvalue=size * result.min_eigenvalue,
        method=method,
    )
    return result


def _metric_factor(metric: ArrayLike, n: int) -> Array:
    matrix = np.diag(vector(metric, "metric", n, "Q")) if np.ndim(metric) == 1 else symmetric(metric, "metric")
    if len(matrix) != n:
        raise ValueError(f"metric must have the shape of Q, ({n}, {n}), not {matrix.shape}.")
    try:
        return np.asarray(cholesky(matrix, lower=True))
    except LinAlgError:
        raise ValueError("metric must be positive definite, or the region is not bounded.") from None


def _secular(b: Array, g: Array) -> tuple[Array, float]:
    return BallSolver(len(g), Budget()).minimum(b, g, 1.0)


def _kkt_escape(b: Array, g: Array) -> tuple[Array, float]:
    n = len(g)
    sphere = OnSphere(np.pad(b, (0, 1)), np.append(g, 0), Budget())
    local = Descent(sphere, Newton(TrueHessian(sphere, True), "shift"), Wolfe())
    inner = Run(sphere, RootMeanSquareGradient(n + 1, 0), LOCAL_ITERATIONS)
    run = Run(sphere, maxiter=2 * n + 2)  # the most values at KKT points (Lucidi, Palagi and Roma)
    KKTEscape(local, inner).minimize(run, np.append(np.zeros(n), 1))
    # In a flat valley rounding hides the decrease before the gradient vanishes, so pure Newton steps finish.
    polish = Run(sphere, RootMeanSquareGradient(n + 1, n * EPSILON), POLISH_ITERATIONS)
    Descent(sphere, Newton(TrueHessian(sphere, True), "none"), FullStep()).minimize(polish, run.x)
    best = min(run, polish, key=lambda each: np.linalg.norm(np.asarray(each.gradient)))
    *ball, slack = best.x / np.linalg.norm(best.x)
    y = np.array(ball)
    multiplier = max(0.0, float(-y @ (b @ y + g)))
    return y, multiplier if multiplier > slack**2 else 0.0  # one of the two is zero but for rounding


SOLVERS = {"secular": _secular, "kkt-escape": _kkt_escape}


def _certificate(b: Array, g: Array, y: Array, multiplier: float) -> OptimizeResult:
    """Check a solution on the unit ball, of a problem whose largest coefficient is one."""
    lowest = float(eigvalsh(b, subset_by_index=(0, 0))[0]) + multiplier
    length = float(np.linalg.norm(y))
    terms = (np.abs(b).sum(axis=1).max() + multiplier) * np.abs(y).max() + np.abs(g).max()
    residual = float(np.abs(b @ y + multiplier * y + g).max() / (terms or 1))
    holds = bool(np.max([residual, -lowest, length - 1, multiplier * (1 - length)]) <= TOLERANCE)
    return Result(
        message="Found the global minimum: its certificate holds."
        if holds
        else f"The certificate fails, with residual {residual:.1e} and relative eigenvalue {lowest:.1e}. "
        "Rescale the problem, or try the other method.",
        success=holds,
        status=0 if holds else 2,
        min_eigenvalue=lowest,
        optimality=residual,
        on_boundary=length >= 1 - TOLERANCE,
        hard_case=lowest <= TOLERANCE < multiplier,
    )
