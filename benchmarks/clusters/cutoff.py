"""Time and memory with a cutoff, and the gain from a second thread."""

import numpy as np

from thalweg import clusters

from ..common import extra_megabytes, ratio, seconds_per_call
from .pairs import shaken_crystal

CUT = clusters.LennardJones(cutoff=2.5)
GTOL = 1e-4


class Scaling:
    params = ([4_000, 40_000, 1_000_000],)
    param_names = ("atoms",)
    timeout, unit = 300, "seconds"

    def track_seconds_an_atom_for_energy_and_gradient(self, n_atoms: int) -> float:
        x = shaken_crystal(n_atoms, 1.1, 0.05)
        return seconds_per_call(lambda: CUT.energy_and_gradient(x)) / n_atoms


class CutRelaxation:
    params = ([4_000, 40_000],)
    param_names = ("atoms",)

    def setup(self, n_atoms: int) -> None:
        self.x = shaken_crystal(n_atoms, 1.1, 0.05)

    def time_relax(self, _: int) -> None:
        clusters.relax(self.x, CUT, GTOL)


class MillionAtoms:
    timeout = 1200

    def peakmem_relax(self) -> None:
        clusters.relax(shaken_crystal(1_000_000, 1.1, 0.05), CUT, GTOL)


class Density:
    """The same atoms all in one cell, in a compact cluster, and spread over a box of 10⁹."""

    params = ([0.03, 1.1, 3e7],)
    param_names = ("spacing",)
    timeout, unit = 300, "MB"

    def track_memory_of_three_steps(self, spacing: float) -> float:
        x = shaken_crystal(10_000, spacing, 0.05)
        return extra_megabytes(lambda: clusters.relax(x, CUT, maxiter=3))


class Threads:
    timeout, unit = 600, "ratio"

    def track_two_over_one_for_100_000_atoms(self) -> float:
        return self._speed_up(shaken_crystal(100_000, 1.1, 0.05), CUT)

    def track_two_over_one_for_10_000_atoms_with_no_cutoff(self) -> float:
        return self._speed_up(shaken_crystal(10_000, 1.1, 0.05), clusters.LennardJones())

    def _speed_up(self, x: np.ndarray, pot: clusters.LennardJones) -> float:
        return ratio(lambda: clusters.relax(x, pot, GTOL), lambda: clusters.relax(x, pot, GTOL, workers=2), rounds=3)
