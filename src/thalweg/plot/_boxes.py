"""The picture of a partition."""

import numpy as np
from scipy.optimize import OptimizeResult

from ._canvas import Axes, axes, matplotlib, recorded, require_plane, say_why_empty

BY_BOUND = ("diagonal", "shubert-mladineo")  # these keep for a box not a value, but an estimate of its least


def boxes(result: OptimizeResult, ax: Axes | None = None) -> Axes:
    """Draw the boxes that a partition method has cut in two variables, coloured by the rank of their values.

    A box with no finite value is grey. For "diagonal" and "shubert-mladineo" the value is the method's estimate
    of a lower bound in the box, so large boxes rank low too.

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
    require_plane(cells.lower)
    ax = axes(ax)
    if not (cells.upper > cells.lower).any(axis=0).all():
        say_why_empty(ax, "The boxes have no area:\na variable is fixed, or the run ended before its first box.")
        return ax
    (left, bottom), (right, top) = cells.lower.T, cells.upper.T
    corners = np.array([[left, bottom], [right, bottom], [right, top], [left, top]]).transpose(2, 0, 1)
    finite = np.isfinite(cells.fun)
    ranks = np.searchsorted(np.sort(cells.fun[finite]), cells.fun) * 100 / max(1, finite.sum() - 1)
    tiles = matplotlib("matplotlib.collections").PolyCollection(
        corners,
        array=np.where(finite, ranks, np.nan),
        cmap=matplotlib("matplotlib").colormaps["YlGnBu_r"].with_extremes(bad="0.8"),
        clim=(0, 100),
        edgecolor="0.5",
        linewidth=0.3,
    )
    measure = "estimated lower bound" if result.method in BY_BOUND else "value"
    ax.figure.colorbar(ax.add_collection(tiles), ax=ax, label=f"percentile of the {measure}")
    ax.plot(*result.x, marker="*", markersize=13, color="tab:orange", markeredgecolor="black")
    ax.margins(0)
    noun = "boxes" if len(corners) > 1 else "box"
    ax.set(xlabel="x[0]", ylabel="x[1]", title=f"{result.method}: {len(corners):,} {noun}")
    return ax
