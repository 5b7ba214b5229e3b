"""Motifs against the literature, and the check of the Hessian against whole spectra and closed forms."""

from collections import Counter
from functools import cache
from itertools import combinations, product

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from thalweg.clusters import LennardJones, Morse, inspect, relax, search
from thalweg.clusters._analysis import curvature
from thalweg.clusters._search import templates
from thalweg.clusters._search.annotation import annotate

BOND = 2 ** (1 / 6)
# Cambridge Cluster Database.
RECORDS = {
    5: (-9.103852, "polytetrahedral"),
    7: (-16.505384, "decahedral"),
    13: (-44.326801, "icosahedral"),
    26: (-108.315616, "polytetrahedral"),
    38: (-173.928427, "fcc"),
    55: (-279.248470, "icosahedral"),
    75: (-397.492331, "decahedral"),
    102: (-569.363652, "decahedral"),
    147: (-876.461207, "icosahedral"),
}


@cache
def record(n_atoms):
    return search(n_atoms, f_target=RECORDS[n_atoms][0] + 1e-4, rng=0)


def innermost(sites, count):
    return BOND * sites[np.argsort((sites**2).sum(axis=1))[:count]]


def square():
    side = 2 ** (1 / 6) * ((4 + 2 / 64) / (4 + 2 / 8)) ** (1 / 6)  # where the energy is stationary
    return side * np.array([[0.0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]])


@pytest.fixture(params=["dense", "lanczos"])
def either_method(request, monkeypatch):
    monkeypatch.setattr(curvature, "DENSE_ATOMS", 1000 if request.param == "dense" else 0)


@pytest.mark.parametrize("n_atoms", RECORDS)
def test_a_record_is_a_minimum_with_its_published_motif(n_atoms):
    result = record(n_atoms)
    assert (result.motif, result.is_minimum, result.success) == (RECORDS[n_atoms][1], True, True)
    assert [each.motif for each in result.minima] == [inspect(each.x).motif for each in result.minima]


@pytest.mark.parametrize(("epsilon", "sigma"), [(1.65e-21, 3.4e-10), (120.0, 340.0)])
def test_units_rotation_and_order_change_nothing(epsilon, sigma, either_method):
    x = Rotation.from_rotvec([0.3, 1, 2]).apply(record(38).x[::-1]) + 50
    report = inspect(sigma * x, LennardJones(epsilon, sigma))
    assert (report.motif, report.is_minimum) == ("fcc", True)
    assert report.lowest_eigenvalue * sigma**2 / epsilon == pytest.approx(record(38).lowest_eigenvalue, rel=1e-4)


def test_the_atoms_of_a_mackay_icosahedron_are_its_centre_axes_and_twin_planes():
    assert Counter(inspect(record(147).x).environments) == {
        "icosahedral": 1,
        "decahedral": 24,
        "hcp": 30,
        "surface": 92,
    }


def test_an_icosahedron_with_a_vacant_centre_is_icosahedral():
    assert inspect(innermost(templates.icosahedral(3), 147)[1:]).motif == "icosahedral"


def test_learys_98_atoms_are_tetrahedral():
    corners = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]) * 3 / 8**0.5
    weights = np.array([each for each in product(range(4), repeat=4) if sum(each) == 3]) / 3
    sites = [*weights @ corners]
    for k in range(4):  # its mirror image in each face, less the tip
        mirrored = corners * np.where(np.arange(4) == k, -5 / 3, 1)[:, None]
        sites += [*weights[(weights[:, k] > 0) & (weights[:, k] < 1)] @ mirrored]
    for a, b in combinations(corners, 2):  # a hexagon over each edge
        middle, along = (a + b) / 2, (b - a) / 3
        out = middle / np.linalg.norm(middle)
        side = np.cross(out, along)
        sites += [middle + 0.87 * out + t * along for t in (-1, 0, 1)]
        sites += [middle + 1.1 * out + t * along + s * side for t in (-0.5, 0.5) for s in (-0.83, 0.83)]
    report = inspect(relax(BOND * np.array(sites)).x)
    assert report.fun == pytest.approx(-543.665361, abs=1e-5)
    assert (report.motif, report.is_minimum) == ("tetrahedral", True)


def test_a_twin_plane_is_close_packed():
    report = inspect(innermost(templates.close_packed(4, twinned=True), 150))
    assert report.motif == "close-packed"
    assert (report.x[report.environments == "hcp", 2] == 0).all()


def test_a_gas_has_no_motif_and_is_no_minimum():
    report = inspect(np.random.default_rng(0).uniform(0, 6, (200, 3)))
    assert (report.motif, report.is_minimum) == ("other", False)


@pytest.mark.parametrize("n_atoms", [5, 13, 75])
def test_the_eigenvalue_is_the_seventh_of_the_whole_spectrum(n_atoms, either_method):
    x = record(n_atoms).x
    assert inspect(x).lowest_eigenvalue == pytest.approx(np.linalg.eigvalsh(LennardJones().hessian(x))[6], rel=1e-4)


def test_a_dimer_has_only_its_stretch(either_method):
    report = inspect([[0, 0, 0], [0.6, 0, 0.8]], Morse(rho=5))
    assert report.is_minimum is True
    assert report.lowest_eigenvalue == pytest.approx(4 * 5**2, rel=1e-5)


def test_a_chain_and_a_square_are_saddles(either_method):
    for x in (relax(np.outer([-1.1, 0, 1.1], [1, 0, 0]), gtol=1e-9).x, square()):
        report = inspect(x)
        assert report.is_minimum is False
        assert report.lowest_eigenvalue == pytest.approx(np.linalg.eigvalsh(LennardJones().hessian(x))[0], abs=1e-3)


def test_one_atom_is_a_minimum_without_an_eigenvalue():
    report = inspect([[1, 2, 3]])
    assert (report.is_minimum, report.lowest_eigenvalue, list(report.environments)) == (True, None, ["surface"])


def test_a_loose_atom_leaves_the_check_undecided(either_method):
    assert inspect(np.vstack([record(13).x, [100, 0, 0]])).is_minimum is None


def test_rounded_coordinates_are_still_a_minimum_but_stretched_ones_are_not():
    assert inspect(record(38).x.round(4)).is_minimum is True
    assert inspect(1.01 * record(38).x).is_minimum is False


def test_an_unconverged_check_is_none(monkeypatch):
    monkeypatch.setattr(curvature, "BASIS_VECTORS", 3)
    report = inspect(record(75).x)
    assert (report.is_minimum, report.lowest_eigenvalue) == (None, None)


def test_a_search_whose_best_is_a_saddle_fails():
    result = search(4, maxiter=5, rng=0)
    result.x = square()
    annotate(result, LennardJones(), quick=False)
    assert (result.success, result.is_minimum) == (False, False)
    assert "saddle" in result.message


def test_ctrl_c_skips_the_check():
    def interrupt(best):
        if best.nit > 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        search(20, callback=interrupt, rng=0)
    assert caught.value.result.is_minimum is None
    assert isinstance(caught.value.result.motif, str)
