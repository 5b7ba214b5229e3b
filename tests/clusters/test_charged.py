"""Lennard-Jones plus Coulomb, against plain NumPy."""

import os
import pickle
import subprocess
import sys

import numpy as np
import pytest
from cluster_formulas import loose_cluster
from scipy.spatial.distance import pdist
from thalweg._core.base import simd

from thalweg import clusters, minimize_global
from thalweg.clusters import LennardJonesCoulomb


def mixture(n):
    rng = np.random.default_rng(n)
    return LennardJonesCoulomb(rng.uniform(0.5, 2, n), rng.uniform(0.8, 1.2, n), rng.normal(size=n), 1.7)


def formula(pot, x):
    epsilon, sigma, q = (np.broadcast_to(each, len(x)) for each in (pot.epsilon, pot.sigma, pot.charges))
    i, j = np.triu_indices(len(x), 1)
    r = np.sqrt(((x[i] - x[j]) ** 2).sum(axis=1))
    s = (sigma[i] + sigma[j]) / 2 / r
    return np.sum(np.sqrt(epsilon[i] * epsilon[j]) * (s**12 - 2 * s**6) + q[i] * q[j] / (pot.dielectric * r))


def check_kernel():
    for n in [*range(1, 20), 65, 129, 257, 263]:
        for pot in (mixture(n), LennardJonesCoulomb(2, 1.1, 0.3)):
            x, v = loose_cluster(n), np.random.default_rng(0).normal(size=(n, 3))
            x -= x[n // 2]
            energy, gradient = pot.energy_and_gradient(x)
            assert [energy, pot(x)] == pytest.approx([formula(pot, x)] * 2, rel=1e-11)
            assert np.vdot(gradient, v) == pytest.approx(formula(pot, x + 1e-30j * v).imag / 1e-30, rel=1e-9)


@pytest.mark.parametrize("name", simd.AVAILABLE)
def test_every_instruction_set_matches_the_formula(name):
    environment = os.environ | {"THALWEG_SIMD": name, "PYTHONPATH": os.pathsep.join(sys.path)}
    assert subprocess.run([sys.executable, __file__], env=environment).returncode == 0


def test_hessian_is_the_slope_of_the_gradient():
    pot, x, v = mixture(9), loose_cluster(9).ravel(), np.random.default_rng(0).normal(size=27)
    slope = (pot.energy_and_gradient(x + 1e-6 * v)[1] - pot.energy_and_gradient(x - 1e-6 * v)[1]) / 2e-6
    assert pot.hessian(x) @ v == pytest.approx(slope, rel=1e-6, abs=1e-6)


def test_it_pickles_and_keeps_its_own_parameters():
    charges = np.array([1.0, -1.0])
    pot = LennardJonesCoulomb(1, 1, charges)
    charges[:] = 0
    assert pickle.loads(pickle.dumps(pot)) == pot
    assert pot([0, 0, 0, 0, 0, 1]) == pytest.approx(-2)


def test_four_ion_pairs_make_a_cube_and_resume(tmp_path):
    salt = LennardJonesCoulomb(0.01, 1.3, [1] * 4 + [-1] * 4)
    for _ in range(2):
        result = clusters.search(8, salt, maxiter=300, rng=0, checkpoint=tmp_path / "salt")
    r = pdist(result.x)
    assert result.success and np.sum(r < 1.001 * r.min()) == 12


def test_a_global_method_takes_it():
    pot = LennardJonesCoulomb(1, [0.9, 1.0, 1.1], 0)
    assert minimize_global(pot, [(-1, 1)] * 9, rng=0).fun == pytest.approx(-3, abs=1e-5)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((1, [1, 1], [1, 1, 1]), "sigma has 2 and charges has 3"),
        ((1, [1, -1], 0), "sigma must be positive.*atom 1"),
        ((1, 1, np.nan), "charges must be finite"),
        (([[1]], 1, 0), "epsilon.*shape"),
        ((1, 1, 0, 0), "dielectric"),
    ],
)
def test_bad_parameters_are_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        LennardJonesCoulomb(*arguments)


def test_another_number_of_atoms_is_refused():
    pot = mixture(4)
    for call in (pot, pot.hessian, lambda x: clusters.relax(x, pot), lambda x: clusters.search(5, pot)):
        with pytest.raises(ValueError, match="for 4 atoms, but there are 5"):
            call(loose_cluster(5))


if __name__ == "__main__":
    check_kernel()
