"""SciPy's `differential_evolution`."""

from itertools import permutations

import numpy as np
import pytest
from problems import Watched
from scipy.optimize import LinearConstraint, NonlinearConstraint, OptimizeResult

from thalweg import clusters, differential_evolution, minimize

BOX = [(-2, 2)] * 2
DISC = NonlinearConstraint(lambda x: x[0] ** 2 + x[1] ** 2, 0, 1)
MUTANTS = {
    "best1": lambda x, best, r: best + (r[0] - r[1]) / 2,
    "best2": lambda x, best, r: best + (r[0] + r[1] - r[2] - r[3]) / 2,
    "rand1": lambda x, best, r: r[0] + (r[1] - r[2]) / 2,
    "rand2": lambda x, best, r: r[0] + (r[1] + r[2] - r[3] - r[4]) / 2,
    "randtobest1": lambda x, best, r: r[0] + (best - r[0] + r[1] - r[2]) / 2,
    "currenttobest1": lambda x, best, r: x + (best - x + r[0] - r[1]) / 2,
}


def bowl(x):
    return (x[0] - 1) ** 2 + (x[1] - 1) ** 2


@pytest.mark.parametrize("crossover", ["bin", "exp"])
@pytest.mark.parametrize("name", MUTANTS)
def test_each_trial_follows_its_strategys_formula(name, crossover):
    init, fun = np.array(sorted(np.random.default_rng(0).random((6, 2)) / 2, key=bowl)), Watched(bowl)
    given = {"mutation": 0.5, "recombination": 1, "init": init, "updating": "deferred", "polish": False}
    differential_evolution(fun, BOX, strategy=name + crossover, maxiter=1, rng=0, **given)
    assert fun.calls == 12
    for i, trial in enumerate(fun.points[6:]):
        mutants = [MUTANTS[name](init[i], init[0], r) for r in permutations(np.delete(init, i, 0))]
        assert np.abs(np.array(mutants) - trial).max(axis=1).min() < 1e-12


def test_five_members_are_enough_for_any_strategy():
    assert differential_evolution(bowl, BOX, strategy="rand2bin", popsize=1, maxiter=5, rng=0).fun < 1e-10


@pytest.mark.parametrize(("init", "size"), [("latinhypercube", 30), ("sobol", 32)])
def test_the_first_population_has_a_member_in_each_slice(init, size):
    result = differential_evolution(bowl, [(0, size)] * 2, init=init, maxiter=0, polish=False, rng=0)
    assert (np.arange(size) == np.sort(result.population.astype(int), axis=0).T).all()


def test_the_result_describes_the_population():
    fun = Watched(bowl)
    result = differential_evolution(fun, [(-2, 2), (3, 3)], rng=0)
    assert result.success and result.nfev == fun.calls and result.x == pytest.approx([1, 3])
    assert result.population_energies.tolist() == [bowl(x) for x in result.population]
    assert (result.population[0] == result.x).all() and result.fun == result.population_energies.min()


def test_the_objective_sees_only_feasible_points():
    fun = Watched(bowl)
    result = differential_evolution(fun, BOX, constraints=DISC, polish=False, rng=0)
    assert result.success and max(map(DISC.fun, fun.points)) <= 1


@pytest.mark.parametrize("vectorized", [False, True])
def test_the_polish_ends_on_the_feasible_side_of_the_boundary(vectorized):
    result = differential_evolution(bowl, BOX, constraints=DISC, updating="deferred", vectorized=vectorized, rng=0)
    assert result.success and DISC.fun(result.x) <= 1 and result.x == pytest.approx([0.5**0.5] * 2, abs=1e-6)
    assert result.fun == bowl(result.x)


def test_an_infeasible_problem_gives_its_least_violation():
    with pytest.warns(UserWarning, match="feasible"):
        result = differential_evolution(bowl, BOX, constraints=LinearConstraint([1, 1], 5), maxiter=100, rng=0)
    assert not result.success and result.maxcv == pytest.approx(1, abs=1e-3)


def test_nan_everywhere_is_a_failure_that_says_so():
    result = differential_evolution(lambda x: np.nan, BOX, maxiter=3, rng=0)
    assert not result.success and "NaN" in result.message


def test_a_strategy_of_the_users_sees_the_best_first_and_is_kept_in_bounds():
    def strategy(candidate, population, rng=None):
        assert bowl(population[0]) == min(map(bowl, population))
        return population[0] + rng.normal(size=2) * 3

    fun = Watched(bowl)
    differential_evolution(fun, BOX, strategy=strategy, maxiter=3, polish=False, rng=0)
    assert np.abs(fun.points).max() < 2


@pytest.mark.parametrize("callback", [lambda x, convergence: True, lambda intermediate_result: True])
def test_a_callback_stops_the_generations_but_not_the_polish(callback):
    result = differential_evolution(bowl, BOX, callback=callback, rng=0)
    assert not result.success and result.nit == 1 and result.fun < 1e-10


def test_a_polish_that_leaves_the_box_is_dropped():
    result = differential_evolution(bowl, BOX, polish=lambda *_, **__: OptimizeResult(x=[9, 9], fun=-1), maxiter=2)
    assert result.fun == bowl(result.x)


def test_workers_and_vectorizing_leave_the_search_as_it_is():
    given = {"updating": "deferred", "maxiter": 10, "polish": False, "seed": 1}
    alone = differential_evolution(bowl, BOX, **given)
    for more in ({"workers": map}, {"vectorized": True}):
        assert (differential_evolution(bowl, BOX, **given, **more).population == alone.population).all()


def test_a_potential_is_searched_natively_under_constraints():
    bounds, apart = [(0, 0)] * 3 + [(0.9, 2), (0, 0), (0, 0)], LinearConstraint([0, 0, 0, 1, 0, 0], 1.5)
    result = differential_evolution(clusters.LennardJones(), bounds, constraints=apart, rng=0)
    assert result.fun == pytest.approx(4 * (1.5**-12 - 1.5**-6))


@pytest.mark.parametrize(
    "given", [{"strategy": "best3"}, {"init": np.ones((4, 2))}, {"x0": [0, 3]}, {"updating": "x"}, {"mutation": -1}]
)
def test_a_bad_argument_is_named(given):
    with pytest.raises(ValueError, match=next(iter(given))):
        differential_evolution(bowl, BOX, **given)


def test_the_complaint_of_a_solve_inside_the_objective_goes_on_unchanged():
    with pytest.raises(ValueError, match="objective function must return a scalar value, not an array"):
        differential_evolution(lambda x: minimize(lambda y: y, [0.0, 0.0]).fun, [(0, 1)])


def test_the_result_says_what_the_polish_did():
    plain, polished = (differential_evolution(bowl, BOX, maxiter=2, polish=polish, rng=0) for polish in (False, True))
    assert (plain.polish_nfev, plain.polish_gain) == (0, 0)
    assert (
        polished.polish_nfev == polished.nfev - plain.nfev > 0 and polished.polish_gain == plain.fun - polished.fun > 0
    )
