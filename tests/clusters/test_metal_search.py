"""The search for metals and alloys. The record energies are from the Cambridge Cluster Database."""

import itertools

import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform
from thalweg._core.base.budget import Budget
from thalweg._core.base.random import Random
from thalweg._core.clusters.lattice_search import WELL_DISTANCES, LatticeSearch
from thalweg._core.clusters.lattice_sites import LatticeSites
from thalweg._core.clusters.neighbours import Neighbours

from thalweg import clusters
from thalweg.clusters._potentials.user_potential import as_potential
from thalweg.clusters._search.database import Database
from thalweg.clusters._search.rounds import Round, Task
from thalweg.clusters._search.stopping import checked_limits

COPPER_SILVER = {  # A, xi, p, q, r0
    ("Cu", "Cu"): (0.0894, 1.2799, 10.55, 2.43, 2.556),
    ("Ag", "Cu"): (0.098, 1.2274, 10.7, 2.805, 2.72405),
    ("Ag", "Ag"): (0.1031, 1.1895, 10.85, 3.18, 2.8921),
}


def sutton_chen_energy(x, n, m, c):
    r = pdist(x)
    return np.sum(r**-n) - c * np.sqrt(squareform(r**-m).sum(axis=1)).sum()


def alloy_energy(x, species):
    a, xi, p, q, r0 = np.array([COPPER_SILVER[tuple(sorted(pair))] for pair in itertools.combinations(species, 2)]).T
    stretch = pdist(x) / r0 - 1
    return 2 * np.sum(a * np.exp(-p * stretch)) - np.sqrt(squareform(xi**2 * np.exp(-2 * q * stretch)).sum(1)).sum()


@pytest.mark.parametrize("seed", range(5))
def test_the_incremental_many_body_energies_are_those_of_a_full_sum(seed):
    rng = np.random.default_rng(seed)
    table = -3 * np.sqrt(np.arange(13)) + rng.normal(0, 0.1, 13)
    well = -(np.maximum(WELL_DISTANCES, 1) ** -6.0)

    def energy(x):
        r = pdist(x.reshape(-1, 3))
        pairs = np.interp(r**2, np.square(WELL_DISTANCES), well, right=0)
        return pairs.sum() + table[np.minimum(squareform(r < 1.2).sum(axis=1), 12)].sum()

    x = clusters.relax(rng.uniform(0, 4, (50, 3))).x.ravel() / 2 ** (1 / 6)
    sites = LatticeSites(Neighbours(50, 1.0, Budget()), 1.0, Random(rng), False)
    candidates = LatticeSearch(sites, well, table).candidates_from(x, 15, 50)
    assert candidates
    for change, structure in candidates:
        assert change == pytest.approx(energy(structure) - energy(x), abs=1e-4)


@pytest.mark.parametrize("method", ["auto", "unbiased"])
@pytest.mark.parametrize(
    ("n_atoms", "constants", "record"),
    [
        (38, (9, 6, 39.432), -8917.7056),
        (75, (12, 6, 144.41), -73421.0521),
        (30, (10, 8, 34.408), -7909.1542),
        (56, (10, 8, 34.408), -15098.5064),
    ],
)
def test_a_metal_record_is_found(n_atoms, constants, record, method):
    pot = clusters.SuttonChen(*constants)
    result = clusters.search(n_atoms, pot, method, f_target=record + 1e-3, maxiter=30_000, rng=0)
    assert sutton_chen_energy(result.x, *constants) == pytest.approx(record, abs=1e-3)


def test_an_alloy_record_is_found_with_each_row_still_its_atom():
    species = np.random.default_rng(0).permutation(["Cu"] * 15 + ["Ag"] * 40).tolist()
    result = clusters.search(55, clusters.Gupta.for_alloy(species), f_target=-153.4988, maxiter=30_000, rng=0)
    assert result.success and alloy_energy(result.x, species) == pytest.approx(result.fun, abs=1e-9)


@pytest.mark.parametrize("as_function", [False, True])
@pytest.mark.parametrize("formula", ["Cu13Ag42", "Ag42Cu13"])
def test_few_hops_find_the_core_and_the_shell_among_a_trillion_homotops(formula, as_function):
    pot, icosahedron = clusters.Gupta.for_alloy(formula), clusters.search(55, maxiter=20, rng=0).x
    inside_first = icosahedron[np.argsort(np.linalg.norm(icosahedron - icosahedron.mean(axis=0), axis=1))]
    target = clusters.relax(2.4 * inside_first[:: 1 if formula.startswith("Cu") else -1], pot).fun
    given = pot.energy_and_gradient if as_function else pot
    assert all(clusters.search(55, given, f_target=target + 1e-6, maxiter=100, rng=seed).success for seed in range(5))


def test_the_archive_keeps_homotops_of_one_packing_that_differ_in_mixing():
    pot = clusters.LennardJonesCoulomb([1] * 6 + [1 + 1e-6] * 7, 1, 0)
    archive = Round(Task(13, pot, "auto", Database(), seed=0, hops=2000), Budget()).perform().database.archive
    icosahedra = [squareform(pdist(each.x.reshape(-1, 3)) < 1.2) for each in archive if each.fun < -44.3]
    assert len({bonds[:6, 6:].sum() for bonds in icosahedra}) == len(icosahedra) > 1


@pytest.mark.parametrize("n_species", [2, 3, 7])
@pytest.mark.parametrize("method", ["auto", "unbiased", "basinhopping"])
def test_the_best_homotop_is_found_with_any_number_of_species(n_species, method):
    """With one size and geometric mixing, the best of all orders on the pentagonal bipyramid is the minimum."""
    epsilon = 1 + 0.03 * (np.arange(7) % n_species)
    pot = clusters.LennardJonesCoulomb(epsilon, 2 ** (1 / 6), 0)
    x = clusters.search(7, maxiter=100, rng=0).x
    best = min(itertools.permutations(range(7)), key=lambda order: pot(x[list(order)]))
    target = clusters.relax(x[list(best)], pot).fun
    assert clusters.search(7, pot, method, f_target=target + 1e-5, maxiter=5000, rng=0).success


@pytest.mark.parametrize("formula", ["CuAg", "Cu2Ag", "CuAg3"])
def test_every_move_copes_with_a_tiny_alloy(formula):
    pot = clusters.Gupta.for_alloy(formula)
    result = clusters.search(len(pot.species), pot, maxiter=300, rng=0)
    assert result.nit == 300 and pdist(result.x).max() < 3  # every pair is bonded


def test_an_alloy_is_given_longer_to_improve():
    result = clusters.search(4, clusters.Gupta.for_alloy("Cu2Ag2"), rng=0)
    assert result.nit >= 3 * checked_limits(4, "auto", None, None, None, False).patience


@pytest.mark.parametrize(
    ("labels", "maxtime", "found"),
    [
        ([0] * 12 + [1], np.inf, True),  # whose exchanges within the shell of an icosahedron are symmetries
        ([0, 1, 1, 2, 0, 2, 1, 1, 0, 0, 2, 2, 1], np.inf, True),
        ([0] * 7 + [1, 2, 3, 4, 5, 6], np.inf, False),
        ([0] * 12 + [1], 0, False),
    ],
)
def test_the_species_of_a_function_are_found_unless_there_are_many_or_time_is_short(labels, maxtime, found):
    pot = as_potential(clusters.LennardJonesCoulomb(1 + 0.1 * np.array(labels), 1.12, 0).energy_and_gradient)
    x = clusters.search(13, maxiter=10, rng=0).x
    pot._check_start(x[np.argsort(np.linalg.norm(x - x.mean(axis=0), axis=1))], "x0")
    pot._find_species(13, maxtime)
    assert list(pot._bond_scales(13).species) == (labels if found else list(range(13)))
