"""Lattices built by rule, in bonds: icosahedral (after Northby 1987), decahedral and close-packed."""

from functools import lru_cache
from itertools import combinations

import numpy as np

from ..._base.types import Array

GOLDEN = (1 + 5**0.5) / 2


def _cones(edges: list[Array], reach: int) -> Array:
    """Every sum of whole, non-negative multiples of one set of edges, with no site twice."""
    steps = np.indices((reach + 1,) * len(edges[0])).reshape(len(edges[0]), -1).T
    steps = steps[steps.sum(axis=1) <= reach]
    sites = np.concatenate([steps @ each for each in edges])
    return np.asarray(sites[np.unique(np.round(sites + 0.0123456, 4), axis=0, return_index=True)[1]])


def icosahedral(reach: int) -> Array:
    """Mackay's: twenty close-packed tetrahedra round a point, with the strain shared by radial and surface bonds."""
    corners = np.array([np.roll([0, a, b * GOLDEN], k) for a in (-1, 1) for b in (-1, 1) for k in range(3)])
    corners *= 0.968 / np.hypot(1, GOLDEN)
    faces = [np.array(face) for face in combinations(corners, 3) if min(a @ b for a, b in combinations(face, 2)) > 0]
    return _cones(faces, reach)


def decahedral(reach: int) -> Array:
    """Five of them round an axis: columns of atoms, with each ring of columns half a bond higher than the last."""
    angles = 2 * np.pi * np.arange(6) / 5
    spokes = np.c_[0.862 * np.cos(angles), 0.862 * np.sin(angles), np.full(6, 0.5)]
    feet = _cones([spokes[k : k + 2] for k in range(5)], reach)
    feet[:, 2] %= 1
    return np.concatenate([feet + [0, 0, height] for height in range(-reach, reach + 1)])


def close_packed(reach: int, twinned: bool) -> Array:
    """Face-centred cubic, or that mirrored in a close-packed plane."""
    a, b, layer = np.indices((4 * reach + 1,) * 3).reshape(3, -1) - 2 * reach
    shift = (np.abs(layer) if twinned else layer) / 3
    return np.column_stack([a + b / 2 + 1.5 * shift, (b + shift) * 0.75**0.5, layer * (2 / 3) ** 0.5])


@lru_cache(maxsize=4)
def templates(n_atoms: int) -> Array:
    """The sites near the centre of each lattice, enough for a cluster that is off that centre."""
    count = 5 * n_atoms + 150
    reach = int(0.75 * count ** (1 / 3)) + 1
    lattices = [icosahedral(reach), decahedral(reach), close_packed(reach, False), close_packed(reach, True)]
    nearest = [sites[np.argsort((sites**2).sum(axis=1), kind="stable")[:count]] for sites in lattices]
    return np.array(nearest)[[0, 0, 0, 1, 1, 2, 3]]  # as often as each tends to win (empirical)
