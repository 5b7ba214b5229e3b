"""What the search needs to know of a potential, besides its values."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._core.cluster.lattice import WELL_DISTANCES
from .._types import Array


def lennard_jones_well(r: Array) -> Array:
    return r**-12 - 2 * r**-6


class Traits(NamedTuple):
    """Of a typical bond. They set the scales of moves and tolerances, so rough values will do."""

    bond: float
    depth: float
    stiffness: float  # the second derivative of its energy
    shape: Callable[[Array], Array] = lennard_jones_well  # its energy in depths, at distances of one bond or more
    species: tuple[int, ...] | None = None  # a number for each atom, equal for atoms that are alike

    @property
    def well(self) -> Array:
        return self.shape(np.maximum(WELL_DISTANCES, 1.0))
