"""The many-body potentials, against their formulas, the bulk metals and published clusters."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from metal_formulas import METALS, atom_energies_and_gradient, loose_metal, pair_terms, three_metals
from scipy.optimize import minimize_scalar
from thalweg._core.base.budget import Budget
from thalweg._core.clusters.free_atoms import energy_and_gradient_at
from thalweg._core.clusters.single_precision import SingleMetalEnergy

from thalweg import clusters, minimize
from thalweg.clusters import Gupta, SuttonChen

each_metal = pytest.mark.parametrize("make", METALS.values(), ids=METALS)
SIZES = [*range(2, 22), 31, 32, 33, 65, 66, 67, 129, 259]
# The cohesive energy in eV and the lattice constant in Å, from Kittel's Introduction to Solid State Physics.
BULK = {
    "Ni": (4.44, 3.52),
    "Cu": (3.49, 3.61),
    "Pd": (3.89, 3.89),
    "Ag": (2.95, 4.09),
    "Pt": (5.84, 3.92),
    "Au": (3.81, 4.08),
}
PAIRS = {("Cu", "Cu"): 0.09, ("Cu", "Ag"): 0.1, ("Ag", "Ag"): 0.11}


def check_against_formula(pot, x):
    energies, true_gradient = atom_energies_and_gradient(pot, x)
    energy, gradient = pot.energy_and_gradient(x)
    assert energy == pot(x) == pytest.approx(energies.sum(), rel=1e-12)
    assert np.abs(gradient - true_gradient).max() <= 1e-11 * np.abs(true_gradient).max()
    assert np.abs(pot.atom_energies(x) - energies).max() <= 1e-12 * np.abs(energies).max()


@each_metal
def test_kernel_of_a_metal_matches_the_formula_at_every_remainder(make):
    for n_atoms in SIZES:
        x = loose_metal(pot := make(n_atoms), n_atoms, seed=n_atoms)
        check_against_formula(pot, x - x[n_atoms // 2])  # the padding sits at the origin


@each_metal
def test_kernel_of_a_metal_in_single_precision_matches_the_formula(make):
    for n_atoms in [*SIZES, 514]:
        x = loose_metal(pot := make(n_atoms), n_atoms, seed=n_atoms) + 1e6  # where a float has no digits left
        energy, gradient = SingleMetalEnergy(pot._objective(n_atoms, Budget())).at(x)
        true_energy, true_gradient = pot.energy_and_gradient(x - 1e6)
        assert energy == pytest.approx(true_energy, rel=1e-5)
        assert np.abs(gradient - true_gradient.ravel()).max() <= 2e-4 * np.abs(true_gradient).max()


def test_a_cluster_too_large_to_keep_its_slopes_matches_the_formula():
    check_against_formula(pot := Gupta.for_metal("Au"), loose_metal(pot, 1030))


@each_metal
def test_kernel_of_a_metal_sees_coincident_atoms_in_every_lane(make):
    pot = make(20)
    for first in range(19):
        x = loose_metal(pot, 20)
        x[19] = x[first]
        for call in (pot, pot.energy_and_gradient, pot.atom_energies, pot.hessian):
            with pytest.raises(ValueError, match=f"Atoms {first} and 19 .* coincident"):
                call(x)


@each_metal
def test_kernel_of_a_metal_gives_a_lone_atom_no_energy_and_no_force(make):
    pot = make(6)
    for distance in (1e12, 1e30, 1e60, 1e100):
        x = loose_metal(pot, 6)
        x[3, 0] = distance
        energy, gradient = pot.energy_and_gradient(x)
        assert np.isfinite(energy) and np.isfinite(gradient).all() and np.isfinite(pot.hessian(x)).all()
        assert abs(pot.atom_energies(x)[3]) < 1e-30 and np.abs(gradient[3]).max() < 1e-30
        assert clusters.relax(x, pot).success
    energy, gradient = make(1).energy_and_gradient([1, 2, 3])
    assert energy == 0 and not gradient.any() and not make(1).hessian([1, 2, 3]).any()


@each_metal
@pytest.mark.parametrize("n_atoms", [7, 67])
def test_the_hessian_is_the_derivative_of_the_gradient(make, n_atoms):
    x = loose_metal(pot := make(n_atoms), n_atoms)
    hessian, step = pot.hessian(x), 1e-6
    assert np.array_equal(hessian, hessian.T)
    for v in np.random.default_rng(0).standard_normal((3, *x.shape)):
        ahead, behind = (atom_energies_and_gradient(pot, x + sign * step * v)[1] for sign in (1, -1))
        change = (ahead - behind).ravel() / (2 * step)
        assert np.abs(hessian @ v.ravel() - change).max() <= 1e-7 * np.abs(change).max()


@each_metal
@pytest.mark.parametrize("n_atoms", [13, 80])
def test_a_metal_relaxes_to_a_minimum(make, n_atoms):
    result = clusters.relax(loose_metal(pot := make(n_atoms), n_atoms), pot)
    energies, gradient = atom_energies_and_gradient(pot, result.x)
    assert result.success and result.fun == pytest.approx(energies.sum(), rel=1e-12)
    assert np.sqrt(np.mean(gradient**2)) <= 1.001e-6
    report = clusters.inspect(result.x, pot)
    assert report.is_minimum
    assert report.lowest_eigenvalue == pytest.approx(np.linalg.eigvalsh(pot.hessian(result.x))[6], rel=1e-3)


def test_a_newton_method_uses_the_hessian_of_a_metal():
    pot = Gupta.for_metal("Ag")
    result = minimize(pot, loose_metal(pot, 8).ravel(), method="trust-exact")
    assert result.nhev > 0 and np.abs(atom_energies_and_gradient(pot, result.x.reshape(-1, 3))[1]).max() < 1e-4


def bulk(pot, reach=10):
    """The cohesive energy and the lattice constant of the fcc crystal, with a reach in lattice constants."""
    sites = np.indices((41, 41, 41)).reshape(3, -1).T - 20
    distances = np.linalg.norm(sites[sites.sum(axis=1) % 2 == 0], axis=1) / 2

    def energy(constant):
        repulsion, density, *_ = pair_terms(pot, constant * distances[(distances > 0) & (distances <= reach)])
        return repulsion.sum() - np.sqrt(density.sum())

    found = minimize_scalar(energy, bounds=(3, 5))
    return -found.fun, found.x


@pytest.mark.parametrize("form", [Gupta, SuttonChen])
@pytest.mark.parametrize("symbol", BULK)
def test_a_named_set_gives_the_bulk_metal(form, symbol):
    # Cleri and Rosato fitted five shells of neighbours. Only for nickel, with its small q, do the others matter.
    energy, constant = bulk(form.for_metal(symbol), reach=1.6 if (form, symbol) == (Gupta, "Ni") else 10)
    assert energy == pytest.approx(BULK[symbol][0], rel=0.02)
    assert constant == pytest.approx(BULK[symbol][1], rel=0.005)


@pytest.mark.parametrize("formula, symbol", [("CuAg", "Cu"), ("CuAg", "Ag"), ("CuAu", "Cu"), ("CuAu", "Au")])
def test_a_named_alloy_gives_its_bulk_metals(formula, symbol):
    alloy = Gupta.for_alloy(formula)
    pure = Gupta(*(values[symbol, symbol] for values in (alloy.A, alloy.xi, alloy.p, alloy.q, alloy.r0)))
    energy, constant = bulk(pure, reach=1 if formula == "CuAg" else 10)  # two shells of neighbours
    assert energy == pytest.approx(BULK[symbol][0], rel=0.02)
    assert constant == pytest.approx(BULK[symbol][1], rel=0.005)


# From the Cambridge Cluster Database.
@pytest.mark.parametrize(
    "pot, n_atoms, record",
    [
        (SuttonChen(12, 6, 144.41), 13, -10968.5082),
        (SuttonChen(9, 6, 39.432), 13, -2808.5765),
        (SuttonChen(10, 8, 34.408), 13, -3280.3843),
    ],
)
def test_a_search_finds_a_published_minimum(pot, n_atoms, record):
    result = clusters.search(n_atoms, pot, maxiter=200, rng=0)
    assert result.fun == pytest.approx(record, abs=1e-4) and result.is_minimum


def test_an_alloy_resumes_from_its_own_checkpoint_only(tmp_path):
    pot, path = Gupta.for_alloy("Cu3Ag7"), tmp_path / "search.json"
    first = clusters.search(10, pot, maxiter=50, rng=0, checkpoint=path)
    assert first.fun == pytest.approx(atom_energies_and_gradient(pot, first.x)[0].sum(), rel=1e-12)
    assert clusters.search(10, Gupta.for_alloy("Cu3Ag7"), maxiter=60, rng=0, checkpoint=path).fun <= first.fun
    with pytest.raises(ValueError, match="another problem"):
        clusters.search(10, Gupta.for_alloy("Cu4Ag6"), maxiter=60, checkpoint=path)


@each_metal
def test_a_metal_survives_pickling_and_its_repr(make):
    x = loose_metal(pot := make(9), 9)
    energy = pot(x)
    for copy in (pickle.loads(pickle.dumps(pot)), eval(repr(pot))):
        assert copy == pot and hash(copy) == hash(pot) and copy(x) == energy


@pytest.mark.parametrize("n_atoms", [800, 1100])
def test_threads_share_an_evaluation_of_a_metal(n_atoms):
    x = loose_metal(pot := three_metals(n_atoms), n_atoms)
    objective = pot._threaded_objective(n_atoms, Budget(), 3)
    energy = energy_and_gradient_at(objective, x, gradient := np.empty_like(x))
    assert objective.team.size == 3 and energy == pytest.approx(pot(x), rel=1e-13)
    assert np.allclose(gradient, pot.energy_and_gradient(x)[1], 0, 1e-11)


def test_kernel_of_gupta_is_accurate_over_the_whole_range_of_its_exponentials():
    pot = Gupta(A=1, xi=1, p=40, q=30, r0=1)
    for r in np.linspace(0.02, 5, 800):
        repulsion, attraction = 2 * np.exp(40 - 40 * r), 2 * np.exp(30 - 30 * r)
        assert abs(pot([0, 0, 0, r, 0, 0]) - (repulsion - attraction)) <= 2e-13 * (repulsion + attraction)


def test_an_alloy_s_calculator_follows_the_symbols_of_the_atoms():
    pytest.importorskip("ase")
    x = loose_metal(pot := Gupta.for_alloy("Cu2Ag3"), 5)
    for symbols, species in [("Cu2Ag3", "Cu2Ag3"), ("Ar", "Cu2Ag3"), ("AgCuAgCu2", "AgCuAgCu2")]:
        atoms = clusters.to_ase(x, symbols)
        atoms.calc = pot.calculator()
        energies, gradient = atom_energies_and_gradient(Gupta.for_alloy(species), x)
        assert np.allclose(atoms.get_forces(), -gradient) and np.allclose(atoms.get_potential_energies(), energies)
        assert atoms.get_potential_energy() == pytest.approx(energies.sum())


def test_threads_may_share_a_metal():
    pot = three_metals(100)
    structures = [loose_metal(pot, 100, seed) for seed in range(200)]
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(pot, structures)) == [pot(x) for x in structures]


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: Gupta.for_metal("Xx"), "'Xx' is not an element. Choose from Ni, Cu"),
        (lambda: SuttonChen.for_metal("Fe"), "no parameters for Fe"),
        (lambda: Gupta.for_metal(29), "chemical symbol"),
        (lambda: Gupta.for_alloy("Ni3Pt4"), "no parameters for the alloy Ni-Pt"),
        (lambda: Gupta.for_alloy("Cu3Qq4"), "Qq in the formula Cu3Qq4 is not a chemical element"),
        (lambda: Gupta.for_alloy("cu3"), "not a formula"),
        (lambda: Gupta.for_alloy("Cu0"), "has 0 atoms"),
        (lambda: Gupta.for_alloy("Cu999999999"), "has 999,999,999 atoms"),
        (lambda: Gupta(PAIRS, 1, 10, 2, 2.5, ["Cu", "Au"]), r"A has no value for the pair \('Cu', 'Au'\)"),
        (lambda: Gupta(PAIRS, 1, 10, 2, 2.5), "species must give"),
        (lambda: Gupta(PAIRS | {("Ag", "Cu"): 1}, 1, 10, 2, 2.5, "CuAg"), "different values"),
        (lambda: Gupta({"Cu": 1}, 1, 10, 2, 2.5, "Cu2"), "pairs of labels"),
        (lambda: Gupta(PAIRS | {("Ag", "Ag"): -1}, 1, 10, 2, 2.5, "CuAg"), r"A\[\('Ag', 'Ag'\)\] must be positive"),
        (lambda: Gupta(0.1, 1, 10, 2, 2.5, []), "species is empty"),
        (lambda: Gupta(0.1, 1, 10, 2, 2.5, 55), "a label for each atom"),
        (lambda: Gupta(0.1, 1, 2, 10, 2.5), "q must be less than p"),
        (lambda: Gupta(1e-9, 1, 10, 2, 2.5), "no bond"),
        (lambda: Gupta(0.1, 1, 1000, 2, 2.5), "p must be at most 100"),
        (lambda: SuttonChen(6, 12, 1), "m must be less than 2n"),
        (lambda: SuttonChen(12, 6, np.nan), "c must be a number"),
        (lambda: Gupta.for_alloy("Cu2Ag2")(np.eye(3)), "species for 4 atoms, but there are 3"),
        (lambda: clusters.search(54, Gupta.for_alloy("Cu15Ag40")), "species for 55 atoms, but there are 54"),
        (lambda: Gupta.for_metal("Cu")([0, 0, 0, 1, np.inf, 0]), "atom 1 .* infinite"),
    ],
)
def test_bad_input_to_a_metal_names_its_cause(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
