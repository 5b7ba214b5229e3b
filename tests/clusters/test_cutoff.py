"""Potentials that are cut and shifted: their lists of pairs, and everything that takes them."""

import dataclasses
import pickle
import subprocess
import sys

import numpy as np
import pytest
from cluster_formulas import energy_and_gradient, loose_cluster, pair_energy_and_slope, rms_gradient
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import KDTree
from thalweg._core.base.budget import Budget
from thalweg._core.clusters.team import Team
from thalweg._core.clusters.verlet_list import VerletList

import thalweg
from thalweg import clusters

LJ = clusters.LennardJones(cutoff=2.5)
POTENTIALS = [LJ, clusters.LennardJones(0.3, 1.07, 1.9), clusters.Morse(5, 2.5, 1.2, cutoff=2.1)]
each_potential = pytest.mark.parametrize("pot", POTENTIALS, ids=repr)


def assert_lists_each_near_pair_once(pairs, x):
    listed = [tuple(sorted(pair)) for pair in pairs.pairs(x)]
    assert len(set(listed)) == len(listed)
    assert KDTree(x).query_pairs(pairs.cutoff) <= set(listed)
    assert set(listed) <= KDTree(x).query_pairs(1.001 * (pairs.cutoff + 2 * pairs.skin))


@given(
    n_atoms=st.integers(1, 150),
    sides=st.tuples(*[st.sampled_from([0, 0.1, 3, 10, 100])] * 3),
    gaps=st.tuples(*[st.sampled_from([0, 30, 1e6, 1e9])] * 3),
    skin=st.sampled_from([0, 0.3]),
    threads=st.integers(1, 3),
)
def test_the_list_holds_every_near_pair_as_the_atoms_move(n_atoms, sides, gaps, skin, threads):
    rng = np.random.default_rng(n_atoms)
    x = rng.random((n_atoms, 3)) * sides + rng.integers(-1, 1, (n_atoms, 3)) * gaps
    pairs = VerletList(n_atoms, 1.5, skin, 1.0, Team(threads, Budget()))
    for step in (0, 0.05, 0.05, 1):
        x = x + rng.uniform(-step, step, x.shape)
        assert_lists_each_near_pair_once(pairs, x)


def test_the_list_is_kept_until_an_atom_has_moved_half_the_skin():
    x, pairs = loose_cluster(100), VerletList(100, 2.5, 0.3, 1.1, Team(1, Budget()))
    for move, builds in ((0, 1), (0.14, 1), (0.02, 2)):
        x[57, 1] += move
        assert_lists_each_near_pair_once(pairs, x)
        assert pairs.builds == builds


@each_potential
def test_a_pair_falls_to_zero_at_the_cutoff(pot):
    energy, gradient = pot.energy_and_gradient([0, 0, 0, pot.cutoff * (1 - 1e-12), 0, 0])
    assert abs(energy) < 1e-11
    assert gradient[3] == pytest.approx(pair_energy_and_slope(pot, pot.cutoff)[1])
    energy, gradient = pot.energy_and_gradient([0, 0, 0, pot.cutoff, 0, 0])
    assert energy == 0 and not gradient.any()


@pytest.mark.parametrize("cutoff", [1e6, 1e300])
@pytest.mark.parametrize("kind", [clusters.LennardJones, clusters.Morse])
def test_a_cutoff_beyond_the_cluster_changes_nothing(kind, cutoff):
    x = loose_cluster(60)
    assert kind(cutoff=cutoff)(x) == pytest.approx(kind()(x), rel=1e-13)
    assert rms_gradient(kind(), clusters.relax(x, kind(cutoff=cutoff)).x) <= 1.001e-6


@each_potential
def test_the_hessian_and_its_products_match_differences(pot):
    x = loose_cluster(50)
    v = np.random.default_rng(0).standard_normal(x.shape)
    change = (energy_and_gradient(pot, x + 1e-7 * v)[1] - energy_and_gradient(pot, x - 1e-7 * v)[1]).ravel() / 2e-7
    assert pot.hessian(x) @ v.ravel() == pytest.approx(change, abs=1e-4)
    assert pot._hessian_product(x)(v.ravel()) == pytest.approx(change, abs=1e-4)


@each_potential
@pytest.mark.parametrize("n_atoms", [1, 2, 30, 600])
def test_a_relaxation_ends_at_a_minimum_of_the_cut_sum(pot, n_atoms):
    result = clusters.relax(loose_cluster(n_atoms), pot)
    assert result.success and rms_gradient(pot, result.x) <= 1.001e-6
    assert result.fun == pytest.approx(energy_and_gradient(pot, result.x)[0], rel=1e-12)


def test_a_crowded_start_relaxes():
    result = clusters.relax(np.random.default_rng(0).random((400, 3)), LJ)
    assert result.success and rms_gradient(LJ, result.x) <= 1.001e-6


def test_clusters_far_apart_relax_as_each_does_alone():
    one = clusters.relax(loose_cluster(100), LJ)
    shaken = one.x + np.random.default_rng(0).normal(0, 1e-3, one.x.shape)
    result = clusters.relax(np.vstack([shaken, shaken + 1e9, shaken - [1e9, 0, 0]]), LJ, gtol=1e-3)
    assert result.success and result.fun == pytest.approx(3 * one.fun, abs=1e-3)


def test_inspect_takes_no_pair_at_the_cutoff_for_a_curvature():
    x = clusters.relax(loose_cluster(90), LJ, gtol=1e-9).x
    distances = np.linalg.norm(x[:, None] - x, axis=2)
    pot = clusters.LennardJones(cutoff=distances[distances < 2.5].max() + 1e-7)
    report = clusters.inspect(x, pot)
    assert report.is_minimum
    assert report.lowest_eigenvalue == pytest.approx(np.linalg.eigvalsh(pot.hessian(x))[6], rel=1e-4)


@pytest.mark.parametrize("method", ["auto", "unbiased", "basinhopping"])
def test_a_search_reports_the_cut_energy(method):
    """Every pair of the 13-atom icosahedron is within the cutoff, so the shift raises all 78."""
    target = -44.326801 - 78 * pair_energy_and_slope(LJ, 2.5)[0]
    result = clusters.search(13, LJ, method=method, f_target=target + 1e-5, maxiter=2000, rng=0)
    assert result.fun == pytest.approx(target, abs=1e-5)
    assert result.motif == "icosahedral" and result.is_minimum


@pytest.mark.parametrize("method", ["auto", "unbiased", "basinhopping"])
@pytest.mark.parametrize("cutoff", [2 ** (1 / 6), 1.2])
def test_a_search_copes_with_the_shortest_cutoffs(method, cutoff):
    pot = clusters.LennardJones(cutoff=cutoff)
    result = clusters.search(20, pot, method=method, maxiter=30, rng=0)
    assert result.fun == pytest.approx(energy_and_gradient(pot, result.x)[0], abs=1e-10)
    assert result.fun < 1e-9


@pytest.mark.parametrize("method", ["l-bfgs-b", "newton-cg", "trust-exact"])
def test_minimize_takes_a_cut_potential(method):
    result = thalweg.minimize(LJ, loose_cluster(20).ravel(), method=method)
    assert result.success and rms_gradient(LJ, result.x) < 1e-3


def test_the_calculator_has_the_cutoff():
    pytest.importorskip("ase")
    atoms = clusters.to_ase(loose_cluster(80))
    atoms.calc = LJ.calculator()
    energy, gradient = energy_and_gradient(LJ, atoms.positions)
    assert atoms.get_potential_energy() == pytest.approx(energy, rel=1e-12)
    assert atoms.get_forces() == pytest.approx(-gradient, abs=1e-10)


@each_potential
def test_the_cutoff_is_part_of_the_value(pot):
    x, uncut = loose_cluster(40), dataclasses.replace(pot, cutoff=None)
    for copy in (pickle.loads(pickle.dumps(pot)), eval(repr(pot), vars(clusters))):
        assert copy == pot and hash(copy) == hash(pot) and copy(x) == pot(x)
    assert uncut != pot and "cutoff" not in repr(uncut)


@pytest.mark.parametrize("kind", [clusters.LennardJones, clusters.Morse])
@pytest.mark.parametrize("cutoff", [0, -2.5, np.nan, np.inf, "long", [2, 3]])
def test_a_cutoff_that_is_no_positive_number_is_refused(kind, cutoff):
    with pytest.raises((ValueError, TypeError), match="cutoff must be"):
        kind(cutoff=cutoff)


def test_a_cutoff_shorter_than_the_bond_is_refused():
    with pytest.raises(ValueError, match=r"cutoff must be at least .* bond, 3\.816.*not 2\.5"):
        clusters.LennardJones(sigma=3.4, cutoff=2.5)
    with pytest.raises(ValueError, match=r"cutoff must be at least .* bond, 2, not 1\.99"):
        clusters.Morse(r0=2, cutoff=1.99)


def test_only_a_cutoff_raises_the_limit_on_atoms():
    chain = np.arange(1_000_001.0)[:, None] * [1.5, 0, 0]
    bond = pair_energy_and_slope(LJ, 1.5)[0] - pair_energy_and_slope(LJ, 2.5)[0]
    assert LJ(chain[:-1]) == pytest.approx(999_999 * bond, rel=1e-13)
    with pytest.raises(ValueError, match=r"1,000,001 atoms .* 1,000,000"):
        LJ(chain)
    for call in (clusters.LennardJones(), clusters.relax, clusters.inspect, lambda x: clusters.search(len(x))):
        with pytest.raises(ValueError, match=r"100,001 atoms .* 100,000.* cutoff"):
            call(chain[:100_001])


GROWTH = """
import re, sys, numpy as np
from thalweg import clusters
def kilobytes(field):
    return int(re.search(field + r":\\s*(\\d+)", open("/proc/self/status").read())[1])
x = float(sys.argv[1]) * (np.indices((22,) * 3).reshape(3, -1).T + np.random.default_rng(0).random((22**3, 3)) / 10)
before = kilobytes("VmRSS")
clusters.relax(x, clusters.LennardJones(cutoff=2.5), maxiter=1)
print(kilobytes("VmHWM") - before)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_neither_empty_space_nor_crowding_costs_memory():
    """All pairs of the crowded atoms would take 200 MB, and a grid over the sparse ones far more."""
    for spacing in (0.05, 1e9 / 22):
        done = subprocess.run([sys.executable, "-c", GROWTH, str(spacing)], capture_output=True, text=True, check=True)
        assert int(done.stdout) < 50_000


def test_ctrl_c_ends_one_long_evaluation(ctrl_c_soon):
    """With all these atoms in one cell, it would take many minutes."""
    with pytest.raises(KeyboardInterrupt):
        LJ.energy_and_gradient(np.random.default_rng(0).random((1_000_000, 3)))
