"""Pictures of a cluster, and of the search that found it."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from .._base.types import Array
from ..clusters._analysis.motifs import environments
from ..clusters._analysis.neighbours import NO_BOND, Bonds, find_bonds
from ..clusters._coordinates import as_coordinates, refuse_coincident
from ._canvas import Axes, axes, matplotlib, recorded, say_why_empty

# Okabe and Ito's colours, which the colour-blind can tell apart. The surface is translucent, so that the core shows.
COLOURS = {
    "fcc": "#009e73",
    "hcp": "#d55e00",
    "decahedral": "#0072b2",
    "icosahedral": "#e69f00",
    "other": "#cc79a7",
    "surface": "#b8c4d070",
}
ATOM_WIDTH, ZOOM = 0.45, 1.6  # in bonds; and of the axes' cube, whose corners a cluster leaves empty (empirical)
LEAST_WIDTH = 3.0  # in points, so that a stray atom can be seen
LEAST_SPAN = 100  # the ratio of the time axis's ends, which then holds two labelled ticks
MOST_BONDED_ATOMS = 300  # beyond which the bonds would hide the atoms (empirical)


def cluster(x: ArrayLike | OptimizeResult, ax: Axes | None = None) -> Axes:
    """Draw a cluster in 3D, with each atom coloured by its local structure, as `clusters.inspect` names it.

    Parameters
    ----------
    x : array_like of shape (N, 3) or (3N,), or OptimizeResult
        The positions of the atoms, or a result that holds them.
    ax : mpl_toolkits.mplot3d.Axes3D, optional
        Where to draw; by default on a new figure.

    Returns
    -------
    mpl_toolkits.mplot3d.Axes3D

    Examples
    --------
    >>> from thalweg import clusters, plot
    >>> ax = plot.cluster(clusters.search(13, maxiter=200, rng=0))
    """
    atoms = as_coordinates(x["x"] if isinstance(x, dict) else x)
    refuse_coincident(atoms)
    (bonds,) = find_bonds([atoms])
    names, centred = environments(bonds), bonds.x - bonds.x.mean(axis=0)
    radius = np.linalg.norm(centred, axis=1).max() + ATOM_WIDTH
    ax = axes(ax, "3d")
    ax.computed_zorder = False
    if len(atoms) <= MOST_BONDED_ATOMS:
        _draw_bonds(ax, centred, bonds)
    side = min(ax.bbox.width, ax.bbox.height) * 72 / ax.figure.dpi  # in points
    size, colours = max(LEAST_WIDTH, ATOM_WIDTH * side / (2 * radius)) ** 2, [COLOURS[name] for name in names]
    ax.scatter(*centred.T, s=size, c=colours, edgecolors="0.25", linewidths=0.5, depthshade=False, zorder=2)
    ax.set(xlim=(-radius, radius), ylim=(-radius, radius), zlim=(-radius, radius), proj_type="ortho")
    ax.set_box_aspect((1, 1, 1), zoom=ZOOM)
    ax.set_axis_off()
    keys = [
        matplotlib("matplotlib.patches").Patch(facecolor=colour, edgecolor="0.25", label=f"{count} {name}")
        for name, colour in COLOURS.items()
        if (count := np.count_nonzero(names == name))
    ]
    compact = {"ncols": 3, "fontsize": "small", "handlelength": 1, "handletextpad": 0.4, "columnspacing": 1}
    ax.legend(handles=keys, loc="upper center", bbox_to_anchor=(0.5, 0.03), frameon=False, **compact)
    return ax


def energy(result: OptimizeResult, ax: Axes | None = None) -> Axes:
    """Draw the lowest energy of a search against time, on a logarithmic scale of time.

    Parameters
    ----------
    result : OptimizeResult
        Of ``clusters.search(..., history=True)``.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from thalweg import clusters, plot
    >>> ax = plot.energy(clusters.search(13, maxiter=200, rng=0, history=True))
    """
    history = recorded(result, "history", "Run clusters.search with history=True.")
    if "elapsed" not in history:
        raise ValueError("This is not the result of clusters.search. Use plot.convergence.")
    ax = axes(ax)
    ax.set(xscale="log", xlabel="time (s)", ylabel="lowest energy")
    if not len(history.fun):
        say_why_empty(ax, "no minimum was reached")
        return ax
    times, energies = np.append(history.elapsed, result.elapsed), np.append(history.fun, history.fun[-1])
    ax.step(times, energies, where="post", marker="o", markersize=4, markevery=slice(-1))
    left, right = ax.get_xlim()
    ax.set_xlim(min(left, right / LEAST_SPAN), right)
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.grid(alpha=0.3)
    return ax


def _draw_bonds(ax: Axes, x: Array, bonds: Bonds) -> None:
    first, column = np.nonzero(bonds.signatures != NO_BOND)
    pairs = np.column_stack([first, bonds.partners[first, column]])
    if len(pairs := pairs[pairs[:, 0] < pairs[:, 1]]):
        lines = matplotlib("mpl_toolkits.mplot3d.art3d").Line3DCollection
        ax.add_collection3d(lines(x[pairs], colors="0.7", linewidths=0.6, zorder=1))
