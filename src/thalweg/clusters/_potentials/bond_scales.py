"""What the search needs to know of a potential, besides its values."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._base.types import Array
from ..._core.clusters.embedding import COORDINATIONS
from ..._core.clusters.lattice_search import WELL_DISTANCES

SAMPLED_ATOMS = 24  # of a mixture, whose pairs stand for all (empirical)
TYPICAL_COORDINATION = 9  # at which a many-body bond has its depth: that of a close-packed facet
FIXED_POINT_STEPS = 30  # for the length of an ionic bond; each more than halves the error


def lennard_jones_well(r: Array) -> Array:
    return r**-12 - 2 * r**-6


def morse_well(rho: float, r: Array) -> Array:
    return np.asarray(np.expm1(rho * (1 - r)) ** 2 - 1)


class BondScales(NamedTuple):
    """Of a typical bond. They set the scales of moves and tolerances, so rough values will do."""

    bond: float
    depth: float
    stiffness: float  # the second derivative of its energy
    shape: Callable[[Array], Array] = lennard_jones_well  # its energy in depths, at distances of one bond or more
    species: tuple[int, ...] | None = None  # a number for each atom, equal for atoms that are alike
    least_gtol: float = 0.0  # an RMS gradient that noise lets a relaxation reach
    is_many_body: bool = False  # whether an atom's energy goes as the square root of its count of bonds, as in a metal

    @property
    def well(self) -> Array:
        return self.shape(np.maximum(WELL_DISTANCES, 1.0))

    @property
    def embedding(self) -> Array | None:
        """What an atom with each count of bonds has, in depths, beyond its half of each bond."""
        z = np.array(COORDINATIONS, float)
        return z / 2 - np.sqrt(TYPICAL_COORDINATION * z) if self.is_many_body else None


def mixture_scales(table: Array) -> BondScales:
    """From each atom's σ/2, √ε and q/√D: a mean over the pairs, in which the strong bonds count most."""
    kinds = np.unique(table, axis=0, return_inverse=True)[1].ravel()
    ranks = np.linspace(0, len(table) - 1, min(len(table), SAMPLED_ATOMS)).round().astype(int)
    radius, root, charge = table[np.argsort(kinds)[ranks]].T
    i, j = np.triu_indices(len(ranks), min(1, len(ranks) - 1))
    sigma, epsilon = radius[i] + radius[j], root[i] * root[j]
    attraction = np.maximum(-charge[i] * charge[j], 0) / sigma  # like charges make no bond to measure
    # With s = σ/r, the bottom of the well has s¹¹ − s⁵ = attraction/12ε. This iteration contracts to it.
    s = np.ones_like(sigma)
    for _ in range(FIXED_POINT_STEPS):
        s = (s**5 + attraction / (12 * epsilon)) ** (1 / 11)
    bond, depth = sigma / s, attraction * s - epsilon * lennard_jones_well(1 / s)
    stiffness = (epsilon * (156 * s**12 - 84 * s**6) - 2 * attraction * s) / bond**2
    means = np.average([bond, depth, stiffness], axis=1, weights=depth).tolist()
    return BondScales(means[0], means[1], means[2], species=tuple(kinds.tolist()) if kinds.any() else None)
