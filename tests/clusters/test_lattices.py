"""The search on lattices. The record energies are from the Cambridge Cluster Database (Xiang, Shao, Cai and others)."""

import itertools

import numpy as np
import pytest
from cluster_formulas import energy_and_gradient
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist, squareform

from thalweg import clusters
from thalweg.clusters._search import templates

LJ = clusters.LennardJones()
BONDED = 1.35  # between the first two shells of neighbours


def search_to(n_atoms, record):
    result = clusters.search(n_atoms, f_target=record + 1e-4, maxiter=3000, rng=0)
    assert energy_and_gradient(LJ, result.x)[0] < record + 1e-4
    return result


def neighbours_from_the_centre_outwards(x):
    counts = KDTree(x).query_ball_point(x, BONDED, return_length=True) - 1
    return counts[np.argsort(np.linalg.norm(x - x.mean(axis=0), axis=1))]


def test_an_incomplete_icosahedron_is_found():
    result = search_to(500, -3382.693487)
    assert result.motif == "icosahedral" and (neighbours_from_the_centre_outwards(result.x)[:55] == 12).all()


def test_a_marks_decahedron_is_found_in_its_narrow_window():
    assert search_to(664, -4596.197078).motif == "decahedral"


def test_the_centre_is_left_vacant_where_that_pays_only_because_its_atom_joins_another():
    counts = neighbours_from_the_centre_outwards(search_to(924, -6558.225148).x)
    assert (counts[:12] == 11).all() and (counts[12:146] == 12).all()


def test_a_many_body_potential_finds_its_truncated_octahedron_on_a_lattice():
    def sutton_chen(x):
        r = pdist(x)
        root = np.sqrt(squareform(r**-6).sum(axis=1))
        slopes = squareform(-9 * r**-11) + 39.432 * 3 * squareform(r**-8) * (1 / root + 1 / root[:, None])
        return np.sum(r**-9) - 39.432 * root.sum(), slopes.sum(axis=1)[:, None] * x - slopes @ x

    octahedron = [p for p in itertools.product(range(-2, 3), repeat=3) if sum(p) % 2 and np.dot(p, p) <= 5]
    target = clusters.relax(np.array(octahedron) / 2, sutton_chen).fun
    result = clusters.search(len(octahedron), sutton_chen, f_target=target + 1e-4, maxiter=100, rng=0)
    assert len(octahedron) == 38 and result.fun == pytest.approx(target, abs=1e-4) and result.motif == "fcc"


def test_the_anti_mackay_layer_has_the_hexagonal_sites_and_the_vertices():
    sites = templates._template("anti-Mackay", 80).sites
    distances = KDTree(templates.icosahedral(2)).query(sites, k=4)[0]
    supports = (distances[distances[:, 0] > 0.5] < 1.1).sum(axis=1)
    assert np.bincount(supports).tolist() == [0, 12, 0, 60]  # which complete the icosahedron of 127 atoms


def test_a_lattice_is_not_built_before_its_turn():
    templates._template.cache_clear()
    clusters.search(300, maxiter=1, rng=0)
    assert templates._template.cache_info().currsize == 1


@pytest.mark.parametrize(
    ("n_atoms", "motif"), [(186, "icosahedral"), (188, "decahedral"), (238, "decahedral"), (239, "icosahedral")]
)
def test_the_motif_changes_at_the_edges_of_the_published_windows(n_atoms, motif):
    assert clusters.search(n_atoms, maxiter=100, rng=0).motif == motif


def test_annealing_does_as_well_as_a_wulff_shape_whose_centre_is_not_a_site(monkeypatch):
    """The regular truncated octahedron with four atoms on an edge, on the cubic lattice alone."""
    points = np.array(list(itertools.product(range(-6, 7), repeat=3)))
    wulff = points[(points.sum(axis=1) % 2 == 1) & (np.abs(points).sum(axis=1) <= 9)]
    target = clusters.relax(wulff * 2 ** (-1 / 3)).fun
    monkeypatch.setattr("thalweg.clusters._search.rounds.templates", lambda n, poll: [templates._template("cubic", n)])
    result = clusters.search(len(wulff), f_target=target + 1e-4, maxiter=100, rng=0)
    assert len(wulff) == 586 and energy_and_gradient(LJ, result.x)[0] < target + 1e-4 and result.motif == "fcc"
