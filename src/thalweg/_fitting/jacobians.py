"""From the user's Jacobian to the core's, and back."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse import csc_array, csr_array, diags_array, issparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from .._base.checks import dense_shape, real_array
from .._base.types import Array
from .._core.base.differences import Differences
from .._core.base.grouped_differences import GroupedDifferences
from .._core.base.objective import Function
from .._core.fitting.jacobians import Jacobian, OperatorJacobian, SparseJacobian
from .settings import EPSILON, Settings

NORM_SAMPLES = 8  # random products from which an operator's column norms are estimated (empirical)
MAX_UNCHECKED_COLUMNS = 100  # up to which a Jacobian is of the order of the data, and is never refused (empirical)


def by_differences(function: Function, settings: Settings, batch: Any) -> Jacobian:
    m, n = function.m, function.n
    scheme = "3-point" if settings.jac == "2-point" and function.precision > EPSILON else settings.jac
    if settings.sparsity is None:
        if n > MAX_UNCHECKED_COLUMNS:
            dense_shape(m, n, "The Jacobian", "Use method='trf' with jac_sparsity, or with a sparse jac.")
        return Jacobian(function, Differences(function, scheme, settings.steps, None, batch), np.empty((n, m)))
    pattern = settings.sparsity if issparse(settings.sparsity) else np.atleast_2d(settings.sparsity)
    if pattern.shape != (m, n):
        raise ValueError(f"jac_sparsity must have shape ({m}, {n}), not {pattern.shape}.")
    held = _compressed(_own_copy(pattern, "jac_sparsity") != 0)
    if scheme == "cs":  # a complex step moves one variable, so the groups take central differences instead
        scheme = "3-point"
    return SparseJacobian(function, GroupedDifferences(function, held[2], held[1], scheme, settings.steps, batch), held)


def from_callable(function: Function, jac: Callable[[Array], Any], x0: Array) -> Jacobian:
    """What `jac` returns at the start decides the kind."""
    shape = function.m, function.n
    unused = [jac(x0.copy())]
    kind: type[Jacobian] = Jacobian
    convert: Callable[[Any], Any] = _columns
    if isinstance(unused[0], LinearOperator):
        kind, convert = OperatorJacobian, _with_norms
    elif issparse(unused[0]):
        kind, convert = SparseJacobian, _sparse_columns

    def source(x: Array) -> Any:
        matrix = unused.pop() if unused else jac(x)
        if not (issparse(matrix) or isinstance(matrix, LinearOperator)):
            matrix = np.atleast_2d(real_array(matrix, "The value of jac"))
            if matrix.shape == shape[::-1] and shape[1] == 1:
                matrix = matrix.T
        if matrix.shape != shape:
            raise ValueError(f"jac must return shape {shape}, but returned shape {matrix.shape}.")
        return convert(matrix)

    return kind(function, source)


def _columns(matrix: Any) -> Array:
    return np.array((matrix.toarray() if issparse(matrix) else matrix).T, float, order="C")


def _own_copy(matrix: Any, name: str) -> Any:
    """SciPy checks a compressed matrix's indices only on request, and its conversions write where they point."""
    matrix = matrix.copy()
    if hasattr(matrix, "check_format"):
        try:
            matrix.check_format(full_check=True)
        except ValueError as error:
            raise ValueError(f"{name} is not a valid sparse matrix: {error}.") from None
    return matrix


def _sparse_columns(matrix: Any) -> tuple[Any, Any, Any]:
    if isinstance(matrix, LinearOperator):
        raise TypeError("jac returned a sparse matrix at the start, and must not return a LinearOperator later.")
    if matrix.dtype.kind == "c":
        raise ValueError(f"The value of jac must hold real numbers, not {matrix.dtype.name} values.")
    return _compressed(_own_copy(matrix, "The value of jac"))


def _compressed(matrix: Any) -> tuple[Any, Any, Any]:
    """(entries, rows, starts), sorted and without duplicates. It may change the matrix, and share its memory."""
    columns = csc_array(matrix, dtype=float)
    columns.sum_duplicates()
    return np.ascontiguousarray(columns.data), columns.indices.astype(np.intp), columns.indptr.astype(np.intp)


def _with_norms(matrix: Any) -> tuple[Any, Array]:
    operator, rng = aslinearoperator(matrix), np.random.default_rng(0)
    squares = sum(operator.rmatvec(rng.standard_normal(matrix.shape[0])) ** 2 for _ in range(NORM_SAMPLES))
    return operator, np.sqrt(squares / NORM_SAMPLES)


def as_matrix(jacobian: Jacobian, shape: tuple[int, int], weights: Array | None) -> Any:
    """The Jacobian in the form in which it came, with each row times its weight."""
    held = jacobian.held
    if isinstance(jacobian, OperatorJacobian):
        return held[0] if weights is None else aslinearoperator(diags_array(weights)) @ held[0]
    if isinstance(jacobian, SparseJacobian):
        entries, rows, starts = held
        return csr_array(csc_array((entries if weights is None else entries * weights[rows], rows, starts), shape))
    if weights is not None:
        held *= weights
    return held.T
