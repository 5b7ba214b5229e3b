"""Lattices that assume no motif: each is grown from the first shell of an atom in a minimum that the search has found.

Even a disordered minimum has a few atoms whose environment can be repeated without a flaw, and a lattice with several
grains has further such environments where they meet. Lengths are in bonds.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from ..._base.types import Array
from ..._core.base.budget import Budget
from ..._core.clusters.environments import Environments
from ..._core.clusters.lattice_growth import LatticeGrowth
from ..._core.clusters.motif import SITE_CLASSES
from .templates import Template, site_count

# All are empirical.
MOST_LATTICES = 6
SAMPLE_SITES, JUDGED_SITES = 200, 40  # of the small lattice on which an environment is tried, and of its inner part
MOST_STRAIN = 0.08  # of a bond in a flawless lattice
COMPRESSED_BOND = 0.98  # the mean length at a site that may be better left vacant
STRAIGHT = 0.1  # the sum of two bonds in one row is shorter than this
PLACES = 5  # see `_classes`


def grown_lattices(structures: Sequence[Array], budget: Budget) -> list[Template]:
    """Those that can hold as many atoms as each structure has. Fewer are grown if the time is up."""
    if not structures:
        return []
    n_atoms, found = len(structures[0]), []
    growth = LatticeGrowth(site_count(n_atoms), budget)
    for fragment in islice(_repeatable_environments(structures, budget), MOST_LATTICES):
        if budget.elapsed >= budget.maxtime:
            break
        sites = growth.grown_from(fragment)
        if len(sites) > n_atoms:
            classes = _classes(sites, growth.neighbour_table(), n_atoms)
            found.append(Template(sites, classes))
            if np.linalg.norm(fragment[1:], axis=1).mean() < COMPRESSED_BOND:
                found.append(Template(sites[1:], classes[1:]))
    return found


def _repeatable_environments(structures: Sequence[Array], budget: Budget) -> Iterator[Array]:
    """One of each kind that grows into a flawless lattice, from the structures and from those lattices in turn."""
    environments = Environments(max(len(structures[0]), SAMPLE_SITES), budget)
    growth = LatticeGrowth(SAMPLE_SITES, budget)
    sources = deque(structures)
    while sources and budget.elapsed < budget.maxtime:
        for fragment in environments.new_in(sources.popleft()):
            sample = growth.grown_from(fragment)
            if _is_flawless(sample, growth.neighbour_table(), len(fragment) - 1):
                sources.appendleft(sample)
                yield fragment


def _is_flawless(sites: Array, neighbours: NDArray[np.intp], coordination: int) -> bool:
    """Whether each inner site has so many bonds, all of about one length."""
    lengths = np.linalg.norm(sites[neighbours[:JUDGED_SITES]] - sites[:JUDGED_SITES, None], axis=2)
    is_bond = lengths > 0
    return bool(np.all(is_bond.sum(axis=1) == coordination) and np.all(np.abs(lengths[is_bond] - 1) < MOST_STRAIN))


def _classes(sites: Array, neighbours: NDArray[np.intp], n_atoms: int) -> Array:
    """A site's class is its shell, counted from the one that the atoms do not fill, and its place among the grains.

    The places are a line where grains meet, next to one, a plane where they meet, next to one, and the rest. They
    differ in how many straight rows of bonds pass through the site.
    """
    bonds = sites[neighbours] - sites[:, None]
    is_bond = neighbours != np.arange(len(sites))[:, None]
    in_rows = np.zeros(len(sites), int)
    for k in range(bonds.shape[1]):
        sums = bonds + bonds[:, k, None]
        in_rows += is_bond[:, k] & (np.einsum("ijk,ijk->ij", sums, sums).min(axis=1) < STRAIGHT**2)
    on_line, on_plane = in_rows <= 2, in_rows < is_bond.sum(axis=1)
    by_line, by_plane = on_line[neighbours].any(axis=1), on_plane[neighbours].any(axis=1)
    place = np.select([on_line, by_line, on_plane, by_plane], range(PLACES - 1), PLACES - 1)
    shell = _shells(neighbours)
    shell = np.clip(shell - np.sort(shell)[n_atoms] + 2, 0, SITE_CLASSES // PLACES - 1)
    return np.asarray(PLACES * shell + place, float)


def _shells(neighbours: NDArray[np.intp]) -> NDArray[np.intp]:
    """The fewest bonds that lead from the first site to each, by breadth-first search."""
    shells = np.full(len(neighbours), len(neighbours))
    front, shell = np.zeros(1, np.intp), 0
    while len(front):
        shells[front] = shell
        reached = np.unique(neighbours[front])
        front, shell = reached[shells[reached] > shell], shell + 1
    return shells
