"""Lattices that assume no motif: each is grown from the first shell of an atom in a minimum that the search has found.

Even a disordered minimum has a few atoms whose environment can be repeated without a flaw, and a lattice with several
grains has further such environments where they meet. Lengths are in bonds.
"""

from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from ..._base.types import Array
from ..._core.base.budget import Budget
from ..._core.clusters.environments import Environments
from ..._core.clusters.lattice_growth import LatticeGrowth
from ..._core.clusters.motif import COMPRESSED_CENTRE
from ..._core.clusters.site_classes import site_classes
from .templates import Template, site_count

# All are empirical.
MOST_LATTICES = 6
SAMPLE_SITES, JUDGED_SITES = 200, 40  # of the small lattice on which an environment is tried, and of its inner part
COMPRESSED_BOND = 0.98  # the mean length at a site that may be better left vacant


class GrownLattices:
    """Grows one lattice for each kind of environment that can be repeated."""

    def __init__(self, n_atoms: int, budget: Budget) -> None:
        self.n_atoms = n_atoms
        self.budget = budget
        self.environments = Environments(max(n_atoms, SAMPLE_SITES), budget)
        self.sample = LatticeGrowth(SAMPLE_SITES, budget)
        self.count = 0

    def new_from(self, structures: Sequence[Array]) -> Iterator[Template]:
        """Those not grown before that can hold the atoms, from the structures and from those lattices in turn."""
        sources = deque(structures)
        while sources:
            for fragment in self.environments.new_in(sources.popleft()):
                if self.count == MOST_LATTICES:
                    return
                sample = self.sample.grown_from(fragment)
                if self.sample.is_flawless(JUDGED_SITES, len(fragment) - 1):
                    sources.appendleft(sample)
                    if (template := self._template(fragment)) is not None:
                        self.count += 1
                        yield template

    def _template(self, fragment: Array) -> Template | None:
        lattice = LatticeGrowth(site_count(self.n_atoms), self.budget)
        sites = lattice.grown_from(fragment)
        if len(sites) <= self.n_atoms:
            return None
        classes = site_classes(lattice, self.n_atoms)
        if np.linalg.norm(fragment[1:], axis=1).mean() < COMPRESSED_BOND:
            classes[0] = COMPRESSED_CENTRE
        return Template(sites, classes)
