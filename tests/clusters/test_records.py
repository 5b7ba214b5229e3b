"""The hard cases. The record energies are from the Cambridge Cluster Database (Wales, Doye and others)."""

import gc

import numpy as np
import pytest
from cluster_formulas import energy_and_gradient, rms_gradient
from scipy.spatial import KDTree

from thalweg import clusters
from thalweg.clusters._search.rounds import Round
from thalweg.clusters._search.templates import templates

LJ = clusters.LennardJones()


@pytest.mark.parametrize(
    ("n_atoms", "pot", "method", "record"),
    [
        (1, LJ, "auto", 0),
        (2, LJ, "unbiased", -1),
        (6, LJ, "auto", -12.712062),
        (38, LJ, "auto", -173.928427),
        (38, LJ, "unbiased", -173.928427),
        (75, LJ, "auto", -397.492331),
        (75, LJ, "unbiased", -397.492331),
        (104, LJ, "auto", -582.086642),
        (147, LJ, "auto", -876.461207),
        (55, clusters.Morse(10), "auto", -225.814286),
        (38, clusters.LennardJones(1.65e-21, 3.4e-10), "auto", -173.928427),
    ],
)
def test_the_record_is_found_at_a_converged_point(n_atoms, pot, method, record):
    result = clusters.search(n_atoms, pot, method, f_target=(record + 1e-5) * pot.epsilon, maxiter=50_000, rng=0)
    assert result.success and result.method == method and result.fun == pot(result.x)
    assert energy_and_gradient(pot, result.x)[0] / pot.epsilon == pytest.approx(record, abs=1e-6)
    assert all(rms_gradient(pot, each.x) * getattr(pot, "sigma", 1) < 1e-6 * pot.epsilon for each in result.minima)


@pytest.mark.parametrize(("n_atoms", "record"), [(1, 0), (2, -1), (3, -3), (4, -6), (7, -16.505384), (8, -19.821489)])
@pytest.mark.parametrize("method", ["auto", "unbiased"])
def test_every_move_copes_with_a_tiny_cluster(n_atoms, record, method):
    result = clusters.search(n_atoms, LJ, method, maxiter=500, rng=0)
    assert result.nit == 500 and result.fun == pytest.approx(record, abs=1e-6)


def test_past_rounds_are_freed_at_once():
    gc.collect()
    gc.disable()
    try:
        clusters.search(5, maxiter=3000, callback=lambda _: None, rng=0)
        assert not any(type(each) is Round for each in gc.get_objects())
    finally:
        gc.enable()


def test_the_unbiased_search_never_sees_a_lattice(monkeypatch):
    monkeypatch.setattr("thalweg.clusters._search.rounds.templates", lambda n_atoms, poll: 1 / 0)
    assert clusters.search(20, method="unbiased", maxiter=200, rng=0).success
    with pytest.raises(ZeroDivisionError):
        clusters.search(20, maxiter=1)


@pytest.mark.parametrize("n_atoms", [1, 60, 1000])
def test_templates_are_packings_with_twelve_neighbours_and_no_overlap(n_atoms):
    packings = 0
    for sites, _ in templates(n_atoms):
        distances = KDTree(sites).query(sites, k=14)[0]
        assert distances[:, 1].min() > 0.9
        inner = distances[: len(sites) // 4]
        packings += np.abs(inner[:, 1:13] - 1).max() < 0.04 and inner[:, 13].min() > 1.35
    assert packings >= 4  # the other has an anti-Mackay layer
