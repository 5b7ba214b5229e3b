"""The potentials of metals in plain NumPy: the truth that the compiled code is held against."""

import numpy as np
from cluster_formulas import loose_cluster

from thalweg import clusters


def pair_terms(pot, r):
    """Each atom's repulsion from another and its density from it, and their slopes, for a matrix of distances."""
    if isinstance(pot, clusters.SuttonChen):
        repulsion, density = pot.epsilon / 2 * (pot.a / r) ** pot.n, (pot.epsilon * pot.c) ** 2 * (pot.a / r) ** pot.m
        return repulsion, density, -pot.n / r * repulsion, -pot.m / r * density

    def matrix(given):
        if not isinstance(given, dict):
            return given
        labels, kinds = np.unique(pot.species, return_inverse=True)
        return np.array([[given.get((a, b)) or given[b, a] for a in labels] for b in labels])[np.ix_(kinds, kinds)]

    a, xi, p, q, r0 = map(matrix, (pot.A, pot.xi, pot.p, pot.q, pot.r0))
    repulsion, density = a * np.exp(-p * (r / r0 - 1)), xi**2 * np.exp(-2 * q * (r / r0 - 1))
    return repulsion, density, -p / r0 * repulsion, -2 * q / r0 * density


def atom_energies_and_gradient(pot, x):
    d = x[:, None] - x
    r = np.sqrt((d * d).sum(axis=2)) + np.eye(len(x))
    repulsion, density, repulsion_slope, density_slope = (term * (1 - np.eye(len(x))) for term in pair_terms(pot, r))
    root = np.sqrt(density.sum(axis=1))
    slope = 2 * repulsion_slope - density_slope / 2 * (1 / root[:, None] + 1 / root)
    return repulsion.sum(axis=1) - root, np.einsum("ij,ijk->ik", slope / r, d)


def three_metals(n_atoms):
    rng = np.random.default_rng(n_atoms)
    pairs = ["aa", "ba", "ac", "bb", "cb", "cc"]
    typical = 0.1, 1.3, 10.5, 2.8, 2.7
    given = [{tuple(pair): value * rng.uniform(0.9, 1.1) for pair in pairs} for value in typical]
    return clusters.Gupta(*given, species=rng.choice(list("abc"), n_atoms))


# Each makes a potential for a number of atoms.
METALS = {
    "12-6": lambda _: clusters.SuttonChen(12, 6, 144.41),
    "9-6": lambda _: clusters.SuttonChen.for_metal("Ni"),
    "10-8": lambda _: clusters.SuttonChen.for_metal("Au"),
    "12-7": lambda _: clusters.SuttonChen.for_metal("Pd"),
    "14-6": lambda _: clusters.SuttonChen(14, 6, 334.94, 2.4489e-3, 3.84),
    "real exponents": lambda _: clusters.SuttonChen(9.5, 6.25, 40),
    "gupta": lambda _: clusters.Gupta.for_metal("Cu"),
    "alloy": three_metals,
}


def loose_metal(pot, n_atoms, seed=0):
    return loose_cluster(n_atoms, seed, spacing=0.7 * pot.a if isinstance(pot, clusters.SuttonChen) else 2.6)
