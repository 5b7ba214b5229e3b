"""`basinhopping`."""

import numpy as np
import pytest
from problems import Watched
from scipy.optimize import OptimizeResult

from thalweg import basinhopping, clusters, minimize_global


def ripples(x):
    """Minima near the whole numbers; the lowest is 0, at 0."""
    return float((x**2 + 3 - 3 * np.cos(2 * np.pi * x)).sum())


def stay(fun, x0, args=(), **_):
    return OptimizeResult(x=x0, fun=fun(x0, *args), success=True, nfev=1)


@pytest.mark.parametrize("method", [None, "l-bfgs-b", "Nelder-Mead", "powell", "slsqp", "trust-ncg"])
def test_the_lowest_minimum_is_found_and_counted_truly(method):
    fun = Watched(ripples)
    result = basinhopping(fun, [3, -2], 60, stepsize=1, minimizer_kwargs={"method": method}, rng=0)
    assert result.success and result.fun == ripples(result.x) == result.lowest_optimization_result.fun < 1e-5
    assert (result.nfev, result.nit) == (fun.calls, 60)


@pytest.mark.parametrize("method", [None, "bfgs", "powell", stay])
def test_no_method_evaluates_outside_the_bounds(method):
    fun = Watched(ripples)
    result = basinhopping(fun, [4, 3], 40, 1, 1, {"method": method}, rng=0, bounds=[(0.6, 4), (-0.4, None)])
    assert (np.min(fun.points, axis=0) >= [0.6, -0.4]).all() and np.max(fun.points, axis=0)[0] <= 4
    assert result.nfev == fun.calls and result.fun == ripples(result.x)


def test_the_walk_samples_the_boltzmann_distribution():
    visited = [0.0]

    def record(x, f, accepted):
        visited.append(x[0] if accepted else visited[-1])

    basinhopping(lambda x: x[0] ** 2, [0], 6000, 0.5, 1.5, {"method": stay}, callback=record, rng=0)
    assert np.var(visited) == pytest.approx(0.25, rel=0.15)


def test_a_refused_minimum_is_not_the_result():
    result = basinhopping(ripples, [3], 9, 0, 1, {"method": stay}, lambda x: x - 1, lambda x_new, **_: x_new[0] > 0.5)
    assert result.x[0] == 1


def test_a_forced_hop_overrules_the_temperature():
    told = []

    def force(*, res_new, res_old):
        assert res_new.fun > res_old.fun
        return "force accept"

    basinhopping(
        ripples, [0], 3, 0, 1, {"method": stay}, lambda x: x + 1, force, lambda *arguments: told.append(arguments[2])
    )
    assert told == [True] * 4


def test_the_stepsize_of_take_step_grows_while_all_is_accepted():
    def step(x):
        return x

    step.stepsize = 1.0
    basinhopping(lambda x: 0.0, [0], 11, take_step=step, interval=5, stepwise_factor=0.5)
    assert step.stepsize == 4


def test_niter_success_and_the_callback_end_the_search():
    assert basinhopping(ripples, [0], niter_success=4, rng=0).nit == 5
    assert basinhopping(ripples, [0], callback=lambda *_: True).nit == 1


def test_each_local_solve_has_the_whole_of_its_limit():
    result = basinhopping(ripples, [3.3, 2.2], 9, minimizer_kwargs={"options": {"maxfev": 4}}, rng=0)
    assert not result.success and result.minimization_failures == 10 and 30 <= result.nfev <= 40


def test_the_walk_leaves_a_start_that_is_nan():
    result = basinhopping(lambda x: np.nan if x[0] > 1.8 else ripples(x), [2], stepsize=1, rng=0)
    assert result.success and result.fun < 1e-8
    assert not basinhopping(lambda x: np.nan, [2], 3).success


def test_constraints_hold_at_the_result():
    kwargs = {"constraints": {"type": "ineq", "fun": lambda x: x[0] - 1.5}}
    assert basinhopping(ripples, [4], 40, 1, 1, kwargs, rng=0).x[0] == pytest.approx(2, abs=0.05)


def test_a_potential_is_searched_natively():
    x0 = np.random.default_rng(0).uniform(0, 2, 15)
    assert basinhopping(clusters.LennardJones(), x0, 20, rng=0).fun == pytest.approx(-9.103852)


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_the_method_needs_no_temperature_in_any_units(scale):
    box, options = [(-4, 6)] * 4, {"maxfev": 15_000, "f_target": 1e-3 * scale}
    assert minimize_global(lambda x: scale * ripples(x), box, method="basinhopping", rng=0, options=options).success


@pytest.mark.parametrize(
    ("given", "error", "words"),
    [
        ({"take_step": lambda x: [1, 2]}, ValueError, "take_step must return 1"),
        ({"accept_test": lambda **_: None}, ValueError, "accept_test"),
        ({"minimizer_kwargs": {"metod": "cg"}}, TypeError, "'method'"),
        ({"T": -1}, ValueError, "T must"),
        ({"rng": 1, "seed": 1}, TypeError, "only one"),
    ],
)
def test_bad_input_is_named(given, error, words):
    with pytest.raises(error, match=words):
        basinhopping(ripples, [1], **given)
