"""The search with frozen atoms. The record energies are from the Cambridge Cluster Database."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from cluster_formulas import energy_and_gradient
from scipy.spatial.distance import pdist

from thalweg import clusters

LJ = clusters.LennardJones()
METHODS = ["auto", "unbiased", "basinhopping"]


def slab(side, layers, bond=1.11):
    """Close-packed layers from z = 0 downwards, away from the origin so that any centring would show."""
    a, b, layer = np.indices((side, side, layers)).reshape(3, -1)
    a, b = a + layer / 3, b + layer / 3
    return bond * np.c_[a + b / 2, b * 0.75**0.5, -layer * (2 / 3) ** 0.5] + [np.pi, -20.1, 0]


def with_a_row_above(support, count, bond=1.11):
    """The worst of starts."""
    top = support[support[:, 2].argmax()]
    return np.vstack([support, top + bond * np.arange(1, count + 1)[:, None] * [0.01, 0.02, 1]])


def icosahedron(n_atoms):
    x = clusters.search(n_atoms, maxiter=10, rng=0).x
    return x[np.argsort(np.linalg.norm(x - x.mean(axis=0), axis=1))]


def assert_kept(result, x0, frozen):
    for each in [result, *result.minima]:
        assert each.x.shape == x0.shape and each.x[frozen].tobytes() == x0[frozen].tobytes()


@pytest.mark.parametrize(
    ("n_atoms", "n_frozen", "record", "method"),
    [(55, 13, -279.248470, "auto"), (55, 13, -279.248470, "unbiased"), (147, 55, -876.461207, "auto")],
)
def test_a_frozen_core_gets_its_whole_shell(n_atoms, n_frozen, record, method):
    order = np.random.default_rng(0).permutation(n_atoms)
    x0, mask = with_a_row_above(icosahedron(n_atoms)[:n_frozen], n_atoms - n_frozen)[order], order < n_frozen
    result = clusters.search(n_atoms, LJ, method, record + 1e-4, maxiter=5000, x0=x0, frozen=mask, rng=0)
    assert_kept(result, x0, mask)
    assert energy_and_gradient(LJ, result.x)[0] == pytest.approx(record, abs=1e-5) == result.fun
    assert result.success and result.is_minimum and result.motif == "icosahedral"


@pytest.mark.parametrize("method", METHODS)
def test_one_atom_finds_the_vacancy_in_a_slab(method):
    whole = slab(9, 2)
    vacancy = 2 * (9 * 5 + 4)
    x0 = with_a_row_above(np.delete(whole, vacancy, axis=0), 1)
    result = clusters.search(len(x0), LJ, method, maxiter=300, x0=x0, frozen=range(len(x0) - 1), rng=0)
    assert np.linalg.norm(result.x[-1] - whole[vacancy]) < 0.1


def test_seven_atoms_make_a_hexagon_on_their_own_crystal():
    x0 = with_a_row_above(slab(8, 2), 7)
    result = clusters.search(len(x0), maxiter=500, x0=x0, frozen=range(128), rng=0)
    assert np.ptp(result.x[128:, 2]) < 0.05 and (pdist(result.x[128:]) < 1.2).sum() == 12


def test_a_cluster_keeps_its_own_shape_on_a_weak_support_and_touches_it():
    x0 = with_a_row_above(slab(7, 1), 38)
    pot = clusters.LennardJonesCoulomb([1e-4] * 49 + [1] * 38, 2 ** (1 / 6), 0)
    result = clusters.search(87, pot, maxiter=1000, x0=x0, frozen=range(49), rng=0)
    assert LJ(result.x[49:]) == pytest.approx(-173.928427, abs=1e-2) and np.abs(result.x[49:, 2]).min() < 1.2


def test_an_alloy_is_arranged_on_a_frozen_core():
    pot = clusters.Gupta.for_alloy("Cu13Cu2Ag4")
    x0 = with_a_row_above(2.25 * icosahedron(13), 6, 2.6)
    results = [clusters.search(19, pot, method, maxiter=1500, x0=x0, frozen=range(13), rng=0) for method in METHODS]
    for result in results:
        assert_kept(result, x0, slice(13))
        assert result.fun == pytest.approx(pot(result.x), abs=1e-9) == pytest.approx(results[0].fun, abs=1e-6)


def test_a_function_of_ones_own_never_sees_a_frozen_atom_move_once_it_is_calibrated():
    x0, seen = with_a_row_above(icosahedron(13)[:10], 3), []

    def own(x):
        seen.append(x[:10].tobytes() == x0[:10].tobytes())
        return LJ.energy_and_gradient(x)

    result = clusters.search(13, own, f_target=-44.3268, maxiter=300, x0=x0, frozen=range(10), rng=0)
    assert result.success and all(seen[seen.index(True, len(seen) - result.nfev) :])


def test_threads_and_processes_give_the_same_search_and_the_callback_sees_all_atoms():
    x0, shown = with_a_row_above(slab(5, 1), 6), []
    options = {"maxiter": 200, "x0": x0, "frozen": range(25), "rng": 0}
    threads = clusters.search(31, workers=2, callback=shown.append, **options)
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        processes = clusters.search(31, workers=pool, **options)
    assert_kept(threads, x0, slice(25))
    assert np.array_equal(threads.x, processes.x) and np.array_equal(shown[-1].x, threads.x)


def test_a_checkpoint_resumes_only_on_the_same_support(tmp_path):
    x0, path = with_a_row_above(slab(5, 1), 6), tmp_path / "search.json"
    first = clusters.search(31, maxiter=100, x0=x0, frozen=range(25), rng=0, checkpoint=path)
    second = clusters.search(31, maxiter=1, x0=x0, frozen=range(25), rng=1, checkpoint=path)
    assert second.nit == 101 and second.fun <= first.fun
    assert_kept(second, x0, slice(25))
    for n_atoms, options in (31, {"x0": x0 + 1e-9, "frozen": range(25)}), (31, {"x0": x0}), (6, {}):
        with pytest.raises(ValueError, match="another problem: its frozen"):
            clusters.search(n_atoms, maxiter=1, checkpoint=path, **options)


def test_atoms_fixed_in_ase_stay_where_the_atoms_have_them():
    constraints = pytest.importorskip("ase.constraints")
    atoms = clusters.to_ase(with_a_row_above(icosahedron(13)[:11], 2))
    atoms.calc, atoms.constraints = LJ.calculator(), constraints.FixAtoms(range(11))
    result = clusters.search(13, atoms, f_target=-44.3268, maxiter=200, rng=0)
    assert result.success
    assert_kept(result, atoms.positions, slice(11))


@pytest.mark.parametrize("n_free", [1, 2, 3])
@pytest.mark.parametrize("method", METHODS)
def test_every_move_copes_with_one_frozen_atom(n_free, method):
    x0 = with_a_row_above(np.array([[5.0, 5, 5]]), n_free)
    result = clusters.search(n_free + 1, LJ, method, maxiter=200, x0=x0, frozen=[0], rng=0)
    assert result.fun == pytest.approx(-n_free * (n_free + 1) / 2) and result.success


def test_a_search_with_no_time_returns_all_atoms():
    x0 = with_a_row_above(slab(5, 1), 6)
    assert_kept(clusters.search(31, maxtime=0, x0=x0, frozen=range(25)), x0, slice(25))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"frozen": [0]}, "frozen needs x0"),
        ({"frozen": [4], "x0": slab(2, 1)}, "out of range"),
        ({"frozen": range(4), "x0": slab(2, 1)}, "All 4 atoms are frozen"),
    ],
)
def test_bad_frozen_atoms_are_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        clusters.search(4, **options)
