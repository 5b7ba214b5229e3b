"""The potentials in plain NumPy: the truth that the compiled code is held against."""

import numpy as np
from scipy.spatial import KDTree

from thalweg import clusters


def pair_energy_and_slope(pot, r):
    """With no cutoff."""
    if isinstance(pot, clusters.LennardJones):
        s = (pot.sigma / r) ** 6
        return 4 * pot.epsilon * (s * s - s), -24 * pot.epsilon * (2 * s * s - s) / r
    e = np.exp(pot.rho * (1 - r / pot.r0))
    return pot.epsilon * e * (e - 2), -2 * pot.epsilon * pot.rho / pot.r0 * e * (e - 1)


def energy_and_gradient(pot, x):
    x = np.reshape(x, (-1, 3))
    if pot.cutoff is None:
        (i, j), shift = np.triu_indices(len(x), 1), 0
    else:
        i, j = KDTree(x).query_pairs(pot.cutoff, output_type="ndarray").T
        shift = pair_energy_and_slope(pot, pot.cutoff)[0]
    d = x[i] - x[j]
    r = np.sqrt((d * d).sum(axis=1))
    pair, slope = pair_energy_and_slope(pot, r)
    gradient = np.zeros_like(x)
    np.add.at(gradient, i, (slope / r)[:, None] * d)
    np.add.at(gradient, j, -(slope / r)[:, None] * d)
    return (pair - shift).sum(), gradient


def rms_gradient(pot, x):
    return np.sqrt(np.mean(energy_and_gradient(pot, x)[1] ** 2))


def loose_cluster(n_atoms, seed=0, spacing=1.1, noise=0.1):
    """Atoms near the sites of a cubic grid, so that none overlap."""
    rng = np.random.default_rng(seed)
    side = int(np.ceil(n_atoms ** (1 / 3)))
    sites = np.indices((side,) * 3).reshape(3, -1).T[:n_atoms]
    return spacing * (sites + rng.uniform(-noise, noise, sites.shape))
