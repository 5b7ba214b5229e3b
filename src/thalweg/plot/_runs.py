"""Pictures of a run's iterates and of its convergence."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, OptimizeResult

from .._base.checks import real
from .._base.types import Array
from ._canvas import Axes, axes, literal, recorded, require_plane, say_why_empty

Results: TypeAlias = OptimizeResult | Sequence[OptimizeResult] | Mapping[str, OptimizeResult]

GRID, LEVELS, MARGIN = 120, 16, 0.15  # points along a side, contours, and the share added round the paths
COLOURS, DASHES = 10, ("-", "--", ":", "-.")  # after matplotlib's ten colours, the dashes tell runs apart
HISTORY_REMEDY = "Run the method with options={'history': True}."


def iterates(
    fun: Callable[..., Any],
    results: Results,
    bounds: ArrayLike | Bounds | None = None,
    args: tuple[Any, ...] = (),
    ax: Axes | None = None,
) -> Axes:
    """Draw the paths of runs in two variables on the objective's contours. A star marks the end of each.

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
    if not callable(fun):
        raise TypeError(f"fun must be the objective, not {type(fun).__name__}. Call iterates(fun, results).")
    remedy = "For a cluster search, use plot.energy."
    paths = [(label, recorded(history, "x", remedy)) for label, history in _histories(results)]
    for _, path in paths:
        require_plane(path)
    region = _region(bounds, np.vstack([path for _, path in paths]))
    ax = axes(ax)
    _contours(ax, lambda x: fun(x, *args), region)
    for (_, path), colour in zip(paths, _draw_runs(ax, paths, marker="o", markersize=3, linewidth=1.2), strict=True):
        ax.plot(*path[-1:].T, marker="*", markersize=13, color=colour, markeredgecolor="black", zorder=3)
    ax.set(xlim=region[0], ylim=region[1], xlabel="x[0]", ylabel="x[1]")
    _legend(ax)
    return ax


def convergence(results: Results, f_min: float | None = None, ax: Axes | None = None) -> Axes:
    """Draw each run's distance from the least value against the iteration, on a logarithmic scale.

    Parameters
    ----------
    results : OptimizeResult, or a sequence or dict of them
        Of runs with the option ``history``. A dict's keys replace the methods' names in the legend.
    f_min : float, optional
        The least value; by default the lowest that a run ended with. A logarithmic scale has no zero, so a
        triangle below all the curves marks where a run equals it.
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
    elif not np.isfinite(f_min := real(f_min, "f_min")):
        raise ValueError(f"f_min must be finite, not {f_min}.")
    # A cluster search records only its improvements, each with its iteration.
    curves = [
        (label, np.column_stack([history.get("nit", np.arange(len(history.fun))), np.abs(history.fun - f_min)]))
        for label, history in histories
    ]
    errors = np.concatenate([points[:, 1] for _, points in curves])
    visible = errors[np.isfinite(errors) & (errors > 0)]
    floor = visible.min() / 10 if visible.size else 1.0
    first_zeros = [points[points[:, 1] == 0, 0][:1] for _, points in curves]
    for _, points in curves:
        points[points[:, 1] == 0, 1] = floor

    ax = axes(ax)
    ax.set(yscale="log", xlabel="iteration", ylabel=r"$|f - f_{\min}|$")
    drawstyle = "steps-post" if all("nit" in history for _, history in histories) else "default"
    colours = _draw_runs(ax, curves, marker=".", markersize=4, drawstyle=drawstyle)
    triangle = {"marker": "v", "markersize": 9, "markeredgecolor": "black", "linestyle": "none"}
    for first_zero, colour in zip(first_zeros, colours, strict=True):
        ax.plot(first_zero, [floor] * len(first_zero), color=colour, **triangle)
    if (errors == 0).any():
        ax.plot([], [], color="white", label="exactly zero", **triangle)
    _legend(ax)
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    if visible.size:
        ax.grid(alpha=0.3)
    else:
        say_why_empty(ax, "every value is the least" if (errors == 0).any() else "no finite value")
    return ax


def _histories(results: Results) -> list[tuple[str, OptimizeResult]]:
    if isinstance(results, OptimizeResult):
        results = [results]
    if not results:
        raise ValueError("results is empty.")
    if isinstance(results, Mapping):
        return [(str(label), recorded(result, "history", HISTORY_REMEDY)) for label, result in results.items()]
    histories = [recorded(result, "history", HISTORY_REMEDY) for result in results]
    return [(result.get("method", "run"), history) for result, history in zip(results, histories, strict=True)]


def _draw_runs(ax: Axes, curves: list[tuple[str, Array]], **style: Any) -> list[Any]:
    """Draw each (label, points), and return their colours. Runs with one label look alike."""
    counts, styles = Counter(label for label, _ in curves), dict[str, dict[str, Any]]()
    for label, points in curves:
        name = literal(label) + (f" ({counts[label]} runs)" if counts[label] > 1 else "")
        new = {"label": name, "linestyle": DASHES[len(styles) // COLOURS % len(DASHES)]}
        (line,) = ax.plot(*points.T, **style, **styles.get(label, new))
        styles[label] = {"color": line.get_color(), "linestyle": line.get_linestyle()}
    return [styles[label]["color"] for label, _ in curves]


def _legend(ax: Axes) -> None:
    if count := len(ax.get_legend_handles_labels()[0]):
        ax.legend(fontsize="small" if count > COLOURS else None)


def _region(bounds: ArrayLike | Bounds | None, points: Array) -> Array:
    """A row of (min, max) for each variable."""
    if bounds is None:
        points = points[np.isfinite(points).all(axis=1)]
        if not len(points):
            raise ValueError("The history has no finite iterate. Pass bounds.")
        low, high = points.min(axis=0), points.max(axis=0)
        margin = MARGIN * np.where(high > low, high - low, np.maximum(1, np.abs(low)))
        return np.column_stack([low - margin, high + margin])
    if isinstance(bounds, Bounds):
        pairs = np.column_stack([bounds.lb, bounds.ub])
        bounds = pairs.repeat(2, axis=0) if len(pairs) == 1 else pairs
    region = np.array(bounds, dtype=float)
    if region.shape != (2, 2) or not np.isfinite(region).all() or (region[:, 0] >= region[:, 1]).any():
        raise ValueError("bounds must be two finite pairs of (min, max), with min < max.")
    return region


def _contours(ax: Axes, fun: Callable[[Array], Any], region: Array) -> None:
    """At quantiles of the values, which show a narrow valley as well as its walls."""
    across, up = (np.linspace(low, high, GRID) for low, high in region)
    with np.errstate(all="ignore"):
        values = np.array([_value(fun(np.array([x, y]))) for y in up for x in across])
    finite = values[np.isfinite(values)]
    if finite.size and finite.min() < finite.max():
        levels = np.unique(np.quantile(finite, np.linspace(0, 1, LEVELS + 2)[1:-1] ** 2))
        heights = np.ma.masked_invalid(values.reshape(GRID, GRID))
        ax.contour(across, up, heights, levels, colors="0.7", linewidths=0.6, linestyles="solid")


def _value(returned: Any) -> float:
    has_gradient = isinstance(returned, tuple | list) and len(returned) == 2 and np.size(returned[1]) == 2
    value = np.asarray(returned[0] if has_gradient or isinstance(returned, tuple) else returned, dtype=float)
    if value.size != 1:
        raise ValueError(f"fun must return one number, not {value.size}. For residuals, pass their sum of squares.")
    return float(value.item())
