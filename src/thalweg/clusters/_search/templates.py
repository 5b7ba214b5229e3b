"""Lattices built by rule, in bonds: icosahedral (after Northby 1987), decahedral and close-packed."""

from collections.abc import Callable, Iterator
from functools import cache, lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.types import Array
from ..._core.clusters.motif import COMPRESSED_CENTRE, SITE_CLASSES

LATTICES = ("Mackay", "anti-Mackay", "decahedral", "cubic", "twinned")
GOLDEN = (1 + 5**0.5) / 2
ROUNDING = 1e-6  # of a coordinate, at most

# All are empirical.
RADIAL_BOND = 0.968  # of an icosahedron, whose bonds within a shell are 5% longer
COLUMN_SPACING = 0.862  # of a decahedron, from the axis to the first ring of columns
SITES_PER_ATOM, EXTRA_SITES = 5, 150  # of a small cluster's lattice;
ROOM_FACTOR, EXTRA_ROOM = 1.15, 7  # a large one's has this times ∛N, and this more, cubed
SHELL_FACTOR = 0.75  # times the cube root of a count of sites, the shells that hold them
PLACES_IN_A_SHELL = 5  # see `_icosahedral_template`
CACHED_ATOMS = 10_000  # with more, a round takes far longer than its lattices, and they hold much memory
RING_WIDTH = 0.1  # over ∛N, of the rings round a decahedron's axis whose sites are of one class


class Template(NamedTuple):
    """The arguments of a `Motif`."""

    sites: Array
    classes: Array


def _corners() -> Array:
    corners = np.array([np.roll([0, a, b * GOLDEN], k) for a in (-1, 1) for b in (-1, 1) for k in range(3)])
    return np.asarray(corners * RADIAL_BOND / np.hypot(1, GOLDEN))


@cache
def _simplices(size: int) -> list[Array]:
    """The vertices, edges or faces of the icosahedron, each as its 1, 2 or 3 corners."""
    groups = combinations(_corners(), size)
    return [np.array(group) for group in groups if all(a @ b > 0 for a, b in combinations(group, 2))]


def _steps(size: int, most: int) -> Array:
    """All rows of `size` positive whole numbers whose sum is at most `most`."""
    steps = np.indices((most,) * size, float).reshape(size, -1).T + 1
    return np.asarray(steps[steps.sum(axis=1) <= most])


def _mackay(shells: int) -> tuple[Array, Array]:
    """The sites, the centre first, and the steps along the three edges of its tetrahedron that lead to each."""
    sites, steps = [np.zeros((1, 3))], [np.zeros((1, 3))]
    for size in 1, 2, 3:
        inside, simplices = _steps(size, shells), _simplices(size)
        sites += [inside @ corners for corners in simplices]
        steps += [np.pad(inside, ((0, 0), (0, 3 - size)))] * len(simplices)
    return np.concatenate(sites), np.concatenate(steps)


def _anti_mackay(shells: int) -> tuple[Array, Array]:
    """Those shells under a layer that has the hexagonal sites of each face, and a cap on each vertex."""
    sites, steps = _mackay(shells)
    inside = _steps(3, shells + 2)
    hexagonal = inside[inside.sum(axis=1) == shells + 2] - 1 / 3
    faces, corners = _simplices(3), _corners()
    return (
        np.concatenate([sites, *(hexagonal @ face for face in faces), (shells + 1) * corners]),
        np.concatenate([steps, *[hexagonal] * len(faces), [[shells + 1, 0, 0]] * len(corners)]),
    )


def icosahedral(shells: int) -> Array:
    """Mackay's: twenty close-packed tetrahedra round a point, with the strain shared by radial and surface bonds."""
    return _mackay(shells)[0]


def decahedral(shells: int) -> Array:
    """Five close-packed tetrahedra round an axis: rings of columns, each half a bond higher than the last."""
    angles = 2 * np.pi * np.arange(6) / 5
    edges = np.c_[COLUMN_SPACING * np.cos(angles), COLUMN_SPACING * np.sin(angles), np.full(6, 0.5)]
    steps = _steps(2, shells + 1) - [0, 1]  # each sector has one of its two sides
    bases = np.concatenate([np.zeros((1, 3)), *(steps @ edges[k : k + 2] for k in range(5))])
    bases[:, 2] %= 1
    return np.concatenate([bases + [0, 0, height] for height in range(-shells, shells + 1)])


def close_packed(shells: int, twinned: bool) -> Array:
    """Face-centred cubic, or that mirrored in a close-packed plane."""
    a, b, layer = np.indices((2 * shells + 1,) * 3).reshape(3, -1) - shells
    shift = (np.abs(layer) if twinned else layer) % 3 / 3
    return np.column_stack([a + (b / 2 + 1.5 * shift) % 1, (b + shift) * 0.75**0.5, layer * (2 / 3) ** 0.5])


def _innermost(sites: Array, count: int) -> NDArray[np.intp]:
    """The indices of up to `count` sites, the nearest to the centre first."""
    return np.argsort(np.einsum("ij,ij->i", sites, sites), kind="stable")[:count]


def _icosahedral_template(sites: Array, steps: Array, complete: int) -> Template:
    """A site's class is its shell, counted from the last `complete` one, and its place in that shell.

    The places are a vertex, next to one, the rest of an edge, next to an edge, and the rest of a face.
    """
    least, middle, most = np.sort(steps).T
    shell = np.clip(np.rint(least + middle + most) - complete + 1, 0, SITE_CLASSES // PLACES_IN_A_SHELL - 1)
    place = np.select([middle == 0, middle <= 1, least == 0, least <= 1], range(4), 4)
    return Template(sites, np.where(most == 0, COMPRESSED_CENTRE, PLACES_IN_A_SHELL * shell + place))


def _decahedral_template(sites: Array, n_atoms: int) -> Template:
    """A site's class is its ring round the axis, and whether it is in a twin plane."""
    radius = np.hypot(sites[:, 0], sites[:, 1])
    ring = np.minimum(np.ceil(radius / (RING_WIDTH * n_atoms ** (1 / 3))), SITE_CLASSES // 2 - 1)
    in_twin_plane = np.cos(5 * np.arctan2(sites[:, 1], sites[:, 0])) > 1 - ROUNDING
    return Template(sites, 2 * ring + in_twin_plane)


def _complete_shells(n_atoms: int) -> int:
    shells = 0
    while (n_atoms := n_atoms - 10 * (shells + 1) ** 2 - 2) >= 1:
        shells += 1
    return shells


def site_count(n_atoms: int) -> int:
    return min(SITES_PER_ATOM * n_atoms + EXTRA_SITES, int((ROOM_FACTOR * n_atoms ** (1 / 3) + EXTRA_ROOM) ** 3))


def _build(lattice: str, n_atoms: int, poll: Callable[[], None]) -> Template:
    count = site_count(n_atoms)
    shells, complete = int(SHELL_FACTOR * count ** (1 / 3)) + 1, _complete_shells(n_atoms)
    steps = None
    if lattice == "Mackay":
        sites, steps = _mackay(shells)
    elif lattice == "anti-Mackay":
        sites, steps = _anti_mackay(complete)
    else:
        sites = decahedral(shells) if lattice == "decahedral" else close_packed(shells, twinned=lattice == "twinned")
    poll()
    chosen = _innermost(sites, count)
    sites = sites[chosen]
    poll()
    if steps is not None:
        return _icosahedral_template(sites, steps[chosen], complete)
    if lattice == "decahedral":
        return _decahedral_template(sites, n_atoms)
    return Template(sites, ((sites[:, 2] == 0) & (lattice == "twinned")).astype(float))


@lru_cache(maxsize=len(LATTICES))
def _template(lattice: str, n_atoms: int) -> Template:
    return _build(lattice, n_atoms, lambda: None)


def templates(n_atoms: int, poll: Callable[[], None] = lambda: None) -> Iterator[Template]:
    """The sites near the centre of each lattice that can hold the atoms, enough for a cluster off that centre.

    Each is built when it is asked for. For a million atoms that takes seconds, so `poll` may raise between its stages.
    """
    for lattice in LATTICES:
        template = _template(lattice, n_atoms) if n_atoms <= CACHED_ATOMS else _build(lattice, n_atoms, poll)
        poll()
        if len(template.sites) >= n_atoms:
            yield template
