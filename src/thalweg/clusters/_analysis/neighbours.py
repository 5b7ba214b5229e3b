"""Common-neighbour analysis (Honeycutt and Andersen 1987): the bonds of a structure, and the signature of each."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ..._base.types import Array

MAX_NEIGHBOURS = 16  # the largest shell of Frank and Kasper
CUTOFF = 1.25  # in local bond lengths; the second neighbours of a close packing are at 1.41 (empirical)
SPREAD = 1.2  # the factor by which a local bond length may differ from the median (empirical)
SORTED_ATOMS = 100  # up to here, sorting every distance is quicker than a tree (empirical)
QUERY_ATOMS = 20_000  # looked up at once, since Ctrl-C waits for a query: a tenth of a second
OUT_OF_REACH = 1e6  # in squared bonds
BLOCK = 128  # atoms whose shells are analysed at once, so that the work stays in the cache

# A signature is 100 × the common neighbours of a bond's atoms + 10 × the bonds among those + the corners where
# two of these bonds meet. Its last digit is not the customary longest chain, but tells the same cases apart.
NO_BOND, FCC, HCP, FIVEFOLD, SIXFOLD, SURFACE_TWIN = -1, 420, 421, 555, 666, 321


class Bonds(NamedTuple):
    """Of one structure. Row i of each table lists the atoms nearest to atom i."""

    x: Array  # in bond lengths
    partners: NDArray[np.intp]
    signatures: NDArray[np.int32]


def bond_length(x: Array) -> float:
    """The median distance from an atom to its nearest neighbour, of two atoms or more."""
    return float(np.sort(_nearest(x, 1)[0], axis=None)[len(x) // 2])


def find_bonds(structures: list[Array]) -> list[Bonds]:
    """Analyse structures of one size together, which for small ones costs little more than one alone.

    The cutoff follows each atom's own nearest distances, so neither units nor a compressed core matter.
    """
    x = np.array(structures)
    count, n_atoms = x.shape[:2]
    if n_atoms == 1:
        return [Bonds(each, np.empty((1, 0), np.intp), np.empty((1, 0), np.int32)) for each in x]
    nearest = [_nearest(each, min(MAX_NEIGHBOURS, n_atoms - 1)) for each in x]
    distances, partners = np.array([each[0] for each in nearest]), np.array([each[1] for each in nearest])
    local = distances[..., :3].mean(axis=2)
    unit = np.maximum(np.sort(local)[:, n_atoms // 2, None], 1e-150)
    reach = (CUTOFF / 2 * np.clip(local / unit, 1 / SPREAD, SPREAD)).ravel()
    x = x / unit[..., None]

    others = (partners + n_atoms * np.arange(count)[:, None, None]).reshape(count * n_atoms, -1)
    bonded = (distances / unit[..., None]).reshape(others.shape) < reach[:, None] + reach[others]
    width = np.flatnonzero(bonded.any(axis=0)).max(initial=0) + 1
    atoms, others, bonded = x.reshape(-1, 3), others[:, :width], bonded[:, :width]
    signatures = np.empty(others.shape, np.int32)
    for start in range(0, len(atoms), BLOCK):
        rows = slice(start, start + BLOCK)
        shells = atoms.take(others[rows], axis=0) - atoms[rows, None]
        signatures[rows] = _signatures(shells, reach[others[rows]], bonded[rows])
    return list(map(Bonds, x, partners[..., :width], signatures.reshape(count, n_atoms, width)))


def _nearest(x: Array, count: int) -> tuple[Array, NDArray[np.intp]]:
    if len(x) > SORTED_ATOMS:
        tree = KDTree(x)
        distances, partners = np.empty((len(x), count + 1)), np.empty((len(x), count + 1), np.intp)
        for start in range(0, len(x), QUERY_ATOMS):
            atoms = tree.indices[start : start + QUERY_ATOMS]  # the tree's order keeps its nodes in the cache
            distances[atoms], partners[atoms] = tree.query(x[atoms], k=count + 1)
    else:
        table = cdist(x, x)
        partners = table.argsort()[:, : count + 1]
        distances = table[np.arange(len(x))[:, None], partners]
    return distances[:, 1 : count + 1], partners[:, 1 : count + 1]


def _signatures(shells: Array, reach: Array, bonded: NDArray[np.bool_]) -> NDArray[np.int32]:
    """From the vectors to each atom's neighbours, two of which are linked if their reaches add up to their distance."""
    width = shells.shape[1]
    # |a − b|² < (r + s)² is 2(a·b + rs) > (a² − r²) + (b² − s²), so one product of matrices tests every pair.
    left = np.empty((len(shells), width, 6), np.float32)
    left[..., :3], left[..., 3] = shells * bonded[..., None], reach
    left[..., 4] = np.where(bonded, (np.einsum("ijk,ijk->ij", shells, shells) - reach**2) / 2, OUT_OF_REACH)
    left[..., 5] = -1
    right = left.transpose(0, 2, 1).take([0, 1, 2, 3, 5, 4], axis=1)
    links = (left @ right > 0).astype(np.float32)
    links.reshape(len(links), -1)[:, :: width + 1] = 0
    terms = links @ links  # [i, a, b]: d, the bonds of b among the common neighbours of i and a
    terms *= terms + 9  # doubled: 100 for b itself, 10 d/2 for its bonds, and d(d − 1)/2 for its corners
    terms += 200
    terms *= links
    sums = terms.reshape(-1, width) @ np.full(width, 0.5, np.float32)
    return np.where(bonded, sums.reshape(bonded.shape), NO_BOND).astype(np.int32)
