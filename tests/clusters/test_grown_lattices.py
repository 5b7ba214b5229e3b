"""The lattices of the unbiased search continue the order that its minima have, whatever that is."""

from itertools import product

import numpy as np
import pytest
from cluster_formulas import energy_and_gradient
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation
from thalweg._core.base.budget import Budget, Halt
from thalweg._core.clusters.motif import COMPRESSED_CENTRE

from thalweg import clusters
from thalweg.clusters._search.grown_lattices import GrownLattices
from thalweg.clusters._search.templates import close_packed, decahedral, icosahedral

LJ = clusters.LennardJones()
SIMPLE_CUBIC = np.array(list(product(range(-4, 5), repeat=3)), float)
PACKINGS = {
    "icosahedral": icosahedral(5),
    "decahedral": decahedral(6),
    "cubic": close_packed(6, twinned=False),
    "twinned": close_packed(6, twinned=True),
    "simple cubic": SIMPLE_CUBIC,
}


def innermost(sites, count):
    return sites[np.argsort(np.linalg.norm(sites, axis=1), kind="stable")[:count]]


def first_shell(packing):
    """The central site and its neighbours, distorted, turned and moved."""
    rng = np.random.default_rng(0)
    sites = PACKINGS[packing]
    shell = sites[np.linalg.norm(sites, axis=1) < 1.2]
    return (shell + rng.normal(0, 0.02, shell.shape)) @ Rotation.from_rotvec([1, 2, 3]).as_matrix() + 7


def grown(structures, n_atoms=200):
    return list(GrownLattices(n_atoms, Budget()).new_from(structures))


@pytest.mark.parametrize("packing", PACKINGS)
def test_one_distorted_shell_grows_into_its_own_lattice(packing):
    """Five tetrahedra leave a gap of 2% round an axis, and lattices may differ in which bonds take that strain."""
    sites = grown([first_shell(packing)])[0].sites
    radii, expected = (np.linalg.norm(innermost(each, 200), axis=1) for each in (sites, PACKINGS[packing]))
    assert radii / radii.mean() == pytest.approx(expected / expected.mean(), abs=0.02)
    assert KDTree(sites).query(sites, k=2)[0][:, 1] == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize(
    ("packing", "count"), [("icosahedral", 4), ("decahedral", 3), ("twinned", 2), ("cubic", 1), ("simple cubic", 1)]
)
def test_only_the_environments_in_a_lattice_give_further_ones(packing, count):
    """An icosahedron has fivefold axes, round which are twin planes, between which are cubic grains."""
    assert len(grown([first_shell(packing)])) == count


def test_no_lattice_is_grown_twice():
    lattices = GrownLattices(200, Budget())
    assert len(list(lattices.new_from([first_shell("decahedral")] * 2))) == 3
    assert len(list(lattices.new_from([first_shell("cubic"), first_shell("icosahedral")]))) == 1


@pytest.mark.parametrize(
    "structure",
    [np.zeros((20, 3)), np.full((20, 3), np.nan), 1e9 * SIMPLE_CUBIC[:100], SIMPLE_CUBIC[:9], SIMPLE_CUBIC[:1]],
    ids=["coincident", "nan", "gas", "chain", "atom"],
)
def test_a_structure_with_no_inner_atom_gives_no_lattice(structure):
    assert grown([structure]) == []


def test_only_a_compressed_centre_may_be_left_vacant():
    found = grown([first_shell("icosahedral")])
    assert [each.classes[0] == COMPRESSED_CENTRE for each in found] == [True, False, False, False]


def test_the_vertices_of_an_icosahedral_shell_are_a_class_of_their_own():
    sites, classes = grown([first_shell("icosahedral")])[0]
    vertices = KDTree(sites).query(4 * sites[1:13])[1]  # of the shell that 200 atoms do not fill
    assert set(np.flatnonzero(classes == classes[vertices[0]])) == set(vertices)


def test_growth_ends_when_the_search_is_cancelled():
    budget = Budget()
    lattices = GrownLattices(200, budget).new_from([first_shell("icosahedral")])
    next(lattices)
    budget.cancel()
    with pytest.raises(Halt):
        next(lattices)


@pytest.mark.parametrize(("n_atoms", "record"), [(200, -1229.184776), (561, -3842.393626), (664, -4596.197078)])
def test_the_unbiased_search_reaches_a_large_record(n_atoms, record):
    """Those of the Cambridge Cluster Database. The last is a Marks decahedron."""
    result = clusters.search(n_atoms, LJ, "unbiased", f_target=record + 1e-4, maxiter=1500, rng=0)
    assert energy_and_gradient(LJ, result.x)[0] < record + 1e-4


def test_threads_do_not_change_what_a_seed_gives():
    first, second = (clusters.search(150, LJ, "unbiased", maxiter=120, workers=2, rng=1) for _ in range(2))
    assert np.array_equal(first.x, second.x)
