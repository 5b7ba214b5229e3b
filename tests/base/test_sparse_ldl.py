"""The sparse layer against dense algebra."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from thalweg._core.base import sparse_factors
from thalweg._core.base.budget import Budget
from thalweg._core.base.sparse_ldl import SparseLDL
from thalweg._core.base.sparse_matrix import SymmetricMatrix


def random_sparse(rng, rows, columns, density=0.2):
    return sp.random_array((rows, columns), density=density, rng=rng, data_sampler=rng.standard_normal).tocsr()


def dense(matrix):
    lower = matrix.lower_triangle().toarray()
    return lower + np.tril(lower, -1).T


def saddle(square, block):
    matrix = SymmetricMatrix(sum(block.shape))
    matrix.assemble(square, block)
    return matrix, SparseLDL(matrix, block.shape[1], Budget())


def test_assembly_sums_duplicates_in_any_order():
    square = sp.csr_array(([1.0, 2, 4, 0, 6], [1, 0, 1, 0, 1], [0, 3, 5]), (2, 2))
    block = sp.csr_array(([7.0, 8, 1], [1, 0, 1], [0, 3]), (1, 2))
    assert dense(saddle(square, block)[0]).tolist() == [[2, 2.5, 8], [2.5, 6, 8], [8, 8, 0]]


def test_the_pattern_changes_only_for_a_new_entry():
    rng = np.random.default_rng(0)
    terms = [(random_sparse(rng, 9, 9), random_sparse(rng, 4, 9)) for _ in range(3)]
    matrix, system = saddle(*terms[0])
    diagonal, versions = np.repeat([9.0, -1], [9, 4]), []
    for square, block in 2 * terms:
        matrix.assemble(square, block)
        expected = sp.block_array([[(square + square.T) / 2, block.T], [block, None]]).toarray()
        np.testing.assert_allclose(dense(matrix), expected)
        assert system.factorise_with(diagonal) == 4
        np.testing.assert_allclose((expected + np.diag(diagonal)) @ system.solution_of(np.ones(13), 1e-12)[0], 1)
        versions.append(matrix.version)
    assert versions == [1, 2, 3, 3, 3, 3]


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(2, 25), st.sampled_from([0, 3]))
def test_inertia_and_solution_of_indefinite_and_badly_scaled_matrices(seed, n, decades):
    rng = np.random.default_rng(seed)
    m = rng.integers(1, n)
    square, block = random_sparse(rng, n, n) + sp.diags_array(rng.normal(size=n)), random_sparse(rng, m, n)
    block = block + sp.eye_array(m, n)
    whole = dense(saddle(square, block)[0])
    units = 10 ** rng.uniform(-decades, decades, n + m)
    left, right = sp.diags_array(units[n:]), sp.diags_array(units[:n])
    _, system = saddle(right @ square @ right, left @ block @ right)
    system.factorise_with(np.zeros(n + m))
    x = rng.normal(size=n + m)
    solution, error = system.solution_of(units * (whole @ x), 1e-13)
    assert error < 1e-10
    np.testing.assert_allclose(solution * units, x, atol=1e-6)
    assert system.factorise_with(np.zeros(n + m)) == (np.linalg.eigvalsh(whole) < 0).sum()


def test_an_infinite_diagonal_holds_its_unknown():
    _, system = saddle(sp.csr_array([[2.0, 1], [1, 2]]), sp.csr_array([[1.0, 1], [1, 0]]))
    assert system.factorise_with(np.array([np.inf, 0, 0, -np.inf])) == 2
    np.testing.assert_allclose(system.solution_of([np.nan, 7, 3, np.inf], 1e-12)[0], [0, 3, 1, 0])


def test_dependent_rows_are_solved_if_consistent_and_reported_if_not():
    _, system = saddle(sp.eye_array(2), sp.csr_array([[1.0, 1], [2, 2]]))
    assert system.factorise_with(np.zeros(4)) == 2
    x, error = system.solution_of([0, 0, 2, 4], 1e-12)
    assert error < 1e-12 and np.allclose(x[:2], 1) and abs(x).max() < 2
    assert system.solution_of([0, 0, 2, 5], 1e-12)[1] > 1e-7


def test_pivoting_takes_over_where_refinement_fails():
    # Fifty eigenvalues of AAᵀ lie below the static regularisation.
    small = np.geomspace(1e-5, 3e-7, 50)
    block = sp.block_diag([[[1, 1], [1, 1 + 4 * each]] for each in small], "csr")
    _, system = saddle(sp.eye_array(100), block)
    system.factorise_with(np.zeros(200))
    x, error = system.solution_of(np.append(np.zeros(100), block @ np.resize([1.0, -1], 100)), 1e-12)
    assert system.pivoted_factorisations == 1
    np.testing.assert_allclose(x[:100], np.resize([1.0, -1], 100), rtol=1e-2)


@pytest.mark.parametrize("first", [True, False])
def test_a_zero_static_pivot_is_survived(first):
    _, system = saddle(sp.csr_array([[0.0, 1], [1, 0]]), sp.csr_array((0, 2)))
    system.regularisation = 0
    if not first:
        assert system.factorise_with(np.full(2, 3.0)) == 0
    assert system.factorise_with(np.zeros(2)) == 1
    np.testing.assert_allclose(system.solution_of([1, 2], 1e-12)[0], [2, 1])


def test_a_matrix_that_is_not_finite_is_reported():
    _, system = saddle(sp.csr_array([[1, np.nan], [0, 1]]), sp.csr_array((0, 2)))
    assert system.factorise_with(np.zeros(2)) == -1
    assert system.solution_of([1, 2], 1e-12)[1] == np.inf


def test_a_dense_row_causes_no_fill_and_a_factor_beyond_memory_is_refused(monkeypatch):
    n = 12_000
    monkeypatch.setattr(sparse_factors, "memory_limit", lambda: 10**8)
    _, system = saddle(sp.eye_array(n), sp.csr_array(np.ones((1, n))))
    assert system.factorise_with(np.zeros(n + 1)) == 1
    np.testing.assert_allclose(system.solution_of(np.append(np.zeros(n), n), 1e-12)[0][:n], 1)
    _, system = saddle(random_sparse(np.random.default_rng(0), n, n, 3 / n), sp.csr_array((0, n)))
    with pytest.raises(MemoryError, match=r"factor is too large.*order 12,000.*0\.1 GB there are"):
        system.factorise_with(np.ones(n))


def test_a_nearly_full_matrix_has_the_right_inertia_and_solution():
    rng = np.random.default_rng(0)
    matrix, system = saddle(random_sparse(rng, 200, 200, 0.9), random_sparse(rng, 30, 200))
    whole, b = dense(matrix), rng.normal(size=230)
    assert system.factorise_with(np.zeros(230)) == (np.linalg.eigvalsh(whole) < 0).sum()
    np.testing.assert_allclose(whole @ system.solution_of(b, 1e-12)[0], b, atol=1e-9)


@pytest.mark.parametrize(("shift", "negative"), [(0.0, 1), (-1e-3, 2)])
def test_a_leading_block_on_the_edge_of_dominance_has_the_right_inertia(shift, negative):
    """A path's Laplacian is singular along the constants, which the row leaves free."""
    steps = sp.diags_array([-1.0, 1], offsets=[0, 1], shape=(9, 10)).tocsr()
    _, system = saddle(steps.T @ steps, steps[[0]])
    assert system.factorise_with(np.append(np.full(10, shift), 0)) == negative
