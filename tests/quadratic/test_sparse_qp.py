"""`solve_qp` on sparse matrices: planted solutions, certificates, and input as people have it."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import Bounds, isotonic_regression, linear_sum_assignment

from thalweg import solve_qp

N = 120


def random_rows(rng, m, n=N):
    return sp.random_array((m, n), density=3 / n, rng=rng, data_sampler=rng.standard_normal).tocsr()


def planted(seed, rank=None, degenerate=False, decades=0):
    """The arguments of a program built around a chosen KKT point; that point, and its value."""
    rng = np.random.default_rng(seed)
    root = random_rows(rng, N if rank is None else rank)
    Q = root.T @ root + (1e-2 if rank is None else 0) * sp.eye_array(N)
    x, A, E = rng.normal(size=N), random_rows(rng, 60), random_rows(rng, 30)
    if degenerate:
        A, E = sp.vstack([A, A[:9]]), sp.vstack([E, E[:9] + E[9:18]])
    active, side = rng.random(A.shape[0]) < 0.4, rng.choice([-1, 0, 0, 1], N)
    y, z = active * rng.random(len(active)), side * rng.random(N)
    lower = np.where(side < 0, x, np.where(rng.random(N) < 0.4, -np.inf, x - rng.random(N)))
    upper = np.where(side > 0, x, np.where(rng.random(N) < 0.4, np.inf, x + rng.random(N)))
    if degenerate:
        y[::3], z[::3], lower[:5], upper[:5] = 0, 0, x[:5], x[:5]
    c = -(Q @ x + A.T @ y + E.T @ rng.normal(size=E.shape[0]) + z)
    b = A @ x + ~active * rng.random(len(active))
    D, R, S, (cost,) = (10 ** rng.uniform(-decades, decades, size) for size in (N, len(b), E.shape[0], 1))
    units = sp.diags_array(D)
    arguments = {"Q": cost * units @ Q @ units, "c": cost * D * c, "bounds": Bounds(lower / D, upper / D)}
    arguments |= {
        "A_ub": sp.diags_array(R) @ A @ units,
        "b_ub": R * b,
        "A_eq": sp.diags_array(S) @ E @ units,
        "b_eq": S * (E @ x),
    }
    return arguments, x / D, cost * (x @ Q @ x / 2 + c @ x)


def laplacian(n):
    return sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(n, n), format="csr")


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.sampled_from([None, 30, 0]), st.booleans(), st.sampled_from([0, 4]))
def test_a_planted_minimum_is_reached_whatever_the_rank_and_the_units(seed, rank, degenerate, decades):
    arguments, x, value = planted(seed, rank, degenerate, decades)
    result = solve_qp(**arguments)
    assert result.success and result.method == "interior-point"
    assert result.fun == pytest.approx(value, rel=1e-8)
    assert result.kind == ("unique" if rank is None else "many")
    if rank is None and not degenerate:
        np.testing.assert_allclose(result.x, x, rtol=1e-5)


def test_the_multipliers_and_the_active_rows_satisfy_the_kkt_conditions():
    given, x, _ = planted(1)
    given["bounds"] = Bounds(*(np.append(x[:3], side[3:]) for side in (given["bounds"].lb, given["bounds"].ub)))
    result = solve_qp(**given)
    y, z = result.multipliers_ub, result.multipliers_bounds
    gradient = given["Q"] @ result.x + given["c"] + given["A_ub"].T @ y + given["A_eq"].T @ result.multipliers_eq + z
    assert abs(gradient).max() < 1e-9 and y.min() >= 0
    assert result.active.tolist() == np.flatnonzero(given["b_ub"] - given["A_ub"] @ x < 1e-9).tolist()
    assert not np.delete(y, result.active).any()
    assert (result.x[z > 0] == given["bounds"].ub[z > 0]).all() and (result.x[z < 0] == given["bounds"].lb[z < 0]).all()


@pytest.mark.parametrize("offset", [0, 1e6])
def test_isotonic_regression_agrees_with_pooling_adjacent_violators(offset):
    n = 15_000
    y = np.linspace(0, 1, n) + np.random.default_rng(0).normal(0, 0.3, n)
    steps = sp.diags_array([1.0, -1], offsets=[0, 1], shape=(n - 1, n))
    result = solve_qp(sp.eye_array(n), -(y + offset), steps, np.zeros(n - 1))
    assert result.kind == "unique"
    np.testing.assert_allclose(result.x - offset, isotonic_regression(y).x, atol=1e-6)


def test_an_assignment_with_dependent_equalities_ends_at_its_vertex():
    costs = np.random.default_rng(0).random((20, 20))
    ones, identity = np.ones((1, 20)), sp.eye_array(20)
    sums = sp.vstack([sp.kron(identity, ones), sp.kron(ones, identity)])
    result = solve_qp(sp.csr_array((400, 400)), costs.ravel(), A_eq=sums, b_eq=np.ones(40), bounds=(0, None))
    assert result.kind == "unique"
    np.testing.assert_allclose(result.x.reshape(20, 20), np.eye(20)[linear_sum_assignment(costs)[1]], atol=1e-9)


def test_a_solution_far_larger_than_the_data_suggest_is_reached():
    # A loaded beam on a floor: Q's condition number is 1e9.
    Q, c = laplacian(300) @ laplacian(300), np.full(300, 200 / 300**4)
    result, dense = solve_qp(Q, c, bounds=(-0.2, None)), solve_qp(Q.toarray(), c, bounds=(-0.2, None))
    assert result.success and dense.success and result.x.min() == -0.2
    np.testing.assert_allclose(result.x, dense.x, atol=1e-5)


def test_a_minimum_of_zero_and_a_program_without_an_objective_are_solved():
    result = solve_qp(sp.eye_array(N), np.zeros(N), bounds=(0, None))
    assert result.kind == "unique" and result.x.max() < 1e-12
    result = solve_qp(sp.csr_array((N, N)), np.zeros(N), A_eq=np.ones((1, N)), b_eq=[1], bounds=(0, None))
    assert result.kind == "many" and result.x.sum() == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize("decades", [0, 3])
@pytest.mark.parametrize("cause", ["rows", "equalities", "bounds"])
def test_infeasibility_comes_with_farkas_multipliers(cause, decades):
    given, x, _ = planted(2, 30, decades=decades)
    if cause == "equalities":
        given["A_eq"], given["b_eq"] = sp.vstack(2 * [given["A_eq"]]), np.append(given["b_eq"], 1.001 * given["b_eq"])
    elif cause == "rows":
        given["A_ub"] = sp.vstack([given["A_ub"], -given["A_ub"]])
        given["b_ub"] = np.append(given["b_ub"], -given["b_ub"] - 1e-3 * abs(given["b_ub"]))
    else:
        given["bounds"] = Bounds(2 * x - abs(x) / 10, 2 * x + abs(x) / 10)
    result = solve_qp(**given)
    assert (result.status, result.kind, result.success) == (2, "infeasible", False)
    y, w, z = result.multipliers_ub, result.multipliers_eq, result.multipliers_bounds
    sizes = abs(given["A_ub"]).T @ y + abs(given["A_eq"]).T @ abs(w)
    assert y.min() >= 0 and (abs(given["A_ub"].T @ y + given["A_eq"].T @ w + z) <= 1e-9 * sizes).all()
    limits = np.where(z > 0, given["bounds"].ub, np.where(z < 0, given["bounds"].lb, 0))
    assert given["b_ub"] @ y + given["b_eq"] @ w + limits @ z < 0


def test_unboundedness_comes_with_a_feasible_point_and_a_ray():
    steps = sp.diags_array([1.0, -1], offsets=[0, 1], shape=(N - 1, N), format="csr")
    c = np.random.default_rng(0).normal(-0.5, 1, N)
    result = solve_qp(steps.T @ steps, c, steps[:9], -np.ones(9), bounds=(0, None))
    assert (result.status, result.kind) == (3, "unbounded")
    np.testing.assert_allclose(result.ray, 1, atol=1e-7)
    assert (steps[:9] @ result.x <= -1 + 1e-8).all() and result.x.min() >= 0


def test_a_start_near_the_solution_needs_no_iteration():
    n = 500
    floor = -0.5 + 0.2 * np.sin(np.linspace(0, 9, n))
    first = solve_qp(laplacian(n), np.full(n, 8 / n**2), bounds=Bounds(floor, np.inf))
    changed = (laplacian(n), np.full(n, 8.05 / n**2))
    warm, cold = (solve_qp(*changed, bounds=Bounds(floor, np.inf), x0=x0) for x0 in (first.x, None))
    assert warm.success and warm.nit == 0 < cold.nit
    np.testing.assert_allclose(warm.x, cold.x, atol=1e-8)


def untidy(matrix):
    """With each entry split in two, an explicit zero in each row, the rows unsorted, and 64-bit indices."""
    matrix = sp.csr_array(matrix)
    rows = [slice(*ends) for ends in zip(matrix.indptr[:-1], matrix.indptr[1:], strict=True)]
    data = np.concatenate([[*matrix.data[row][::-1] / 2, 0, *matrix.data[row] / 2] for row in rows])
    columns = np.concatenate([[*matrix.indices[row][::-1], 7, *matrix.indices[row]] for row in rows])
    starts = 2 * matrix.indptr + np.arange(len(rows) + 1)
    return sp.csr_array((data, columns.astype(np.int64), starts.astype(np.int64)), matrix.shape)


@pytest.mark.parametrize("convert", [sp.coo_array, sp.csc_matrix, sp.lil_array, sp.dok_array, sp.bsr_array, untidy])
def test_any_format_gives_the_same_answer_and_is_left_unchanged(convert):
    arguments, x, _ = planted(3)
    matrices = {name: convert(arguments[name]) for name in ("Q", "A_ub", "A_eq")}
    counts = [matrix.nnz for matrix in matrices.values()]
    np.testing.assert_allclose(solve_qp(**arguments | matrices).x, x, atol=1e-8)
    assert counts == [matrix.nnz for matrix in matrices.values()]


def test_a_dense_row_and_a_dense_column_keep_a_large_program_sparse():
    # The least t with x ≤ t, plus ½‖x‖², on the simplex: all are 1/n.
    n = 20_000
    Q, c = sp.diags_array(np.append(np.ones(n), 0)), np.append(np.zeros(n), 1)
    below, total = sp.hstack([sp.eye_array(n), -np.ones((n, 1))]), sp.coo_array(np.append(np.ones(n), 0))
    result = solve_qp(Q, c, below, np.zeros(n), total, [1], bounds=(0, None))
    np.testing.assert_allclose(result.x, 1 / n, rtol=1e-7)


def test_small_filled_and_nonconvex_programs_go_to_the_dense_methods():
    assert solve_qp(sp.eye_array(3), [1, 2, 3]).method == "active-set"
    assert solve_qp(sp.csr_array(np.eye(N) + 1), np.ones(N)).method == "active-set"
    result = solve_qp(laplacian(N) - 0.01 * sp.eye_array(N), np.zeros(N), bounds=(-1, 1))
    assert (result.method, result.kind) == ("active-set", "local") and result.fun < 0


def test_an_answer_on_a_huge_bound_is_found():
    given, _, _ = planted(5, 0)
    given["c"] = np.random.default_rng(0).normal(size=N)
    given["bounds"] = Bounds(np.maximum(given["bounds"].lb, -1e9), np.minimum(given["bounds"].ub, 1e20))
    result = solve_qp(**given)
    assert result.success and result.x.max() == 1e20


@pytest.mark.parametrize("options", [{"maxiter": 2}, {"maxtime": 1e-9}])
def test_a_limit_ends_the_solve_with_a_finite_point(options):
    result = solve_qp(**planted(4)[0], options=options)
    assert (result.status, result.kind) == (1, "limit") and result.nit <= 2 and np.isfinite(result.x).all()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"Q": sp.eye_array(N, k=1)}, r"symmetric, but Q\[0, 1\] is 1.0"),
        ({"Q": sp.eye_array(N, N + 1)}, "square"),
        ({"Q": sp.eye_array(N) * np.nan}, "Q must be finite"),
        ({"Q": sp.eye_array(N) * 1j}, "Q must be a real matrix"),
        ({"c": np.ones(N + 1)}, "c must have an element for each"),
        ({"A_ub": sp.eye_array(2, N + 1), "b_ub": [1, 1]}, "A_ub must have a column for each"),
        ({"A_eq": sp.eye_array(2, N)}, "given together"),
        ({"x0": [1, 2]}, "x0 must have"),
        ({"Q": -sp.eye_array(10**5), "c": np.ones(10**5)}, "not positive semidefinite.*interior-point"),
    ],
)
def test_bad_input_is_refused_by_name(changes, words):
    with pytest.raises(ValueError, match=words):
        solve_qp(**{"Q": sp.eye_array(N), "c": np.ones(N)} | changes)


def test_a_program_whose_factor_has_long_columns_is_solved():
    rng, n = np.random.default_rng(0), 1500
    root, x = random_rows(rng, 3 * n, n), np.maximum(rng.normal(size=n), 0)
    Q = root.T @ root + sp.eye_array(n)
    np.testing.assert_allclose(solve_qp(Q, (x == 0) - Q @ x, bounds=(0, None)).x, x, atol=1e-9)
