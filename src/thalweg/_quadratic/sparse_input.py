"""The arguments of `solve_qp` as sparse matrices, and when they are kept so."""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array, issparse, vstack

from .._base.checks import MAX_ENTRIES, MAX_ORDER
from .._base.types import Array
from .._core.base.budget import Budget
from .._core.base.sparse_ldl import SparseLDL
from .._core.base.sparse_matrix import SymmetricMatrix
from .program import SYMMETRY_TOL, asymmetry_error, check_columns, check_together, finite, limits_of, vector

# All are empirical.
FILLED = 0.25  # the share of entries from which the dense methods are as fast
CONVEXITY_TOL = 1e-12  # negative curvature that is put down to rounding, after equilibration


class SparseInput(NamedTuple):
    """Minimise ½xᵀQx + cᵀx subject to the bounds and Ax ≤ b, whose first rows are equalities."""

    Q: Any
    c: Array
    A: Any
    b: Array
    equalities: int
    lower: Array
    upper: Array


def fits_dense(n: int, m: int) -> bool:
    return n <= MAX_ORDER and m * n <= MAX_ENTRIES


def is_sparse_input(n: int, m: int, Q: Any, A_ub: Any, A_eq: Any) -> bool:
    """Whether a matrix is sparse, and the program is not mostly filled."""
    if not (issparse(Q) or issparse(A_ub) or issparse(A_eq)):
        return False
    if not fits_dense(n, m):
        return issparse(Q) or n <= MAX_ORDER
    entries = sum(each.nnz if issparse(each) else np.count_nonzero(each) for each in (Q, A_ub, A_eq))
    return bool(entries < FILLED * n * (n + m))


def checked_sparse_program(Q: Any, c: Any, A_ub: Any, b_ub: Any, A_eq: Any, b_eq: Any, bounds: Any) -> SparseInput:
    Q = _matrix(Q, "Q")
    n = Q.shape[0]
    if Q.shape != (n, n):
        raise ValueError(f"Q must be a square matrix, not of shape {Q.shape}.")
    asymmetry = (Q - Q.T).tocoo()
    if asymmetry.nnz and np.abs(asymmetry.data).max() > SYMMETRY_TOL * np.abs(Q.data).max():
        worst = np.abs(asymmetry.data).argmax()
        raise asymmetry_error(Q, "Q", int(asymmetry.row[worst]), int(asymmetry.col[worst]))
    c = vector(c, "c", n, "Q")
    (A_ub, b_ub), (A_eq, b_eq) = _rows(A_ub, b_ub, "ub", n), _rows(A_eq, b_eq, "eq", n)
    lower, upper = limits_of(bounds, n) or (np.full(n, -np.inf), np.full(n, np.inf))
    A = vstack([A_eq, A_ub], "csr") if len(b_eq) and len(b_ub) else A_ub if len(b_ub) else A_eq
    return SparseInput(Q, c, A, np.concatenate([b_eq, b_ub]), len(b_eq), lower, upper)


def is_convex(program: SparseInput) -> bool:
    """By Gershgorin's circles, or else by the inertia of Q without the fixed variables."""
    Q, n = program.Q, len(program.c)
    if (abs(Q) @ np.ones(n) <= (2 + CONVEXITY_TOL) * Q.diagonal()).all():
        return True
    matrix = SymmetricMatrix(n)
    matrix.assemble(Q)
    system = SparseLDL(matrix, n, Budget())
    system.regularisation = CONVEXITY_TOL
    return system.factorise_with(np.where(program.lower == program.upper, np.inf, 0)) == 0


def _matrix(values: Any, name: str) -> Any:
    """A float64 copy, with sorted rows and neither duplicates nor explicit zeros."""
    if not issparse(values):
        values = np.atleast_2d(finite(values, name))
    if values.ndim > 2 or values.dtype.kind not in "biuf":
        raise ValueError(f"{name} must be a real matrix, not {values.dtype} of shape {values.shape}.")
    values = values.reshape(1, -1) if values.ndim == 1 else values
    if values.dtype != float:  # before any duplicates are summed
        values = values.astype(float)
    matrix = csr_array(values, copy=issparse(values) and values.format == "csr")
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    finite(matrix.data, name)
    return matrix


def _rows(A: Any, b: Any, kind: str, n: int) -> tuple[Any, Array]:
    check_together(A, b, kind)
    A = None if A is None else _matrix(A, f"A_{kind}")
    if A is None or 0 in A.shape:
        A = csr_array((0, n))
    check_columns(A.shape, kind, n)
    return A, vector(() if b is None else b, f"b_{kind}", A.shape[0], f"A_{kind}")
