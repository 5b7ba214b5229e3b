"""The preconditioner and the split into near and far pairs, which serve relaxations from 150 atoms on."""

import numpy as np
import pytest
from cluster_formulas import energy_and_gradient, loose_cluster, rms_gradient
from scipy.spatial.distance import pdist, squareform
from thalweg._core.base.budget import Budget
from thalweg._core.clusters.near_field import NearField
from thalweg._core.clusters.near_pairs import NearPairs
from thalweg._core.clusters.preconditioner import Preconditioner
from thalweg._core.clusters.team import Team

from thalweg import clusters

LJ = clusters.LennardJones()
POTENTIALS = [LJ, clusters.LennardJones(0.01, 3.4), clusters.Morse(3), clusters.Morse(14, 2.0, 0.5)]
REACH = 1.55  # in bonds


def crystal(n_atoms, pot=LJ, noise=0.05):
    """A shaken ball of the face-centred cubic lattice, in no spatial order."""
    rng, half = np.random.default_rng(0), int(n_atoms ** (1 / 3)) + 1
    grid = np.indices((2 * half + 1,) * 3).reshape(3, -1).T - half
    sites = grid[grid.sum(axis=1) % 2 == 0] / np.sqrt(2)
    sites = rng.permutation(sites[np.argsort(((sites - 0.1) ** 2).sum(axis=1), kind="stable")[:n_atoms]])
    return pot._model.bond * (sites + rng.uniform(-noise, noise, sites.shape))


def near_pairs(pot, n_atoms, threads=1):
    return NearPairs(pot._model, n_atoms, Team(threads, Budget()))


def awkward_start(kind, n_atoms):
    rng, x = np.random.default_rng(1), crystal(n_atoms)
    if kind == "jammed":
        return rng.uniform(0, 0.4 * n_atoms ** (1 / 3), x.shape)
    if kind == "gas":
        return rng.uniform(0, 2 * n_atoms ** (1 / 3), x.shape)
    if kind == "flat":
        return 1.1 * np.column_stack([*np.divmod(np.arange(n_atoms), 15), np.zeros(n_atoms)])
    x += {"far away": 1e5, "in two parts": 1e4 * (x[:, :1] > 0)}.get(kind, 0)
    x[0] = {"with a stray": 1e9, "overlapping": x[1] + 1e-4}.get(kind, x[0])
    return x


@pytest.mark.parametrize("kind", ["compact", "gas", "flat", "far away", "in two parts", "with a stray"])
@pytest.mark.parametrize("n_atoms", [2, 9, 301])
@pytest.mark.parametrize("threads", [1, 5])
def test_near_pairs_are_those_within_reach(kind, n_atoms, threads):
    x, pairs = awkward_start(kind, n_atoms), near_pairs(LJ, n_atoms, threads)
    is_near = (squareform(pdist(x)) < REACH * pairs.bond) & ~np.eye(n_atoms, dtype=bool)
    assert [sorted(row) for row in pairs.at(x)] == [list(np.flatnonzero(row)) for row in is_near]
    assert pairs.is_complete


def test_near_pairs_say_when_some_are_left_out():
    pairs = near_pairs(LJ, 700)
    pairs.at(0.05 * loose_cluster(700))
    assert not pairs.is_complete


@pytest.mark.parametrize("pot", POTENTIALS, ids=repr)
def test_the_near_field_is_exact_for_near_pairs_and_linear_for_the_rest(pot):
    anchor = crystal(27, pot)
    x = anchor + 0.02 * pot._model.bond * np.random.default_rng(2).normal(size=anchor.shape)
    energy, gradient = 0.0, np.zeros_like(x)
    for pair in np.transpose(np.triu_indices(len(x), 1)):
        is_near = pdist(anchor[pair])[0] < REACH * pot._model.bond
        value, slope = energy_and_gradient(pot, (x if is_near else anchor)[pair])
        energy += value if is_near else value + np.vdot(slope, (x - anchor)[pair])
        gradient[pair] += slope
    field = NearField(pot._objective(len(x), Budget()), near_pairs(pot, len(x)))
    found = field.at(x, anchor, *energy_and_gradient(pot, anchor))
    assert found[0] == pytest.approx(energy, rel=1e-12)
    np.testing.assert_allclose(found[1], gradient.ravel(), atol=1e-11 * np.abs(gradient).max())


@pytest.mark.parametrize("kind", ["compact", "jammed", "gas", "flat", "with a stray"])
@pytest.mark.parametrize("with_grid", [False, True])
def test_the_preconditioner_is_symmetric_and_positive_definite(kind, with_grid):
    x, preconditioner = awkward_start(kind, 150), Preconditioner(near_pairs(LJ, 150), with_grid)
    columns, works = zip(*(preconditioner.times(x, force) for force in np.eye(x.size)), strict=True)
    matrix = np.array(columns)
    np.testing.assert_allclose(matrix, matrix.T, atol=1e-6)
    np.testing.assert_allclose(works, matrix.diagonal(), rtol=1e-5)
    assert np.linalg.eigvalsh(matrix)[0] > 1e-3


@pytest.mark.parametrize("pot", POTENTIALS, ids=repr)
@pytest.mark.parametrize("gtol", [1e-3, 1e-10])
def test_a_large_relaxation_meets_gtol_and_reports_exact_values(pot, gtol):
    result = clusters.relax(crystal(300, pot, noise=0.2), pot, gtol=gtol)
    energy, gradient = pot.energy_and_gradient(result.x)
    assert result.success and rms_gradient(pot, result.x) <= 1.05 * gtol
    assert result.fun == energy and (result.jac == gradient).all()


def test_most_steps_sum_only_the_near_pairs():
    result = clusters.relax(crystal(500, noise=0.2))
    assert result.success and result.nfev < result.nit / 3


@pytest.mark.parametrize("maxiter", [1, 5, 30])
def test_a_large_relaxation_cut_short_reports_exact_values(maxiter):
    x = crystal(300, noise=0.2)
    result = clusters.relax(x, maxiter=maxiter)
    assert result.nit == maxiter and result.fun == LJ(result.x) < LJ(x)


def test_a_large_relaxation_stalls_at_a_tolerance_beyond_rounding():
    result = clusters.relax(crystal(300), gtol=1e-30)
    assert result.status == 2 and rms_gradient(LJ, result.x) < 1e-11


@pytest.mark.parametrize("pot", [LJ, clusters.Morse(6)], ids=repr)
@pytest.mark.parametrize("kind", ["jammed", "gas", "flat", "far away", "in two parts", "with a stray", "overlapping"])
def test_awkward_starts_relax(pot, kind):
    result = clusters.relax(awkward_start(kind, 200), pot, gtol=1e-5)
    assert result.success and result.fun == pot(result.x) and rms_gradient(pot, result.x) < 1.1e-5


@pytest.mark.parametrize("kind", ["jammed", "gas", "flat", "in two parts", "with a stray", "overlapping"])
def test_awkward_starts_relax_with_a_cutoff(kind):
    pot = clusters.LennardJones(cutoff=2.5)
    result = clusters.relax(awkward_start(kind, 200), pot, gtol=1e-4)
    assert result.success and result.fun == pytest.approx(pot(result.x), rel=1e-13)


def test_a_coordinate_too_large_for_the_cells_relaxes():
    x = crystal(200)
    x[0] = 1e120
    assert clusters.relax(x).fun == pytest.approx(clusters.relax(x[1:]).fun, rel=1e-10)


def test_the_steps_do_not_grow_with_the_size_of_a_crystal():
    pot = clusters.LennardJones(cutoff=2.5)
    small, large = (clusters.relax(crystal(n_atoms), pot, gtol=1e-4) for n_atoms in (2_000, 16_000))
    assert small.success and large.success and large.nit < 1.3 * small.nit


def test_threads_share_the_preconditioner_without_changing_it():
    x = crystal(24_000)
    forces = np.random.default_rng(3).normal(size=x.size)
    one, three = (Preconditioner(near_pairs(LJ, len(x), threads), True).times(x, forces) for threads in (1, 3))
    np.testing.assert_allclose(three[0], one[0], atol=1e-12)
    assert three[1] == pytest.approx(one[1], rel=1e-12) == np.vdot(forces, one[0])
