"""The interior-point method on large sparse problems."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from problems import Watched
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
from thalweg._core.base import sparse_factors

from thalweg import minimize


def differences(n):
    return sparse.diags_array([-1.0, 1], offsets=[0, 1], shape=(n - 1, n), format="csr")


def fastest_trip(steps, distance=1.0, latest=np.inf, floor=-np.inf):
    """From rest to rest with |x″| ≤ 1, which takes 2√distance. The variables are x, x′, x″ and the end time."""
    k, change = steps + 1, differences(steps + 1)
    mean, held = abs(change) / (2 * steps), sparse.eye_array(steps) / steps
    rates = sparse.block_array([[0 * mean, mean, None], [None, None, held]], format="csr")
    rates.eliminate_zeros()
    states = sparse.block_diag([change, sparse.hstack([change, 0 * held])], format="csr")
    n = 2 * k + steps + 1

    def jac(z):
        return sparse.hstack([states - z[-1] * rates, -(rates @ z[:-1])[:, None]], format="csr")

    def hess(z, v):
        return sparse.block_array([[None, -(v @ rates)[:, None]], [sparse.csr_array(-(v @ rates)[None]), None]])

    ends, values = sparse.eye_array(n, format="csr")[[0, k - 1, k, 2 * k - 1]], [0, distance, 0, 0]
    sizes = [2 * k, steps, 1]
    return {
        "fun": lambda z: z[-1],
        "x0": np.repeat([0.1, 0, 1], sizes),
        "jac": lambda z: np.repeat([0.0, 0, 1], sizes),
        "hess": lambda z: sparse.csr_array((n, n)),
        "bounds": Bounds(np.repeat([floor, -1, 0.1], sizes), np.repeat([np.inf, 1, latest], sizes)),
        "constraints": [
            NonlinearConstraint(lambda z: states @ z[:-1] - z[-1] * (rates @ z[:-1]), 0, 0, jac, hess),
            LinearConstraint(ends, values, values),
        ],
    }


def discs(count, convert=lambda matrix: matrix):
    """The nearest point to (2, 2) on each of many unit discs, where every variable is √½."""
    pairs = sparse.hstack([sparse.eye_array(count)] * 2, format="csr")
    return {
        "fun": lambda x: (x - 2) @ (x - 2),
        "x0": np.append(np.zeros(count), np.linspace(0.1, 0.5, count)),
        "jac": lambda x: 2 * (x - 2),
        "hess": lambda x: convert(2 * sparse.eye_array(2 * count, format="csr")),
        "constraints": NonlinearConstraint(
            lambda x: pairs @ x**2,
            -np.inf,
            1,
            lambda x: convert(sparse.csr_array(pairs * (2 * x))),
            lambda x, v: convert(sparse.diags_array(np.tile(2 * v, 2), format="csr")),
        ),
    }


@pytest.mark.parametrize("update", ["adaptive", "monotone"])
def test_a_bang_bang_control_is_found(update):
    result = minimize(**fastest_trip(500), method="interior-point", options={"barrier_update": update})
    assert result.success and result.nit < 40
    assert result.fun == pytest.approx(2, rel=1e-5)


def test_many_small_errors_do_not_add_up_to_a_large_one():
    """Each of the bounds alone could pass with a gap of 1e-7."""
    n = 20_000
    given = {"jac": lambda x: np.full(n, 1 / n), "hess": lambda x: sparse.csr_array((n, n)), "bounds": Bounds(1, 3)}
    options = {"barrier_update": "monotone", "initial_barrier_parameter": 1e-6}
    result = minimize(np.mean, np.full(n, 2.0), method="interior-point", options=options, **given)
    assert result.success and result.fun < 1 + 2e-5


def test_states_that_equalities_hold_on_their_bounds_keep_moderate_multipliers():
    result = minimize(**fastest_trip(500, floor=0))
    assert result.success and result.fun == pytest.approx(2, rel=1e-5)
    assert np.abs(result.row_multipliers).max() < 1e3


def test_the_adaptive_barrier_takes_fewer_iterations_on_a_linear_program():
    n, rng = 2000, np.random.default_rng(0)
    cost = rng.normal(size=n)
    given = {"jac": lambda x: cost, "hess": lambda x: sparse.csr_array((n, n)), "bounds": Bounds(0, 1)}
    given |= {"method": "interior-point", "constraints": LinearConstraint(sparse.csr_array(np.ones((1, n))), 50, 50)}
    adaptive, monotone = (
        minimize(lambda x: cost @ x, np.full(n, 0.5), options=options, **given)
        for options in ({}, {"barrier_update": "monotone"})
    )
    assert_allclose([adaptive.fun, monotone.fun], np.sort(cost)[:50].sum(), atol=1e-5 * np.abs(cost).sum())
    assert adaptive.nit < monotone.nit


def buckle(n):
    """A column between two walls, with its slopes and then its deflections as the variables."""
    change = differences(n)
    H = sparse.block_diag([n * change.T @ change - 400 / n * sparse.eye_array(n), sparse.csr_array((n, n))], "csr")
    limits = np.repeat([1, 0.05], n)
    limits[[0, n - 1, n, -1]] = 0
    return minimize(
        lambda z: z @ (H @ z) / 2,
        np.tile(0.01 * np.cos(np.linspace(0, 1, n)), 2),
        jac=lambda z: H @ z,
        hess=lambda z: H,
        bounds=Bounds(-limits, limits),
        constraints=LinearConstraint(sparse.hstack([-abs(change) / (2 * n), change]), 0, 0),
    )


def test_a_contact_does_not_move_by_one_point_of_the_mesh_at_a_time():
    coarse, fine = buckle(1500), buckle(3000)
    assert fine.success and fine.nit < 250
    assert fine.fun == pytest.approx(coarse.fun, rel=1e-3)


def test_infeasibility_is_reported_at_a_stationary_point_of_the_violation():
    problem = fastest_trip(200, latest=1.5)
    result = minimize(**problem)
    assert not result.success and "infeasible" in result.message
    (dynamics, ends), z = problem["constraints"], result.x
    residuals = dynamics.fun(z)
    gradient = residuals @ dynamics.jac(z) + (ends.A @ z - ends.lb) @ ends.A
    projected = np.clip(z - gradient, problem["bounds"].lb, problem["bounds"].ub) - z
    assert np.abs(projected).max() < 1e-4 * np.abs(residuals).max()


def test_an_ill_conditioned_feasible_problem_is_not_called_infeasible():
    """The highest convex curve with limited slopes between two ends, from a start that breaks both. It is a line."""
    n = 1500
    slopes, bends = differences(n), differences(n - 1) @ differences(n)
    lower, upper = np.zeros(n), np.ones(n)
    upper[0], lower[-1] = 0, 1
    result = minimize(
        lambda x: -x.mean(),
        np.full(n, 0.5),
        jac=lambda x: np.full(n, -1 / n),
        bounds=Bounds(lower, upper),
        constraints=[LinearConstraint(slopes, -1.2 / n, 1.2 / n), LinearConstraint(bends, 0, np.inf)],
    )
    assert result.success
    assert_allclose(result.x, np.linspace(0, 1, n), atol=1e-4)


def test_the_restoration_phase_solves_many_copies_of_waechter_and_bieglers_example():
    k, eye = 200, sparse.eye_array(200)
    rows = NonlinearConstraint(
        lambda x: np.append(x[:k] ** 2 - x[k : 2 * k] - 1, x[:k] - x[2 * k :] - 0.5),
        0,
        0,
        lambda x: sparse.block_array([[sparse.diags_array(2 * x[:k]), -eye, None], [eye, None, -eye]]),
    )
    given = {"jac": lambda x: np.repeat([1.0, 0, 0], k), "bounds": Bounds(np.repeat([-np.inf, 0, 0], k), np.inf)}
    result = minimize(lambda x: x[:k].sum(), np.repeat([-2, 3, 1], k), constraints=rows, **given)
    assert result.success and result.restorations > 0
    assert_allclose(result.x, np.repeat([1, 0, 0.5], k), atol=1e-5)


def test_equations_with_a_constant_objective_are_solved():
    """y′ = y², with y(0) = 1/2, by the implicit midpoint rule."""
    n = 400
    change, mean = differences(n), abs(differences(n)) / 2
    rows = NonlinearConstraint(
        lambda y: change @ y - (mean @ y) ** 2 / (n - 1),
        0,
        0,
        lambda y: change - mean * (mean @ y)[:, None] * 2 / (n - 1),
    )
    first = LinearConstraint(sparse.eye_array(1, n), 0.5, 0.5)
    result = minimize(lambda y: 1.0, np.zeros(n), jac=np.zeros_like, constraints=[rows, first])
    assert result.success
    assert_allclose(result.x, 1 / (2 - np.linspace(0, 1, n)), atol=1e-5)


@pytest.mark.parametrize("former", [None, "interior-point", "trust-constr", "array"])
def test_a_warm_start_saves_iterations(former):
    first = minimize(**fastest_trip(200), method=None if former == "array" else former)
    problem = fastest_trip(200, distance=1.02) | {"x0": first.x}
    warm = minimize(**problem, options={"warm_start": first.row_multipliers if former == "array" else first})
    assert warm.success and warm.fun == pytest.approx(2 * np.sqrt(1.02), rel=1e-5)
    assert warm.nit <= minimize(**problem).nit / 2


def test_a_warm_start_from_wrong_multipliers_still_succeeds():
    multipliers = np.random.default_rng(0).normal(0, 100, 300)
    result = minimize(**discs(300), options={"warm_start": multipliers})
    assert result.success
    assert_allclose(result.x, np.sqrt(0.5), atol=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"warm_start": np.ones(7)}, "a multiplier for each of the 300 rows"),
        ({"warm_start": np.full(300, np.nan)}, "must be finite"),
        ({"warm_start": {"x": np.ones(600)}}, "no row_multipliers"),
        ({"hess_sparsity": sparse.eye_array(3)}, r"hess_sparsity must have shape \(600, 600\)"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        minimize(**discs(300), options=options)


def test_a_secant_model_of_low_rank_converges_where_its_diagonal_would_not():
    """Three directions have curvatures of up to 10⁴ times that of the rest."""
    n, rng = 600, np.random.default_rng(0)
    U, target = rng.normal(size=(3, n)) * [[4], [1], [0.3]], rng.normal(size=n)
    target -= target.mean()

    def both(x):
        gradient = x - target + U @ (x - target) @ U
        return gradient @ (x - target) / 2, gradient

    total = LinearConstraint(sparse.csr_array(np.ones((1, n))), 0, 0)
    result = minimize(both, np.zeros(n), jac=True, hess="bfgs", constraints=total)
    assert result.success and result.nit < 100
    assert_allclose(result.x, target, atol=1e-4)


def test_bounds_and_a_sparse_hessian_select_the_method():
    n = 2000
    A = differences(n).T @ differences(n) + sparse.eye_array(n)
    b, hess = np.linspace(-1, 1, n), Watched(lambda x: A)
    result = minimize(lambda x: x @ (A @ x) / 2 - b @ x, 0 * b, jac=lambda x: A @ x - b, hess=hess, bounds=Bounds(0, 2))
    assert result.success and result.method == "interior-point" and result.nhev == hess.calls
    assert np.abs(np.minimum(result.x, A @ result.x - b)).max() < 1e-3


def untidy(kind):
    """Each entry in two halves, in reverse order, with an explicit zero and 64-bit indices."""

    def convert(matrix):
        matrix = matrix.asformat(kind)
        lines = [range(end - 1, start - 1, -1) for start, end in zip(matrix.indptr, matrix.indptr[1:], strict=False)]
        order = np.concatenate([[*line, *line] for line in lines]).astype(int)
        arrays = np.append(matrix.data[order] / 2, 0), np.append(matrix.indices[order], 0), 2 * matrix.indptr
        arrays[2][-1] += 1
        made = type(matrix)(arrays, matrix.shape)
        made.indices, made.indptr = made.indices.astype(np.int64), made.indptr.astype(np.int64)
        return made

    return convert


def without_zeros(matrix):
    matrix.eliminate_zeros()
    return matrix


CONVERSIONS = {kind: getattr(sparse, f"{kind}_array") for kind in ("coo", "csc", "bsr", "dia", "dok", "lil")}
CONVERSIONS |= {"untidy csr": untidy("csr"), "untidy csc": untidy("csc"), "changing pattern": without_zeros}
CONVERSIONS |= {"matrix": sparse.csr_matrix, "dense": lambda matrix: matrix.toarray()}


@pytest.mark.parametrize("kind", CONVERSIONS)
def test_every_sparse_format_gives_the_same_iterates(kind):
    given = {"method": "interior-point", "options": {"sparse_jacobian": True}}
    result, expected = minimize(**discs(20, CONVERSIONS[kind]), **given), minimize(**discs(20), **given)
    assert result.success and result.nit == expected.nit
    assert_allclose(result.x, expected.x, atol=1e-10)


def test_the_users_matrices_are_not_changed():
    returned = []

    def keep(matrix):
        returned.append((made := untidy("csr")(matrix), made.data.copy(), made.indices.copy()))
        return made

    minimize(**discs(20, keep), method="interior-point", options={"sparse_jacobian": True})
    for matrix, data, indices in returned:
        assert_array_equal(matrix.data, data)
        assert_array_equal(matrix.indices, indices)


def spoilt(matrix):
    matrix.indices[0] = 10**6
    return matrix


@pytest.mark.parametrize(
    ("convert", "error", "message"),
    [(spoilt, ValueError, "indices do not fit its shape"), (lambda matrix: matrix * 1j, TypeError, "must be real")],
)
def test_a_broken_sparse_matrix_is_named(convert, error, message):
    with pytest.raises(error, match=f"The Jacobian of constraint 0.*{message}"):
        minimize(**discs(200, convert))


def test_dependent_equalities_and_a_dense_row_and_column_fit_in_little_memory(monkeypatch):
    """Every x is to equal t, twice over, and their mean is to be 1."""
    monkeypatch.setattr(sparse_factors, "memory_limit", lambda: 10**8)
    n = 10_000
    links = sparse.hstack([sparse.eye_array(n), -np.ones((n, 1))])
    mean = sparse.csr_array(np.append(np.full(n, 1 / n), 0)[None])
    rows = [LinearConstraint(sparse.vstack([links, 2 * links]), 0, 0), LinearConstraint(mean, 1, 1)]
    given = {"jac": np.sinh, "hess": lambda x: sparse.diags_array(np.cosh(x)), "constraints": rows}
    result = minimize(lambda x: np.cosh(x).sum(), np.linspace(0, 3, n + 1), **given)
    assert result.success
    assert_allclose(result.x, 1, atol=1e-7)


def test_a_factor_too_large_for_memory_is_refused(monkeypatch):
    monkeypatch.setattr(sparse_factors, "memory_limit", lambda: 10**7)
    n = 6000
    rows = LinearConstraint(sparse.random_array((n // 2, n), density=8 / n, rng=np.random.default_rng(0)), 0, 1)
    with pytest.raises(MemoryError, match="The sparse factor is too large"):
        minimize(lambda x: x @ x, np.ones(n), jac=lambda x: 2 * x, constraints=rows)
