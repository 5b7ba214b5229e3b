"""Pictures of how a method went."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, OptimizeResult

from .._types import Array
from ._canvas import Axes, axes, matplotlib, recorded

Results: TypeAlias = OptimizeResult | Sequence[OptimizeResult] | Mapping[str, OptimizeResult]

GRID, LEVELS, MARGIN = 120, 16, 0.15  # points along a side, contours, and the share added round the paths
ASK = "Run the method with options={'history': True}."


def iterates(
    fun: Callable[..., Any],
    results: Results,
    bounds: ArrayLike | Bounds | None = None,
    args: tuple[Any, ...] = (),
    ax: Axes | None = None,
) -> Axes:
    """Draw the paths of runs in two variables on the objective's contours.

    Parameters
    ----------
    fun : callable
        The objective, ``fun(x, *args)``, which may also return its gradient. It is evaluated on a grid of 120 × 120.
    results : OptimizeResult, or a sequence or dict of them
        Of runs with the option ``history``. A dict's keys replace the methods' names in the legend.
    bounds : Bounds or two pairs of (min, max), optional
        The region to show, outside which `fun` is not evaluated. By default, a little more than the paths cover.
    args : tuple
        More arguments for `fun`.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from thalweg import minimize, plot, rosen
    >>> ax = plot.iterates(rosen, minimize(rosen, [-1.2, 1], options={"history": True}))
    """
    paths = [(label, history.x) for label, history in _histories(results)]
    for _, path in paths:
        _require_plane(path)
    region = _region(bounds, np.vstack([path for _, path in paths]))
    ax = axes(ax)
    _contours(ax, lambda x: fun(x, *args), region)
    for label, path in paths:
        (line,) = ax.plot(*path.T, marker="o", markersize=3, linewidth=1.2, label=label)
        ax.plot(*path[-1:].T, marker="*", markersize=13, color=line.get_color(), markeredgecolor="black", zorder=3)
    ax.set(xlim=region[0], ylim=region[1], xlabel="x[0]", ylabel="x[1]")
    ax.legend()
    return ax


def convergence(results: Results, f_min: float | None = None, ax: Axes | None = None) -> Axes:
    """Draw each run's distance from the least value against the iteration, on a logarithmic scale.

    Parameters
    ----------
    results : OptimizeResult, or a sequence or dict of them
        Of runs with the option ``history``. A dict's keys replace the methods' names in the legend.
    f_min : float, optional
        The least value; by default the lowest that a run ended with. Iterates that equal it are left out.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from thalweg import minimize, plot, rosen
    >>> runs = [minimize(rosen, [-1.2, 1], method=name, options={"history": True}) for name in ("bfgs", "cg")]
    >>> ax = plot.convergence(runs, f_min=0)
    """
    histories = _histories(results)
    if f_min is None:
        f_min = min((f for _, history in histories for f in history.fun[-1:] if np.isfinite(f)), default=0.0)
    ax = axes(ax)
    ax.set(yscale="log", xlabel="iteration", ylabel=r"$|f - f_{\min}|$")
    for label, history in histories:
        errors = np.abs(history.fun - f_min)
        ax.plot(np.where(errors > 0, errors, np.nan), marker=".", markersize=4, label=label)
    ax.locator_params(axis="x", integer=True)
    ax.grid(alpha=0.3)
    ax.legend()
    return ax


def boxes(result: OptimizeResult, ax: Axes | None = None) -> Axes:
    """Draw the boxes that a partition method has cut in two variables, coloured by the rank of their values.

    Parameters
    ----------
    result : OptimizeResult
        Of `minimize_global` with a partition method, such as "direct", and the option ``history``.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from thalweg import minimize_global, plot, rosen
    >>> options = {"history": True, "maxfev": 300}
    >>> ax = plot.boxes(minimize_global(rosen, [(-2, 2), (-1, 3)], method="direct", options=options))
    """
    cells = recorded(result, "boxes", "Run a partition method, such as 'direct', with options={'history': True}.")
    _require_plane(cells.lower)
    ax = axes(ax)
    (left, bottom), (right, top) = cells.lower.T, cells.upper.T
    corners = np.array([[left, bottom], [right, bottom], [right, top], [left, top]]).transpose(2, 0, 1)
    ranks = np.searchsorted(np.sort(cells.fun), cells.fun) * 100 / max(1, len(corners) - 1)
    tiles = matplotlib("matplotlib.collections").PolyCollection(
        corners, array=np.where(np.isfinite(cells.fun), ranks, np.nan), cmap="YlGnBu_r", edgecolor="0.3", linewidth=0.3
    )
    ax.figure.colorbar(ax.add_collection(tiles), ax=ax, label="percentile of the value")
    ax.plot(*result.x, marker="*", markersize=13, color="tab:orange", markeredgecolor="black")
    ax.margins(0)
    ax.set(xlabel="x[0]", ylabel="x[1]", title=f"{result.method}: {len(corners):,} boxes")
    return ax


def _histories(results: Results) -> list[tuple[str, OptimizeResult]]:
    if isinstance(results, OptimizeResult):
        results = [results]
    if not results:
        raise ValueError("results is empty.")
    if isinstance(results, Mapping):
        return [(str(label), recorded(result, "history", ASK)) for label, result in results.items()]
    histories = [recorded(result, "history", ASK) for result in results]
    return [(result.get("method", "run"), history) for result, history in zip(results, histories, strict=True)]


def _require_plane(points: Array) -> None:
    if points.shape[1] != 2:
        raise ValueError(f"This picture is of two variables, and the problem has {points.shape[1]}.")


def _region(bounds: ArrayLike | Bounds | None, points: Array) -> Array:
    """A row of (min, max) for each variable."""
    if bounds is None:
        points = points[np.isfinite(points).all(axis=1)]
        if not len(points):
            raise ValueError("The history has no finite iterate. Pass bounds.")
        low, high = points.min(axis=0), points.max(axis=0)
        margin = MARGIN * np.where(high > low, high - low, np.maximum(1, np.abs(low)))
        return np.column_stack([low - margin, high + margin])
    region = np.array(np.transpose([bounds.lb, bounds.ub]) if isinstance(bounds, Bounds) else bounds, dtype=float)
    if region.shape != (2, 2) or not np.isfinite(region).all() or (region[:, 0] >= region[:, 1]).any():
        raise ValueError("bounds must be two finite pairs of (min, max), with min < max.")
    return region


def _contours(ax: Axes, fun: Callable[[Array], Any], region: Array) -> None:
    """At quantiles of the values, which show a narrow valley as well as its walls."""
    across, up = (np.linspace(low, high, GRID) for low, high in region)
    with np.errstate(all="ignore"):
        returned = (fun(np.array([x, y])) for y in up for x in across)
        values = np.array([each[0] if isinstance(each, tuple) else each for each in returned], dtype=float)
    finite = values[np.isfinite(values)]
    if finite.size and finite.min() < finite.max():
        levels = np.unique(np.quantile(finite, np.linspace(0, 1, LEVELS + 2)[1:-1] ** 2))
        heights = np.ma.masked_invalid(values.reshape(GRID, GRID))
        ax.contour(across, up, heights, levels, colors="0.7", linewidths=0.6, linestyles="solid")
