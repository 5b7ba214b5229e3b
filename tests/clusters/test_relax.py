import numpy as np
import pytest
from cluster_formulas import energy_and_gradient, loose_cluster, rms_gradient
from scipy.spatial.distance import pdist, squareform

from thalweg import clusters

LJ = clusters.LennardJones()


@pytest.mark.parametrize("pot", [LJ, clusters.Morse(3), clusters.Morse(14)], ids=repr)
@pytest.mark.parametrize("gtol", [1e-3, 1e-6, 1e-11])
def test_relax_meets_gtol_and_reports_truly(pot, gtol):
    x = loose_cluster(60)
    result = clusters.relax(x, pot, gtol=gtol)
    energy, gradient = energy_and_gradient(pot, result.x)
    assert result.success and result.status == 0
    assert rms_gradient(pot, result.x) <= 1.05 * gtol
    assert result.fun == pot(result.x) == pytest.approx(energy, rel=1e-13)
    np.testing.assert_allclose(result.jac, gradient, atol=1e-11)
    assert (x == loose_cluster(60)).all()


def test_four_atoms_relax_to_the_regular_tetrahedron():
    result = clusters.relax(np.vstack([np.eye(3), np.full(3, 0.9)]).ravel())
    assert result.x.shape == (12,)
    np.testing.assert_allclose(pdist(result.x.reshape(4, 3)), 2 ** (1 / 6), rtol=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_a_jammed_start_relaxes_without_throwing_atoms_away(seed):
    x = np.random.default_rng(seed).uniform(0, 3, (50, 3))
    x[1] = x[0] + 10.0 ** (-2 * seed)
    result = clusters.relax(x)
    assert result.success
    assert ((squareform(pdist(result.x)) < 1.4).sum(axis=1) > 3).all()


def test_units_do_not_change_the_path():
    x, epsilon, sigma = loose_cluster(20), 2.0**-69, 2.0**-31  # about argon's, in joules and metres
    result = clusters.relax(x * sigma, clusters.LennardJones(epsilon, sigma), gtol=1e-6 * epsilon / sigma)
    assert result.fun / epsilon == pytest.approx(clusters.relax(x).fun, rel=1e-12)


def test_a_single_atom_is_at_its_minimum():
    result = clusters.relax([1, 2, 3])
    assert result.success and result.fun == 0 and result.nit == 0


def test_a_tolerance_beyond_rounding_stalls_and_says_so():
    result = clusters.relax(loose_cluster(30), gtol=1e-30)
    assert not result.success and result.status == 2 and "Raise gtol" in result.message
    assert rms_gradient(LJ, result.x) < 1e-11


def test_maxiter_is_no_success():
    result = clusters.relax(loose_cluster(30), maxiter=3)
    assert (result.success, result.status, result.nit) == (False, 1, 3)


@pytest.mark.parametrize("maxiter", [1, 5, 30])
def test_a_relaxation_cut_short_reports_exact_values(maxiter):
    result = clusters.relax(loose_cluster(60), maxiter=maxiter)
    energy, gradient = LJ.energy_and_gradient(result.x)
    assert result.fun == energy < LJ(loose_cluster(60)) and (result.jac == gradient).all()


@pytest.mark.parametrize("pot", [LJ, clusters.Morse(6), clusters.Morse(100)], ids=repr)
@pytest.mark.parametrize("kind", ["far away", "in two parts", "with a stray", "overlapping"])
def test_what_single_precision_cannot_hold_relaxes_all_the_same(pot, kind):
    x = loose_cluster(40, spacing=1.0, noise=0.01)
    x += {"far away": 1e5, "in two parts": 150 * (np.arange(40) < 20)[:, None]}.get(kind, 0)
    x[0] = {"with a stray": 1e9, "overlapping": x[1] + 1e-4}.get(kind, x[0])
    result = clusters.relax(x, pot, gtol=1e-5)
    assert result.success and result.fun == pot(result.x) and rms_gradient(pot, result.x) < 1.1e-5


@pytest.mark.parametrize("n_atoms", [5000, 5001])  # with and without single precision
def test_ctrl_c_leaves_with_the_structure_reached(ctrl_c_soon, n_atoms):
    with pytest.raises(KeyboardInterrupt) as interrupt:
        clusters.relax(loose_cluster(n_atoms))
    result = interrupt.value.result
    assert not result.success and result.fun == LJ(result.x)


@pytest.mark.parametrize("bad", [{"gtol": 0}, {"gtol": np.nan}, {"maxiter": -1}, {"pot": "lj"}])
def test_bad_arguments_are_named(bad):
    with pytest.raises((ValueError, TypeError), match=next(iter(bad))):
        clusters.relax(np.eye(3), **bad)


def test_a_whole_result_in_place_of_positions_is_named():
    with pytest.raises(ValueError, match="Pass result.x"):
        clusters.relax(clusters.relax(np.eye(3)))


@pytest.mark.parametrize("pot", [clusters.LennardJones(), clusters.SuttonChen(12, 6, 144.41)], ids=repr)
def test_a_very_crowded_start_leaves_single_precision_in_time(pot):
    for seed in range(4):
        result = clusters.relax(np.random.default_rng(seed).uniform(0, 0.06, (50, 3)), pot)
        assert result.success and result.nit < 2000
