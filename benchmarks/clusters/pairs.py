"""Time and memory of the pair kernels, of relaxation and of the search."""

import numpy as np

from thalweg import clusters

from ..common import extra_megabytes, seconds_per_call

POTENTIALS = {"lj": (clusters.LennardJones(), 1.1), "morse": (clusters.Morse(rho=6), 1.0)}
LJ38_RECORD = -173.928427  # Cambridge Cluster Database


def shaken_crystal(n_atoms: int, bond: float, noise: float) -> np.ndarray:
    """A round piece of a close-packed crystal, with Gaussian noise given in bonds."""
    half = max(20, round(0.75 * n_atoms ** (1 / 3)))
    steps = np.arange(-half, half + 1)
    cells = np.stack(np.meshgrid(steps, steps, steps), axis=-1).reshape(-1, 3)
    sites = cells @ (1 - np.eye(3)) / np.sqrt(2)
    nearest = np.argsort(np.linalg.norm(sites - [0.11, 0.07, 0.03], axis=1))[:n_atoms]
    return bond * (sites[nearest] + np.random.default_rng(0).normal(0, noise, (n_atoms, 3)))


def mean_seconds_to_the_record(n_atoms: int, record: float, method: str) -> float:
    """Of five seeds, and NaN if any misses it."""
    runs = [clusters.search(n_atoms, method=method, f_target=record + 1e-4, maxtime=150, rng=seed) for seed in range(5)]
    return float(np.mean([run.elapsed if run.success else np.nan for run in runs]))


class Kernels:
    params = (list(POTENTIALS), [38, 150, 1000])
    param_names = ("potential", "atoms")

    def setup(self, name: str, n_atoms: int) -> None:
        self.pot, bond = POTENTIALS[name]
        self.x = shaken_crystal(n_atoms, bond, 0.03)

    def track_seconds_for_the_energy(self, *_: object) -> float:
        return seconds_per_call(lambda: self.pot(self.x))

    def track_seconds_for_energy_and_gradient(self, *_: object) -> float:
        return seconds_per_call(lambda: self.pot.energy_and_gradient(self.x))

    track_seconds_for_the_energy.unit = track_seconds_for_energy_and_gradient.unit = "seconds"

    def time_hessian(self, *_: object) -> None:
        self.pot.hessian(self.x)

    def peakmem_energy_and_gradient(self, *_: object) -> None:
        self.pot.energy_and_gradient(self.x)


class Relaxation:
    params = Kernels.params
    param_names = Kernels.param_names

    def setup(self, name: str, n_atoms: int) -> None:
        self.pot, bond = POTENTIALS[name]
        self.x = shaken_crystal(n_atoms, bond, 0.12)

    def time_relax(self, *_: object) -> None:
        clusters.relax(self.x, self.pot)

    def peakmem_relax(self, *_: object) -> None:
        clusters.relax(self.x, self.pot)


class LargeRelaxation:
    timeout = 300
    unit = "MB"

    def track_memory_beyond_the_import(self) -> float:
        x = shaken_crystal(10_000, 1.1, 0.05)
        return extra_megabytes(lambda: clusters.relax(x))


class Search:
    timeout = 300

    def time_200_hops_of_75_atoms(self) -> None:
        clusters.search(75, method="basinhopping", maxiter=200, rng=0)

    def peakmem_200_hops_of_75_atoms(self) -> None:
        self.time_200_hops_of_75_atoms()

    def track_mean_seconds_to_the_lj38_record(self) -> float:
        runs = [clusters.search(38, f_target=LJ38_RECORD + 1e-4, rng=seed) for seed in range(20)]
        return float(np.mean([run.elapsed for run in runs]))

    track_mean_seconds_to_the_lj38_record.unit = "seconds"


class HardSizes:
    """Seconds to the record, as the mean of five seeds. The energies are from the Cambridge Cluster Database."""

    records = {75: -397.492331, 98: -543.665361, 102: -569.363652}
    params = (list(records), ["auto", "unbiased"])
    param_names = ("atoms", "method")
    timeout, unit = 900, "seconds"

    def track_seconds_to_the_record(self, n_atoms: int, method: str) -> float:
        return mean_seconds_to_the_record(n_atoms, self.records[n_atoms], method)


class LargeSizes:
    """Seconds to the record, as the mean of five seeds. The energies are from the Cambridge Cluster Database."""

    records = {500: -3382.693487, 1000: -7128.821829}
    params = (list(records),)
    param_names = ("atoms",)
    timeout, unit = 900, "seconds"

    def track_seconds_to_the_record(self, n_atoms: int) -> float:
        return mean_seconds_to_the_record(n_atoms, self.records[n_atoms], "auto")


class LongSearch:
    timeout = 900

    def track_relaxations_on_two_threads_over_one(self) -> float:
        one, two = (clusters.search(100, maxtime=10, rng=0, workers=workers).nquench for workers in (1, 2))
        return two / one

    def peakmem_30_seconds_of_1000_atoms(self) -> None:
        clusters.search(1000, maxtime=30, rng=0)
