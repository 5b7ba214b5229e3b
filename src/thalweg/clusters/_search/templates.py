"""Lattices built by rule, in bonds: icosahedral (after Northby 1987), decahedral and close-packed."""

from functools import lru_cache
from itertools import combinations

import numpy as np

from ..._base.types import Array

GOLDEN = (1 + 5**0.5) / 2
TIE_BREAK = 0.0123456  # added before rounding, so that no coordinate lies on the border of two rounded values

# All are empirical.
RADIAL_BOND = 0.968  # of an icosahedron, whose bonds within a shell are 5% longer
COLUMN_SPACING = 0.862  # of a decahedron, from the axis to the first ring of columns
SITES_PER_ATOM, EXTRA_SITES = 5, 150
SHELL_FACTOR = 0.75  # times the cube root of a count of sites, the shells that hold them
FREQUENCIES = (3, 2, 1, 1)  # of the icosahedral, decahedral, fcc and twinned templates: about as often as each wins


def _cones(edges: list[Array], shells: int) -> Array:
    """Every sum of whole, non-negative multiples of one set of edges, with no site twice."""
    steps = np.indices((shells + 1,) * len(edges[0])).reshape(len(edges[0]), -1).T
    steps = steps[steps.sum(axis=1) <= shells]
    sites = np.concatenate([steps @ each for each in edges])
    return np.asarray(sites[np.unique(np.round(sites + TIE_BREAK, 4), axis=0, return_index=True)[1]])


def icosahedral(shells: int) -> Array:
    """Mackay's: twenty close-packed tetrahedra round a point, with the strain shared by radial and surface bonds."""
    corners = np.array([np.roll([0, a, b * GOLDEN], k) for a in (-1, 1) for b in (-1, 1) for k in range(3)])
    corners *= RADIAL_BOND / np.hypot(1, GOLDEN)
    faces = [np.array(face) for face in combinations(corners, 3) if min(a @ b for a, b in combinations(face, 2)) > 0]
    return _cones(faces, shells)


def decahedral(shells: int) -> Array:
    """Five close-packed tetrahedra round an axis: rings of columns, each half a bond higher than the last."""
    angles = 2 * np.pi * np.arange(6) / 5
    edges = np.c_[COLUMN_SPACING * np.cos(angles), COLUMN_SPACING * np.sin(angles), np.full(6, 0.5)]
    bases = _cones([edges[k : k + 2] for k in range(5)], shells)
    bases[:, 2] %= 1
    return np.concatenate([bases + [0, 0, height] for height in range(-shells, shells + 1)])


def close_packed(shells: int, twinned: bool) -> Array:
    """Face-centred cubic, or that mirrored in a close-packed plane."""
    a, b, layer = np.indices((4 * shells + 1,) * 3).reshape(3, -1) - 2 * shells
    shift = (np.abs(layer) if twinned else layer) / 3
    return np.column_stack([a + b / 2 + 1.5 * shift, (b + shift) * 0.75**0.5, layer * (2 / 3) ** 0.5])


@lru_cache(maxsize=4)
def templates(n_atoms: int) -> Array:
    """The sites near the centre of each lattice, enough for a cluster that is off that centre."""
    count = SITES_PER_ATOM * n_atoms + EXTRA_SITES
    shells = int(SHELL_FACTOR * count ** (1 / 3)) + 1
    lattices = [icosahedral(shells), decahedral(shells), close_packed(shells, False), close_packed(shells, True)]
    nearest = [sites[np.argsort((sites**2).sum(axis=1), kind="stable")[:count]] for sites in lattices]
    return np.repeat(nearest, FREQUENCIES, axis=0)
