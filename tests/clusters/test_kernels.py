"""The pair loops of every instruction set that this machine runs, against plain NumPy."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from cluster_formulas import energy_and_gradient, loose_cluster, rms_gradient
from thalweg._core.base import simd
from thalweg._core.base.budget import Budget
from thalweg._core.clusters.single_precision import SinglePairEnergy

from thalweg import clusters

POTENTIALS = [
    clusters.LennardJones(),
    clusters.LennardJones(epsilon=0.3, sigma=1.07),
    clusters.Morse(rho=3),
    clusters.Morse(rho=14, epsilon=2.5, r0=1.2),
]
CUT_POTENTIALS = [
    clusters.LennardJones(cutoff=2.5),
    clusters.LennardJones(epsilon=0.3, sigma=1.07, cutoff=30),
    clusters.Morse(rho=3, cutoff=1.3),
    clusters.Morse(rho=14, epsilon=2.5, r0=1.2, cutoff=4),
]
# Every remainder of the widest vector, at the start and round the end of a strip and of a batch of rows.
SIZES = [*range(1, 34), *range(62, 68), *range(126, 132), *range(254, 266), 515]


def run_with(instruction_set, *arguments):
    environment = os.environ | {"THALWEG_SIMD": instruction_set}
    return subprocess.run([sys.executable, *arguments], env=environment, capture_output=True, text=True)


@pytest.mark.parametrize("pot", POTENTIALS + CUT_POTENTIALS, ids=repr)
def test_kernel_matches_the_formula_at_every_remainder(pot):
    for n_atoms in SIZES:
        x = loose_cluster(n_atoms, seed=n_atoms)
        x -= x[n_atoms // 2]  # the padding sits at the origin, and must not meet an atom there
        energy, gradient = pot.energy_and_gradient(x)
        true_energy, true_gradient = energy_and_gradient(pot, x)
        assert energy == pytest.approx(true_energy, rel=1e-12)
        assert pot(x) == pytest.approx(true_energy, rel=1e-12)
        assert np.abs(gradient - true_gradient).max() <= 1e-12 * np.abs(true_gradient).max()


def test_kernel_exponential_is_accurate_over_its_whole_range():
    pot = clusters.Morse(rho=64)  # a power of two, so that scaling the distance is exact
    for r in np.linspace(0.02, 5, 800):
        e = np.exp(64 - 64 * r)
        assert pot([0, 0, 0, r, 0, 0]) == pytest.approx(e * (e - 2), rel=3e-13, abs=0)


@pytest.mark.parametrize("pot", POTENTIALS + CUT_POTENTIALS, ids=repr)
def test_kernel_gives_distant_atoms_no_energy(pot):
    for r in (1e6, 1e30, 1e100):
        energy, gradient = pot.energy_and_gradient([0, 0, 0, r, 0, 0])
        assert abs(energy) < 1e-30 and np.abs(gradient).max() < 1e-30


@pytest.mark.parametrize("pot", POTENTIALS + CUT_POTENTIALS, ids=repr)
def test_kernel_sees_coincident_atoms_in_every_lane(pot):
    for first in range(19):
        x = loose_cluster(20)
        x[19] = x[first]
        for call in (pot, pot.energy_and_gradient):
            with pytest.raises(ValueError, match=f"Atoms {first} and 19 .* coincident"):
                call(x)


def test_kernel_vector_operations_relax_every_remainder():
    pot = clusters.LennardJones()
    for n_atoms in range(2, 35):
        assert rms_gradient(pot, clusters.relax(loose_cluster(n_atoms), pot).x) <= 1.001e-6


@pytest.mark.parametrize("pot", POTENTIALS, ids=repr)
def test_kernel_in_single_precision_matches_the_formula_at_every_remainder(pot):
    for n_atoms in [*SIZES[1:], *range(46, 52), *range(510, 515)]:
        x = loose_cluster(n_atoms, seed=n_atoms) + 1e6  # far from the origin, where a float has no digits left
        energy, gradient = SinglePairEnergy(pot._objective(n_atoms, Budget())).at(x)
        true_energy, true_gradient = energy_and_gradient(pot, x)
        assert energy == pytest.approx(true_energy, rel=1e-5, abs=1e-5 * n_atoms)
        assert np.abs(gradient - true_gradient.ravel()).max() <= 1e-4 * np.abs(true_gradient).max()


@pytest.mark.parametrize("pot", [*POTENTIALS, *CUT_POTENTIALS, clusters.LennardJonesCoulomb(1, 1, 0.1)], ids=repr)
@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_kernel_sees_a_coordinate_that_is_not_finite_in_every_lane(pot, bad):
    for n_atoms, atom in [(1, 0), (2, 0), (2, 1), *((19, atom) for atom in range(19))]:
        x = loose_cluster(n_atoms)
        x[atom, atom % 3] = bad
        for call in (pot, pot.energy_and_gradient):
            with pytest.raises(ValueError, match=f"coordinate of atom {atom} "):
                call(x)


@pytest.mark.parametrize("name", [name for name in simd.AVAILABLE if name != simd.INSTRUCTION_SET])
def test_other_instruction_sets_pass_the_same_checks(name):
    assert f"({name})" in run_with(name, "-m", "thalweg", "--version").stdout
    files = __file__, *map(Path(__file__).with_name, ["test_large_relaxations.py", "test_metals.py", "test_frozen.py"])
    chosen = "test_kernel_ or test_near_pairs_ or test_the_near_field_ or test_the_preconditioner_"
    done = run_with(name, "-m", "pytest", "-q", "-p", "no:cacheprovider", *files, "-k", chosen)
    assert done.returncode == 0, done.stdout


def test_an_instruction_set_that_the_processor_lacks_is_refused():
    lacking = next(name for name in simd.NAMES if name not in simd.AVAILABLE)
    done = run_with(lacking, "-c", "import thalweg.clusters")
    assert f"THALWEG_SIMD='{lacking}' is not" in done.stderr and "baseline" in done.stderr
