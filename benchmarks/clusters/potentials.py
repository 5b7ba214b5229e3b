"""Time of the charged kernel, and of a search with a potential in Python."""

import numpy as np

from thalweg import clusters

from ..common import seconds_per_call
from .pairs import shaken_crystal


class Charged:
    params = ([38, 150, 1000],)
    param_names = ("atoms",)

    def setup(self, n_atoms: int) -> None:
        signs = np.resize([1.0, -1.0], n_atoms)
        self.pot = clusters.LennardJonesCoulomb(1.0, 1 + 0.05 * signs, signs)
        self.x = shaken_crystal(n_atoms, 1.0, 0.03)

    def track_seconds_for_energy_and_gradient(self, _: int) -> float:
        return seconds_per_call(lambda: self.pot.energy_and_gradient(self.x))

    track_seconds_for_energy_and_gradient.unit = "seconds"

    def time_hessian(self, _: int) -> None:
        self.pot.hessian(self.x)


class UserPotential:
    def time_200_hops_of_38_atoms(self) -> None:
        clusters.search(38, clusters.LennardJones().energy_and_gradient, maxiter=200, rng=0)
