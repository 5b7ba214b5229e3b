"""Fits with a sparse Jacobian: their steps, the choice of a factor, and awkward matrices."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.optimize import brentq, lsq_linear
from thalweg._core.fitting import normal_matrix
from thalweg._core.fitting.sparse_model import SparseModel

from thalweg import curve_fit, least_squares
from thalweg._fitting import covariance
from thalweg._fitting.fit import Fit


@pytest.fixture
def models(monkeypatch):
    """The linear model of each fit."""
    made, make = [], Fit._model
    monkeypatch.setattr(Fit, "_model", lambda fit: made.append(make(fit)) or made[-1])
    return made


def second_difference(n):
    return sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(n, n), format="csr")


def laplacian(side):
    return sp.csr_array(sp.kronsum(second_difference(side), second_difference(side)))


def random_rows(rng, m, n, length):
    places = np.repeat(np.arange(m), length), rng.integers(n, size=m * length)
    return sp.csr_array((rng.normal(size=m * length), places), (m, n))


def fit_linear(a, b, x0=None, **given):
    return least_squares(lambda x: a @ x - b, np.zeros(a.shape[1]) if x0 is None else x0, lambda x: a, **given)


def network(count, noise):
    """Points in the plane from distances between random pairs, which no rigid motion changes."""
    rng = np.random.default_rng(0)
    first = np.repeat(np.arange(count), 5)
    second = (first + rng.integers(1, count, len(first))) % count

    def distances(x):
        return np.hypot(x[::2][first] - x[::2][second], x[1::2][first] - x[1::2][second])

    truth, points = rng.random(2 * count), sp.eye_array(count, format="csr")
    measured = distances(truth) + noise * rng.normal(size=len(first))
    pattern = sp.kron(points[first] + points[second], np.ones((1, 2)))
    return lambda x: distances(x) - measured, rng.normal(truth, 3e-3), pattern


@pytest.mark.parametrize("seed", range(8))
def test_a_step_at_the_radius_is_nearly_the_best_one(seed):
    rng = np.random.default_rng(seed)
    a = random_rows(rng, 60, 25, 4) @ sp.diags_array(np.logspace(0, -3, 25))
    x0, b, dense = rng.normal(size=25), 10 * rng.normal(size=60), a.toarray()
    radius, r = np.linalg.norm(x0), a @ x0 - b

    def damped(damping):
        return np.linalg.solve(dense.T @ dense + damping * np.eye(25), -dense.T @ r)

    best = damped(brentq(lambda damping: np.linalg.norm(damped(damping)) - radius, 1e-12, 1e6))
    step = fit_linear(a, b, x0, x_scale=1.0, options={"maxiter": 1}).x - x0
    assert np.linalg.norm(step) <= radius * (1 + 1e-12)
    assert r @ r - np.sum((r + a @ step) ** 2) >= 0.99 * (r @ r - np.sum((r + a @ best) ** 2))


@pytest.mark.parametrize("by_differences", [False, True])
def test_a_condition_number_whose_square_is_beyond_double_precision_does_no_harm(by_differences, models):
    n = 20_000
    a, t = second_difference(n) * (n + 1) ** 2, np.arange(1, n + 1) / (n + 1)
    given = {"jac_sparsity": a} if by_differences else {"jac": lambda u: a - sp.diags_array(np.exp(u))}
    result = least_squares(lambda u: a @ u - np.exp(u), np.zeros(n), **given)
    theta = brentq(lambda theta: theta - 2**0.5 * np.cosh(theta / 4), 0, 4)  # Bratu's problem has a closed form
    assert result.success and result.nit < 15 and models[0].is_direct
    assert_allclose(result.x, -2 * np.log(np.cosh((t - 0.5) * theta / 2) / np.cosh(theta / 4)), atol=1e-8)


def test_a_dense_row_and_a_dense_column_are_factorised_in_little_memory(models, monkeypatch):
    monkeypatch.setattr(normal_matrix, "memory_limit", lambda: 10**8)
    n, rng = 20_000, np.random.default_rng(0)
    a = sp.hstack([second_difference(n) + 0.01 * sp.eye_array(n), sp.csr_array(rng.normal(size=(n, 1)))])
    a, truth = sp.vstack([a, sp.csr_array(rng.normal(size=(2, n + 1)))], "csr"), rng.normal(size=n + 1)
    result = fit_linear(a, a @ truth)
    assert result.success and models[0].is_direct and models[0].iterations < 5 * models[0].factorisations
    assert_allclose(result.x, truth, atol=1e-8)


@pytest.mark.parametrize(("m", "n", "length"), [(80, 40, 3), (20, 60, 3), (5, 90, 70), (1, 50, 40), (30, 1, 1)])
@pytest.mark.parametrize("method", ["trf", "gauss-newton"])
def test_dependent_columns_and_empty_ones_get_a_short_least_squares_solution(m, n, length, method):
    rng = np.random.default_rng(0)
    a, b = random_rows(rng, m, n, length), rng.normal(size=m + 1)
    a = sp.vstack([sp.hstack([a, a, sp.csr_array((m, 1))]), sp.csr_array((1, 2 * n + 1))], "csr")
    norms = np.append(np.linalg.norm(a.toarray()[:, :-1], axis=0), 0)
    shortest = np.linalg.lstsq(a.toarray() / np.where(norms > 0, norms, 1), b)[0]
    result = fit_linear(a, b, method=method)
    assert result.success and result.x[-1] == 0
    assert_allclose(result.x * norms, shortest, atol=1e-3 * np.linalg.norm(shortest))
    assert_allclose(a.T @ result.fun, 0, atol=1e-6)


@pytest.mark.parametrize("method", ["trf", "gauss-newton"])
@pytest.mark.parametrize("seed", range(12))
def test_the_errors_of_differences_do_not_lead_far_along_dependent_columns(method, seed):
    rng = np.random.default_rng(seed)
    a = random_rows(rng, 90, 24, 3)
    a = sp.hstack([a, a[:, :2]], "csr")
    y = np.sinh(a @ rng.normal(0, 0.3, 26)) + 0.1 * rng.normal(size=90)
    result = least_squares(lambda x: np.sinh(a @ x) - y, np.zeros(26), jac_sparsity=a, method=method)
    assert result.success and np.abs(result.x).max() < 100
    assert_allclose(a.T @ (np.cosh(a @ result.x) * result.fun), 0, atol=1e-4)


@pytest.mark.parametrize("count", [40, 1500])
@pytest.mark.parametrize("given", [{}, {"tr_solver": "lsmr"}, {"loss": "soft_l1", "f_scale": 1e-4}, {"ftol": 1e-4}])
def test_a_network_without_an_anchor_converges_and_does_not_drift(count, given, models):
    fun, x0, pattern = network(count, 1e-4)
    result = least_squares(fun, x0, jac_sparsity=pattern, **given)
    assert result.success and models[0].iterations < 3000
    assert result.nfev < (80 if "loss" in given else 50)  # with that loss, exact dense steps take 32 to 56
    assert result.cost < 1.3 * (3 * count + 3) * 1e-8 / 2  # χ², with that many degrees of freedom
    assert np.abs(result.x - x0).max() < 0.03
    assert isinstance(models[0], SparseModel) == ("tr_solver" not in given)


def test_a_factor_that_would_fill_is_not_made_while_iteration_is_fast(models):
    fun, x0, pattern = network(1500, 0)
    result = least_squares(fun, x0, jac_sparsity=pattern)
    assert result.success and result.cost < 1e-22 and not models[0].is_direct


@pytest.mark.parametrize("memory", [10**10, 10**6])
def test_slow_iteration_gives_way_to_the_factor_if_memory_holds_it(memory, models, monkeypatch):
    monkeypatch.setattr(normal_matrix, "memory_limit", lambda: memory)
    a = laplacian(36)
    truth = np.random.default_rng(0).normal(1, 0.1, a.shape[1])
    result = fit_linear(a, a @ truth)
    assert result.success and models[0].is_direct == (memory > 10**6)
    assert_allclose(result.x, truth, atol=1e-8)


def test_blocks_of_nearly_parallel_columns_do_not_slow_the_iteration(models):
    rng = np.random.default_rng(0)
    groups = random_rows(rng, 9000, 1000, 3) != 0
    a = sp.csr_array(sp.kron(groups, np.ones((1, 3))))
    a.data = np.repeat(rng.normal(size=a.nnz // 3), 3) + 0.03 * rng.normal(size=a.nnz)
    truth = rng.normal(size=3000)
    result = fit_linear(a, a @ truth, np.ones(3000))
    assert result.success and not models[0].is_direct and models[0].iterations < 40 * models[0].factorisations
    assert_allclose(result.x, truth, atol=1e-8)


@pytest.mark.parametrize("method", ["trf", "gauss-newton"])
@pytest.mark.parametrize("seed", range(6))
def test_the_answer_is_the_bounded_minimum(method, seed):
    rng = np.random.default_rng(seed)
    a = sp.vstack([random_rows(rng, 120, 50, 4), sp.eye_array(50) / 10, sp.csr_array(np.ones((1, 50)))], "csr")
    b, upper = 3 * rng.normal(size=171), np.append(0, np.ones(49))
    result = fit_linear(a, b, upper * rng.integers(3, size=50) / 2, bounds=(0, upper), method=method)
    assert result.success
    assert_allclose(result.x, np.append(0, lsq_linear(a.toarray()[:, 1:], b, (0, 1), "bvls").x), atol=1e-5)


@pytest.mark.parametrize("loss", ["soft_l1", "huber", "cauchy"])
def test_a_loss_has_the_minimum_that_it_has_with_a_dense_jacobian(loss):
    rng = np.random.default_rng(0)
    a = random_rows(rng, 300, 20, 4)
    b = a @ np.ones(20) + 0.1 * rng.normal(size=300) + 20 * (np.arange(300) % 15 == 0)
    found, dense = (fit_linear(matrix, b, loss=loss, f_scale=0.3) for matrix in (a, a.toarray()))
    assert found.success
    assert_allclose(found.x, dense.x, atol=1e-5)


def untidy(matrix):
    """With duplicates, unsorted entries and 64-bit indices."""
    flipped = sp.csr_array(matrix[:, ::-1])
    columns = np.repeat(matrix.shape[1] - 1 - flipped.indices, 2)
    result = sp.csr_array((np.repeat(flipped.data / 2, 2), columns, 2 * flipped.indptr), matrix.shape)
    result.indices, result.indptr = result.indices.astype(np.int64), result.indptr.astype(np.int64)
    return result


def with_explicit_zeros(matrix):
    result = sp.csc_array(np.ones(matrix.shape))
    result.data[:] = matrix.toarray().T.ravel()
    return result


FORMS = [sp.coo_array, sp.csc_matrix, sp.bsr_array, sp.dia_array, sp.dok_array, sp.lil_matrix]


@pytest.mark.parametrize("form", [*FORMS, untidy, with_explicit_zeros])
def test_every_form_of_matrix_serves_as_jacobian_and_as_pattern(form):
    a, truth = second_difference(12), np.linspace(-1, 2, 12)
    b = a @ truth + truth**3
    for given in ({"jac": lambda x: form(a + sp.diags_array(3 * x**2))}, {"jac_sparsity": form(a)}):
        assert_allclose(least_squares(lambda x: a @ x + x**3 - b, np.zeros(12), **given).x, truth, atol=1e-9)


def test_a_pattern_may_change_between_calls(models):
    """Penalties on the differences that are negative: rows come and go."""
    n = 200
    y = np.random.default_rng(0).normal(np.arange(n) / 20)
    steps = sp.diags_array([-10.0, 10], offsets=[0, 1], shape=(n - 1, n), format="csr")

    def fun(x):
        return np.append(x - y, np.minimum(steps @ x, 0))

    def jac(x):
        return sp.csr_array(np.vstack([np.eye(n), (steps @ x < 0)[:, None] * steps.toarray()]))

    result = least_squares(fun, np.arange(n) / 20, jac)
    assert result.success and 1 < models[0].analyses <= result.nit
    assert_allclose(jac(result.x).T @ fun(result.x), 0, atol=1e-6)  # which is enough, since the cost is convex


def test_a_matrix_with_indices_out_of_range_or_complex_values_is_refused():
    broken = sp.eye_array(3, format="csr")
    broken.indices[1] = 7
    for given, message in [
        ({"jac": lambda x: broken}, "value of jac is not a valid sparse matrix"),
        ({"jac_sparsity": broken}, "jac_sparsity is not a valid sparse matrix"),
        ({"jac": lambda x: 1j * sp.eye_array(3)}, "real numbers"),
    ]:
        with pytest.raises(ValueError, match=message):
            least_squares(np.sin, np.ones(3), **given)


@pytest.mark.parametrize("diagonal", [np.nan, np.inf, -1.0])
def test_a_wrong_jacobian_is_no_success(diagonal):
    assert not least_squares(lambda x: x - 2, np.ones(5), lambda x: sp.diags_array(np.full(5, diagonal))).success


def test_ctrl_c_ends_a_long_solve(ctrl_c_soon, monkeypatch):
    monkeypatch.setattr(normal_matrix, "memory_limit", lambda: 1)
    with pytest.raises(KeyboardInterrupt):
        fit_linear(second_difference(200_000), np.ones(200_000))


@pytest.mark.parametrize("by_differences", [False, True])
def test_curve_fit_takes_a_sparse_jacobian_and_gives_the_covariance(by_differences, monkeypatch):
    monkeypatch.setattr(covariance, "BLOCK_ENTRIES", 1)
    rng = np.random.default_rng(0)
    a, y, sigma = random_rows(rng, 200, 10, 3), rng.normal(size=200), rng.uniform(1, 2, 200)
    given = {"jac_sparsity": a} if by_differences else {"jac": lambda x, *p: a}
    p, found = curve_fit(lambda x, *p: a @ np.array(p), np.arange(200), y, np.ones(10), sigma, True, **given)
    weighted = a.toarray() / sigma[:, None]
    assert_allclose(p, np.linalg.lstsq(weighted, y / sigma)[0], atol=1e-6)
    assert_allclose(found, np.linalg.inv(weighted.T @ weighted), atol=1e-6)
