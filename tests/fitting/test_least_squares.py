import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import lsq_linear
from scipy.sparse import diags_array
from scipy.sparse.linalg import aslinearoperator

from thalweg import least_squares

every_method = pytest.mark.parametrize("method", ["trf", "lm", "gauss-newton", "dfo"])
jacobian_methods = pytest.mark.parametrize("method", ["trf", "lm", "gauss-newton"])


def rosenbrock(x):
    return np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]])


def broyden_tridiagonal(x):
    return (3 - 2 * x) * x + 1 - np.r_[0, x[:-1]] - 2 * np.r_[x[1:], 0]


def tridiagonal_jacobian(x):
    ones = np.ones(len(x) - 1)
    return diags_array([-ones, 3 - 4 * x, -2 * ones], offsets=[-1, 0, 1])


@every_method
@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
@pytest.mark.parametrize("size", [1e-9, 1, 1e9])
def test_units_do_not_change_the_answer(method, unit, size):
    result = least_squares(lambda x: unit * rosenbrock(x / [size, 1]), [-1.2 * size, 1], method=method)
    assert result.success
    assert_allclose(result.x, [size, 1], rtol=1e-8)


@every_method
@pytest.mark.parametrize(("m", "n", "rank"), [(9, 4, 4), (9, 4, 2), (3, 6, 3), (600, 30, 30), (40, 30, 11)])
def test_a_linear_problem_of_any_rank_reaches_the_least_cost(method, m, n, rank):
    rng = np.random.default_rng(m + n)
    a, b = rng.normal(size=(m, rank)) @ rng.normal(size=(rank, n)), rng.normal(size=m)
    result = least_squares(lambda x: a @ x - b, np.zeros(n), method=method)
    assert result.success
    assert_allclose(result.fun, a @ np.linalg.lstsq(a, b)[0] - b, atol=1e-6)


@every_method
@pytest.mark.parametrize("seed", range(10))
def test_the_rounding_in_a_differenced_jacobian_is_not_taken_for_rank(method, seed):
    """A step along such a direction would be some 10⁸ long."""
    rng = np.random.default_rng(seed)
    a, b = rng.normal(size=(40, 11)) @ rng.normal(size=(11, 30)), rng.normal(size=40)
    result = least_squares(lambda x: a @ x - b, np.zeros(30), method=method)
    assert result.success and np.linalg.norm(result.x) < 2 * np.linalg.norm(np.linalg.lstsq(a, b)[0])


@pytest.mark.parametrize("method", ["trf", "gauss-newton"])
@pytest.mark.parametrize("tr_solver", ["exact", "lsmr"])
@pytest.mark.parametrize("seed", range(12))
def test_bounds_hold_at_every_call_and_the_answer_is_the_bounded_minimum(method, tr_solver, seed):
    rng = np.random.default_rng(seed)
    a, b = rng.normal(size=(12, 7)), 3 * rng.normal(size=12)

    def fun(x):
        assert ((x >= 0) & (x <= 1)).all()
        return a @ x - b

    result = least_squares(fun, rng.integers(3, size=7) / 2, bounds=(0, 1), method=method, tr_solver=tr_solver)
    truth = lsq_linear(a, b, (0, 1), method="bvls")
    assert result.success
    assert_allclose(result.x, truth.x, atol=1e-5)
    assert_allclose(result.active_mask, truth.active_mask)


@pytest.mark.parametrize(
    "given",
    [
        {"jac": tridiagonal_jacobian},
        {"jac": lambda x: aslinearoperator(tridiagonal_jacobian(x))},
        {"jac_sparsity": tridiagonal_jacobian(np.zeros(2000))},
        {"jac_sparsity": tridiagonal_jacobian(np.zeros(2000)), "jac": "3-point", "workers": map},
    ],
)
def test_a_sparse_problem_takes_few_calls(given):
    result = least_squares(broyden_tridiagonal, -np.ones(2000), **given)
    assert result.success
    assert result.cost < 1e-18
    assert result.ncalls < 100


@pytest.mark.parametrize("loss", ["soft_l1", "huber", "cauchy", "arctan"])
def test_a_robust_loss_discounts_outliers(loss):
    t = np.linspace(0, 1, 40)
    y = 2 * t + 1 + 30 * (np.arange(40) % 10 == 3)
    result = least_squares(lambda p: p[0] * t + p[1] - y, [1.5, 1.2], loss=loss, f_scale=0.1)
    assert result.success
    assert_allclose(result.x, [2, 1], atol=0.03)


@every_method
@pytest.mark.parametrize("maxfev", range(1, 14, 2))
def test_maxfev_is_kept_and_the_result_is_consistent(method, maxfev):
    calls = []
    result = least_squares(
        lambda x: calls.append(x) or rosenbrock(x), [-1.2, 1], method=method, options={"maxfev": maxfev}
    )
    assert result.ncalls == len(calls) <= maxfev
    assert_allclose(result.fun, rosenbrock(result.x))


@every_method
def test_it_backs_off_from_nan(method):
    result = least_squares(lambda x: np.log(x) + 5 if x > 0 else np.nan, 4.0, method=method)
    assert result.success
    assert_allclose(result.x, np.exp(-5))


@jacobian_methods
def test_a_wrong_jacobian_is_no_success(method):
    assert not least_squares(rosenbrock, [-1.2, 1], lambda x: [[20 * x[0], -10], [1, 0]], method=method).success


@every_method
def test_a_singular_root_at_zero_is_found(method):
    def powell(x):
        return [x[0] + 10 * x[1], 5**0.5 * (x[2] - x[3]), (x[1] - 2 * x[2]) ** 2, 10**0.5 * (x[0] - x[3]) ** 2]

    result = least_squares(powell, [3, -1, 0, 1], method=method)
    assert result.success
    assert_allclose(result.x, 0, atol=1e-5)


def test_f_target_ends_the_run_and_history_records_it():
    result = least_squares(rosenbrock, [-1.2, 1], options={"f_target": 5.0, "history": True})
    assert result.status == 5
    assert result.history.fun[-1] == result.cost <= 5 < result.history.fun[-2]


def test_single_precision_that_the_residuals_hide_still_converges():
    t = np.linspace(0.2, 4, 20)
    result = least_squares(lambda x: (x[0] * np.exp(-x[1] * t)).astype("f") - 2 * np.exp(-0.7 * t), [1, 1])
    assert result.success
    assert_allclose(result.x, [2, 0.7], rtol=1e-6)


def test_a_region_of_nan_after_a_steep_start_is_no_success():
    assert not least_squares(lambda x: np.exp(x) - 1 if x > 2 else np.nan, 40.0).success


def test_verbose_prints_each_iteration(capsys):
    result = least_squares(rosenbrock, [-1.2, 1], verbose=2)
    assert len(capsys.readouterr().out.splitlines()) == result.nit + 3


def test_an_unknown_option_warns_with_the_nearest_name():
    with pytest.warns(UserWarning, match="Did you mean 'maxtime'"):
        least_squares(rosenbrock, [-1.2, 1], options={"maxtim": 5})


@every_method
@pytest.mark.parametrize("offset", [1e5, 1e7, 1e9])
def test_a_large_offset_does_not_hide_the_other_columns(method, offset):
    rng, powers = np.random.default_rng(0), np.vander(np.linspace(0, 1, 60), 6, increasing=True)
    y = offset + powers @ rng.normal(size=6) + 0.01 * rng.normal(size=60)
    result = least_squares(lambda x: powers @ x - y, [offset, 1, 1, 1, 1, 1], method=method)
    assert result.success and 2 * result.cost == pytest.approx(np.linalg.lstsq(powers, y - offset)[1][0], rel=1e-4)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_parameters_that_diverge_together_are_not_taken_to_have_converged():
    """The columns of a rational model shrink as its numerator and denominator grow, at any value of the cost."""
    t = np.linspace(1, 800, 40)
    y, powers = 20 * t * t / (6000 + t * t) + np.sin(t) / 10, np.vander(t, 4, increasing=True)
    starts = [10, -1, 0.05, -1e-5, -0.05, 1e-3, -1e-6] * np.random.default_rng(0).lognormal(0, 0.3, (300, 7))
    false_successes = 0
    for start in starts:
        result = least_squares(
            lambda b: powers @ b[:4] / (1 + powers[:, 1:] @ b[4:]) - y, start, method="gauss-newton", max_nfev=500
        )
        columns = result.jac / np.abs(result.jac).max(axis=0)
        false_successes += result.success and np.abs(result.fun @ columns).max() > 1e-2 * np.linalg.norm(result.fun)
    assert false_successes <= 4  # a path that has passed near a pole can still make every later slope look small
