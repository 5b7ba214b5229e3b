"""The arguments of `solve_qp` and `solve_ball_qp`, checked and converted."""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import issparse

from .._base.bounds import Limits, as_limits
from .._base.checks import dense_order, dense_shape, real_array
from .._base.types import Array

SYMMETRY_TOL = 1e-10  # asymmetry that is put down to rounding, against the largest |Q| (empirical)
SPARSE_QP = "Pass Q and the constraints as scipy.sparse matrices, which an interior-point method solves."


class Program(NamedTuple):
    Q: Array
    c: Array
    A_ub: Array
    b_ub: Array
    A_eq: Array
    b_eq: Array
    limits: Limits | None


def check_size(n: int, m: int) -> None:
    """Refuse a program that is too large for the dense methods, before anything is copied or made dense."""
    dense_order(n, "With a dense Q, solve_qp", SPARSE_QP)
    dense_shape(m, n, "The matrix of constraints", SPARSE_QP)


def count_rows(values: Any) -> int:
    """Without any conversion; zero for what has no rows, which the later checks deal with."""
    if isinstance(values, (list, tuple)):
        return len(values)
    shape: tuple[int, ...] = getattr(values, "shape", ())
    return shape[0] if len(shape) == 2 else 0


def symmetric(values: Any, name: str) -> Array:
    matrix = np.atleast_2d(finite(values, name))
    n = len(matrix)
    if matrix.shape != (n, n) or n == 0:
        raise ValueError(f"{name} must be a square matrix, not of shape {matrix.shape}.")
    asymmetry = np.abs(matrix - matrix.T)
    if asymmetry.max() > SYMMETRY_TOL * np.abs(matrix).max():
        raise asymmetry_error(matrix, name, *divmod(int(asymmetry.argmax()), n))
    return np.ascontiguousarray(matrix / 2 + matrix.T / 2)


def asymmetry_error(matrix: Any, name: str, i: int, j: int) -> ValueError:
    return ValueError(
        f"{name} must be symmetric, but {name}[{i}, {j}] is {matrix[i, j]} and {name}[{j}, {i}] is "
        f"{matrix[j, i]}. Pass ({name} + {name}.T) / 2."
    )


def check_together(A: Any, b: Any, kind: str) -> None:
    if (A is None) != (b is None):
        raise ValueError(f"A_{kind} and b_{kind} must be given together.")


def check_columns(shape: tuple[int, ...], kind: str, n: int) -> None:
    if shape[1:] != (n,):
        raise ValueError(f"A_{kind} must have a column for each of the {n} variables, not shape {shape}.")


def checked_program(Q: Any, c: Any, A_ub: Any, b_ub: Any, A_eq: Any, b_eq: Any, bounds: Any) -> Program:
    Q = symmetric(Q, "Q")
    n = len(Q)
    return Program(
        Q,
        vector(c, "c", n, "Q"),
        *_rows(A_ub, b_ub, "ub", n),
        *_rows(A_eq, b_eq, "eq", n),
        limits_of(bounds, n),
    )


def vector(values: Any, name: str, length: int, matrix: str) -> Array:
    array = finite(values, name)
    if array.size != length or array.squeeze().ndim > 1:
        raise ValueError(f"{name} must have an element for each of {matrix}'s {length} rows, not shape {array.shape}.")
    return array.ravel()


def finite(values: Any, name: str) -> Array:
    array = real_array(values.toarray() if issparse(values) else values, name)
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, but holds NaN, None or infinity.")
    return array


def _rows(A: Any, b: Any, kind: str, n: int) -> tuple[Array, Array]:
    check_together(A, b, kind)
    A = np.empty(0) if A is None else finite(A, f"A_{kind}")
    A = A.reshape(0, n) if A.size == 0 else np.atleast_2d(A)
    check_columns(A.shape, kind, n)
    return A, vector(() if b is None else b, f"b_{kind}", len(A), f"A_{kind}")


def limits_of(bounds: Any, n: int) -> Limits | None:
    if isinstance(bounds, (tuple, list)) and len(bounds) == 2 and all(b is None or np.isscalar(b) for b in bounds):
        bounds = [bounds]  # one pair for all, as in linprog
    return as_limits(bounds, n)
