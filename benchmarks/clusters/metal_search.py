"""Time to the lowest structure of a metal, of an alloy and of a supported cluster."""

import time
from typing import Any, ClassVar

import numpy as np

from thalweg import clusters

SEEDS = 5


def mean_seconds_to(energy: float, n_atoms: int, pot: Any, **options: Any) -> float:
    """NaN if any seed misses it."""
    started = time.perf_counter()
    for seed in range(SEEDS):
        if not clusters.search(n_atoms, pot, f_target=energy + 1e-4, maxtime=60, rng=seed, **options).success:
            return float("nan")
    return (time.perf_counter() - started) / SEEDS


class MetalRecords:
    """The energies of the pure metals are from the Cambridge Cluster Database; the alloy's is below its entry."""

    cases: ClassVar = {
        "Sutton-Chen 9-6, 68": (-16490.5019, 68, clusters.SuttonChen(9, 6, 39.432)),
        "Gupta Co, 84": (-315.6484872, 84, clusters.Gupta(0.095, 1.488, 11.604, 2.286, 1.0)),
        "Cu15Ag40": (-153.625124, 55, clusters.Gupta.for_alloy("Cu15Ag40")),
    }
    params = (list(cases),)
    param_names = ("cluster",)
    timeout, unit = 900, "seconds"

    def track_seconds_to_the_record(self, name: str) -> float:
        return mean_seconds_to(*self.cases[name])


class FrozenCore:
    timeout, unit = 900, "seconds"

    def track_seconds_to_the_third_shell_of_an_icosahedron(self) -> float:
        x = clusters.search(147, f_target=-876.4612, rng=0).x
        x = x[np.argsort(np.linalg.norm(x - x.mean(axis=0), axis=1))]
        x[55:] += 20
        return mean_seconds_to(-876.461207, 147, None, x0=x, frozen=range(55))
