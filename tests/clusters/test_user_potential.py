"""A user's own potentials, and ASE."""

import pickle

import numpy as np
import pytest
from cluster_formulas import loose_cluster
from scipy.spatial.distance import pdist

from thalweg import clusters, native
from thalweg.clusters._potentials.user_potential import as_potential

LJ = clusters.LennardJones()
LJ7, LJ13 = -16.505384, -44.326801  # Cambridge Cluster Database


def plain(x):
    r = pdist(x)
    return 4 * np.sum(r**-12 - r**-6)


@pytest.mark.parametrize(("energy", "length"), [(1, 1), (1.7e-21, 3.4e-10), (1e6, 340)])
def test_search_works_in_any_units(energy, length):
    result = clusters.search(13, clusters.LennardJones(energy, length).energy_and_gradient, maxiter=50, rng=0)
    assert result.success and result.fun / energy == pytest.approx(LJ13)


@pytest.mark.parametrize("offset", [0, -1e5])
def test_differences_converge(offset):
    result = clusters.search(7, lambda x: LJ(x) + offset, maxiter=40, rng=0, workers=2)
    assert result.success and result.fun - offset == pytest.approx(LJ7)


def test_single_precision_converges():
    def single(x):
        energy, gradient = LJ.energy_and_gradient(x.astype(np.float32))
        return np.float32(energy), gradient.astype(np.float32)

    result = clusters.search(13, single, maxiter=50, rng=0)
    assert result.success and result.fun == pytest.approx(LJ13, abs=1e-3)


def test_a_native_function_relaxes():
    numba = pytest.importorskip("numba")
    spring = native(numba.njit(lambda x: ((x[0] - x[3]) ** 2 + (x[1] - x[4]) ** 2 + (x[2] - x[5]) ** 2 - 4) ** 2))
    assert pdist(clusters.search(2, spring, maxiter=3, rng=0).x) == pytest.approx(2)


def test_nan_backs_off():
    def fenced(x):
        return np.nan if pdist(x).min() < 1.05 else LJ.energy_and_gradient(x)

    assert clusters.relax([0, 0, 0, 0, 0, 1.36], fenced).fun == pytest.approx(-1)


def test_an_exception_reaches_the_caller():
    calls = iter(range(300))

    def failing(x):
        if next(calls, None) is None:
            raise KeyError("mine")
        return LJ.energy_and_gradient(x)

    with pytest.raises(KeyError, match="mine"):
        clusters.search(13, failing, workers=2)


def test_a_wrapper_pickles_with_its_calibration():
    pot, x = as_potential(plain), clusters.relax(loose_cluster(5)).x
    assert pot._bond_scales(5).bond == pytest.approx(2 ** (1 / 6), rel=0.03)
    assert pickle.loads(pickle.dumps(pot.calibrations)) == pot.calibrations
    assert pickle.loads(pickle.dumps(as_potential(LJ.energy_and_gradient)))(x) == LJ(x)


def test_unlike_atoms_are_noticed():
    assert as_potential(plain)._bond_scales(4).species is None
    assert as_potential(clusters.LennardJonesCoulomb(1, [1, 1, 1, 1.2], 0).__call__)._bond_scales(4).species


@pytest.mark.parametrize(
    ("pot", "cause"),
    [
        (clusters.Morse, r"Morse\(\)"),
        ("lj", "pot must be"),
        (lambda x: np.nan, "no finite minimum"),
        (lambda x: None, "None"),
        (lambda x: (0.0, x.T), "gradient must have shape"),
    ],
)
def test_a_bad_potential_is_explained(pot, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        clusters.search(4, pot)


def test_ase_round_trip_and_calculator():
    pytest.importorskip("ase")
    result = clusters.relax(loose_cluster(4))
    atoms = clusters.to_ase(result, "Na2Cl2")
    assert atoms.get_potential_energy() == result.fun and (clusters.from_ase(atoms) == result.x).all()
    atoms.calc = clusters.Morse().calculator()
    assert atoms.get_forces() == pytest.approx(-clusters.Morse().energy_and_gradient(result.x)[1])
    assert clusters.search(4, LJ.calculator(), maxiter=3, rng=0).fun == pytest.approx(-6)
    with pytest.raises(ValueError, match="2 entries for 4"):
        clusters.to_ase(result, ["Na", "Cl"])
    atoms.pbc = True
    with pytest.raises(ValueError, match="periodic"):
        atoms.get_forces()


def test_an_ase_calculator_searches_on_threads():
    ase = pytest.importorskip("ase")
    from ase.calculators.emt import EMT

    alloy = ase.Atoms("Cu2Au2", calculator=EMT())
    wrapped = as_potential(alloy)
    result = clusters.search(4, alloy, maxiter=4, rng=0, workers=2)
    atoms = clusters.to_ase(result.x, alloy.symbols)
    atoms.calc = EMT()
    assert result.success and not alloy.positions.any()
    assert atoms.get_potential_energy() == pytest.approx(result.fun) and np.abs(atoms.get_forces()).max() < 1e-5
    assert pickle.loads(pickle.dumps(wrapped))(result.x) == pytest.approx(result.fun)
    with pytest.raises(ValueError, match="has 4 atoms, but there are 5"):
        clusters.search(5, alloy)
