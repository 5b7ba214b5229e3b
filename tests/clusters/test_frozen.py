"""Frozen atoms in relax and inspect, against the potential of the whole structure."""

import pickle

import numpy as np
import pytest
from cluster_formulas import energy_and_gradient, loose_cluster
from metal_formulas import METALS, loose_metal
from thalweg._core.base.budget import Budget, Halt
from thalweg._core.clusters.free_atoms import energy_and_gradient_at
from thalweg._core.clusters.single_precision import SingleMetalEnergy, SinglePairEnergy

from thalweg import clusters
from thalweg.clusters import LennardJones, LennardJonesCoulomb, Morse, inspect, relax
from thalweg.clusters._potentials.frozen import Supported


def charged(n_atoms):
    rng = np.random.default_rng(n_atoms)
    return LennardJonesCoulomb(*rng.uniform(0.9, 1.2, (2, n_atoms)), rng.uniform(-0.2, 0.2, n_atoms))


POTENTIALS = {
    "lj": lambda _: LennardJones(),
    "morse": lambda _: Morse(rho=5, epsilon=2, r0=1.1),
    "cut lj": lambda _: LennardJones(cutoff=2.5),
    "cut morse": lambda _: Morse(rho=8, r0=1.1, cutoff=2.2),
    "charged": charged,
} | {name: METALS[name] for name in ("9-6", "gupta", "alloy")}
each_potential = pytest.mark.parametrize("make", POTENTIALS.values(), ids=POTENTIALS)


def problem(make, n_atoms, n_frozen):
    pot = make(n_atoms)
    x = loose_metal(pot, n_atoms) if hasattr(pot, "atom_energies") else loose_cluster(n_atoms)
    return pot, x, np.random.default_rng(n_frozen).permutation(n_atoms) < n_frozen


@each_potential
def test_kernel_with_frozen_atoms_matches_the_whole_at_every_remainder(make):
    for n_atoms, n_frozen in [(2, 1), *((23, k) for k in range(1, 23)), (300, 7), (300, 298), (600, 270)]:
        pot, x, mask = problem(make, n_atoms, n_frozen)
        supported = Supported(pot, x, mask)
        for shift in (0, 0.02, 0.2, 0):  # within the skin of a list of neighbours, and beyond it
            free = x[~mask] + shift
            energy, gradient = supported.energy_and_gradient(free)
            true_energy, true_gradient = pot.energy_and_gradient(supported.whole(free))
            assert energy == pytest.approx(true_energy, rel=1e-12)
            assert np.abs(gradient - true_gradient[~mask]).max() <= 1e-11 * np.abs(true_gradient).max()


@pytest.mark.parametrize("name", ["lj", "morse", "9-6", "alloy"])
def test_kernel_with_frozen_atoms_matches_the_whole_in_single_precision(name):
    for n_frozen in range(1, 40):
        pot, x, mask = problem(POTENTIALS[name], 40, n_frozen)
        single = SingleMetalEnergy if name in METALS else SinglePairEnergy
        energy, gradient = single(Supported(pot, x + 1e6, mask)._objective(40 - n_frozen, Budget())).at(x[~mask] + 1e6)
        true_energy, true_gradient = pot.energy_and_gradient(x)
        assert energy == pytest.approx(true_energy, rel=1e-5)
        assert np.abs(gradient - true_gradient[~mask].ravel()).max() <= 1e-4 * np.abs(true_gradient).max()


@pytest.mark.parametrize("name, n_atoms", [("lj", 1100), ("cut lj", 3500), ("gupta", 1100)])
def test_threads_share_the_sum_with_frozen_atoms(name, n_atoms):
    pot, x, mask = problem(POTENTIALS[name], n_atoms, 301)
    objective = Supported(pot, x, mask)._threaded_objective(n_atoms - 301, Budget(), 3)
    energy = energy_and_gradient_at(objective, x[~mask], gradient := np.empty((n_atoms - 301, 3)))
    true_energy, true_gradient = pot.energy_and_gradient(x)
    assert energy == pytest.approx(true_energy, rel=1e-12) and np.allclose(gradient, true_gradient[~mask], 0, 1e-10)


@pytest.mark.parametrize("name", ["lj", "gupta"])
def test_the_sum_over_a_large_support_can_be_interrupted(name):
    pot, x, mask = problem(POTENTIALS[name], 2000, 1500)
    (budget := Budget()).cancel()
    with pytest.raises(Halt):
        Supported(pot, x, mask)._threaded_objective(500, budget, 2)


def test_a_cutoff_copes_with_a_crowded_or_scattered_support():
    pot, rng = Morse(rho=3, cutoff=1.2), np.random.default_rng(0)
    x = np.vstack([rng.uniform(0, 1.5, (400, 3)), 1e9 + rng.uniform(0, 1.5, (40, 3)), [[-1e90, 0, 0]]])
    mask = np.arange(len(x)) % 10 > 0
    energy, gradient = Supported(pot, x, mask).energy_and_gradient(x[~mask])
    true_energy, true_gradient = energy_and_gradient(pot, x)
    assert energy == pytest.approx(true_energy, rel=1e-12) and np.allclose(gradient, true_gradient[~mask], 1e-10)


@each_potential
@pytest.mark.parametrize("n_atoms, n_frozen", [(8, 7), (30, 12), (200, 30)])
def test_frozen_atoms_come_back_bit_for_bit_and_the_rest_reach_a_minimum(make, n_atoms, n_frozen):
    pot, x, mask = problem(make, n_atoms, n_frozen)
    x -= x[mask][0]
    x[mask.argmax()] = -0.0
    result = relax(x, pot, frozen=mask)
    energy, gradient = pot.energy_and_gradient(result.x)
    assert result.success and result.x[mask].tobytes() == x[mask].tobytes() and not result.jac[mask].any()
    assert result.fun == pytest.approx(energy, rel=1e-12) and np.sqrt(np.mean(gradient[~mask] ** 2)) <= 1.001e-6

    report, free = inspect(result.x, pot, frozen=np.flatnonzero(mask)), np.repeat(~mask, 3)
    lowest = np.linalg.eigvalsh(pot.hessian(result.x)[np.ix_(free, free)])[0]
    assert report.is_minimum and report.lowest_eigenvalue == pytest.approx(lowest, rel=1e-3)
    assert report.fun == pytest.approx(energy, rel=1e-12) and report.gradient_rms <= 1.001e-6
    assert inspect(result.x, pot).is_minimum is False


@pytest.mark.parametrize("name", ["lj", "morse"])
def test_most_steps_on_a_large_support_feel_only_the_near_pairs(name):
    pot, sites = POTENTIALS[name](500), np.indices((10, 10, 10)).reshape(3, -1).T
    x = 0.78 * sites[sites.sum(axis=1) % 2 == 0] + np.random.default_rng(0).normal(0, 0.04, (500, 3))
    result = relax(x, pot, frozen=range(300))
    energy, gradient = energy_and_gradient(pot, result.x)
    assert result.success and result.nfev < result.nit / 2 and np.array_equal(result.x[:300], x[:300])
    assert result.fun == pytest.approx(energy, rel=1e-12) and np.sqrt(np.mean(gradient[300:] ** 2)) <= 1.001e-6


@pytest.mark.parametrize("n_atoms, frozen", [(2, [0]), (3, [0, 1]), (7, [3]), (7, [1, 4])])
def test_turning_about_one_or_two_frozen_atoms_is_a_rigid_motion(n_atoms, frozen):
    result = relax(loose_cluster(n_atoms), frozen=frozen)
    assert inspect(result.x, frozen=frozen).is_minimum


def test_an_atom_on_top_of_a_frozen_bond_is_at_a_saddle():
    x = relax([[0, 0, 0], [1.1, 0, 0], [2.2, 0, 0]], frozen=[0, 1]).x
    assert "saddle" in inspect(x, frozen=[0, 1]).message


@pytest.mark.parametrize("with_gradient", [False, True])
def test_a_function_of_the_users_sees_all_atoms(with_gradient):
    pot, x, mask = problem(POTENTIALS["lj"], 8, 5)
    result = relax(x.ravel(), pot.energy_and_gradient if with_gradient else pot.__call__, frozen=mask)
    assert result.success and result.x.shape == (24,) and np.array_equal(result.x.reshape(-1, 3)[mask], x[mask])
    assert np.abs(pot.energy_and_gradient(result.x)[1].reshape(-1, 3)[~mask]).max() < 1e-5
    assert inspect(result.x, pot.energy_and_gradient if with_gradient else pot.__call__, frozen=mask).is_minimum


def test_every_way_to_name_the_frozen_atoms_is_the_same():
    x = loose_cluster(6)
    expected = relax(x, frozen=[3, 4, 5]).x
    for frozen in (
        [False] * 3 + [True] * 3,
        range(3, 6),
        {3, 4, 5},
        (-1, -2, 3, 3),
        slice(3, None),
        np.uint8([5, 4, 3]),
    ):
        assert np.array_equal(relax(x, frozen=frozen).x, expected)
    for nothing in ([], np.zeros(6, bool)):
        assert np.array_equal(relax(x, frozen=nothing).x, relax(x).x)


def test_ase_s_fixed_atoms_are_frozen():
    constraints = pytest.importorskip("ase.constraints")
    pot, x = clusters.Gupta.for_metal("Cu"), loose_cluster(8, spacing=2.5)
    atoms = clusters.to_ase(x, "Cu")
    atoms.calc, atoms.constraints = pot.calculator(), constraints.FixAtoms([0, 1, 2, 3])
    expected = relax(x, pot, frozen=range(4))
    assert np.array_equal(relax(x, pot, frozen=atoms.constraints).x, expected.x)
    result = relax(x, atoms)
    assert np.array_equal(result.x[:4], x[:4]) and np.abs(pot.energy_and_gradient(result.x)[1][4:]).max() < 1e-5
    assert inspect(result.x, atoms).is_minimum and len(atoms.constraints) == 1
    assert np.array_equal(relax(x, atoms, frozen=[7]).x[[0, 3, 7]], x[[0, 3, 7]])
    atoms.constraints = constraints.FixBondLength(0, 1)
    with pytest.raises(ValueError, match="only FixAtoms"):
        relax(x, atoms)


def test_a_supported_potential_pickles_after_use():
    pot, x, mask = problem(POTENTIALS["alloy"], 12, 5)
    energy = (supported := Supported(pot, x, mask))(x[~mask])
    assert pickle.loads(pickle.dumps(supported))(x[~mask]) == energy


@pytest.mark.parametrize("call", [relax, inspect])
@pytest.mark.parametrize(
    "frozen, message",
    [
        ([0, 5], "index 5 is out of range: the 5 atoms count from 0 to 4"),
        ([-6], "index -6 is out of range"),
        (range(5), "All 5 atoms are frozen"),
        ([True] * 5, "All 5 atoms are frozen"),
        ([True, False], "mask of 2 entries, but there are 5 atoms"),
        ([1, 1, 0, 0, 0], "Give booleans"),
        *((bad, "list of indices") for bad in (3, True, "0-2", [0.5], [[0, 1]], [[0], [1, 2]], [None])),
    ],
)
def test_bad_frozen_atoms_name_their_cause(call, frozen, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(loose_cluster(5), frozen=frozen)
