"""Reads a quadratic program from NumPy and builds its result, which in Python takes longer than a small solve."""

cimport numpy as cnp
from libc.math cimport INFINITY, fabs

from thalweg._core.base.budget cimport Budget
from thalweg._core.base.vectors cimport all_finite, copy, dot, largest, norm
from thalweg._core.base.workspace cimport data_of, to_array
from thalweg._core.quadratic.qp cimport QPSolver
from thalweg._core.quadratic.qp_model cimport QuadraticProgram, value_of
from thalweg._core.quadratic.qp_steps cimport QP_MAX_ITERATIONS, QP_SOLVED

from thalweg._core.base.budget import Halt

cnp.import_array()

cdef double SYMMETRY_TOL = 1e-14  # asymmetry that changes no answer, against the largest |Q| (empirical)
cdef double ACTIVE_TOL = 1e-10    # a constraint this near to its limit, against ‖x‖, is active (empirical)


cdef const double* data_if_valid(object array, Py_ssize_t rows, Py_ssize_t columns=-1) noexcept:
    """The memory of a finite float64 matrix of this shape, or vector if columns is −1; otherwise NULL."""
    if (cnp.PyArray_CheckExact(array) and cnp.PyArray_TYPE(array) == cnp.NPY_DOUBLE and cnp.PyArray_ISCARRAY_RO(array)
            and cnp.PyArray_NDIM(array) == (1 if columns < 0 else 2) and cnp.PyArray_DIM(array, 0) == rows
            and (columns < 0 or cnp.PyArray_DIM(array, 1) == columns)
            and all_finite(cnp.PyArray_SIZE(array), <double*>cnp.PyArray_DATA(array))):
        return <double*>cnp.PyArray_DATA(array)
    return NULL


cdef Py_ssize_t length(object array) noexcept:
    return cnp.PyArray_SIZE(array) if cnp.PyArray_Check(array) else 0


cdef bint is_symmetric(Py_ssize_t n, const double* Q) noexcept:
    cdef double tolerance = SYMMETRY_TOL * largest(n * n, Q)
    cdef Py_ssize_t i, j
    for i in range(n):
        for j in range(i):
            if fabs(Q[i * n + j] - Q[j * n + i]) > tolerance:
                return False
    return True


cdef bint read_rows(A, b, Py_ssize_t n, double* rows, double* limits) except -1:
    cdef Py_ssize_t m = length(b)
    if A is None and b is None:
        return True
    if data_if_valid(A, m, n) == NULL or data_if_valid(b, m) == NULL:
        return False
    copy(m * n, data_of(A, m * n), rows)
    copy(m, data_of(b, m), limits)
    return True


cdef Py_ssize_t active_side(QPSolver solver, Py_ssize_t k, const double* x, double tolerance) noexcept:
    cdef double value = value_of(solver.program, k, x)
    if fabs(value - solver.program.upper[k]) <= tolerance:
        return 1
    return -1 if fabs(value - solver.program.lower[k]) <= tolerance else 0


cdef int set_working_set(QPSolver solver, const QuadraticProgram* program, const double* start) except -1:
    """Make the constraints that are active at `start` the first working set."""
    cdef Py_ssize_t k
    solver.program.load(program)
    solver.set_start(start, False)
    cdef double tolerance = ACTIVE_TOL * norm(program.n, solver.dual.x)
    for k in range(program.m + program.n):
        solver.sides[k] = active_side(solver, k, solver.dual.x, tolerance)
    return 0


cdef dict fields_of(QPSolver solver, const QuadraticProgram* program, Py_ssize_t m_ub, int status):
    cdef Py_ssize_t n = program.n, m = program.m, k
    cdef double fun = dot(n, program.c, solver.x), tolerance = ACTIVE_TOL * solver.dual.x_size()
    cdef cnp.npy_intp count = 0
    cdef Py_ssize_t* active_rows = solver.indices(m_ub)
    for k in range(n):
        fun += solver.x[k] * dot(n, program.Q + k * n, solver.x) / 2
    for k in range(m_ub):
        if solver.sides[k] or active_side(solver, k, solver.dual.x, tolerance):
            active_rows[count] = k
            count += 1
    active = cnp.PyArray_EMPTY(1, &count, cnp.NPY_INTP, 0)
    for k in range(count):
        (<cnp.npy_intp*>cnp.PyArray_DATA(active))[k] = active_rows[k]
    return {
        "message": "Optimization terminated successfully. The minimum is unique.",
        "success": status == QP_SOLVED, "status": status, "kind": "unique",
        "fun": fun, "x": to_array(solver.x, n), "nit": solver.nit, "active": active,
        "multipliers_ub": to_array(solver.multipliers, m_ub),
        "multipliers_eq": to_array(solver.multipliers + m_ub, m - m_ub),
        "multipliers_bounds": to_array(solver.multipliers + m, n),
        "method": "active-set",
    }


def solve(Q, c, A_ub, b_ub, A_eq, b_eq, limits, x0, long long maxiter, maxtime):
    """Return (fields, unproved); or None, unless the arrays are finite, float64 and of the right shapes, Q symmetric.

    The fields are those of a result with a unique minimum. `unproved` is None if that is proved. Otherwise it is
    (whether Q is convex, the variables' weights, the size of the weighted x), and the caller classifies the result.
    """
    cdef QuadraticProgram program
    cdef Py_ssize_t n = length(c), m_ub = length(b_ub), m = m_ub + length(b_eq), k
    cdef const double* start = data_if_valid(x0, n)
    cdef int status
    program.n, program.m = n, m
    program.Q = data_if_valid(Q, n, n)
    program.c = data_if_valid(c, n)
    if n == 0 or program.Q == NULL or program.c == NULL or start == NULL and x0 is not None:
        return None
    cdef Budget budget = Budget(None, maxtime)
    budget.nfev = 2  # the clock halts no solve before its first evaluation, and here there is none
    cdef QPSolver solver = QPSolver(n, m, budget)
    cdef double* rows = solver.doubles(m * n)
    cdef double* lower = solver.doubles(m)
    cdef double* upper = solver.doubles(m)
    if not (is_symmetric(n, program.Q) and read_rows(A_ub, b_ub, n, rows, upper)
            and read_rows(A_eq, b_eq, n, rows + m_ub * n, upper + m_ub)):
        return None
    for k in range(m):
        lower[k] = -INFINITY if k < m_ub else upper[k]
    program.A, program.row_lower, program.row_upper = rows, lower, upper
    program.lower = program.upper = NULL
    if limits is not None:
        program.lower, program.upper = data_of(limits[0], n), data_of(limits[1], n)
    if start != NULL:
        set_working_set(solver, &program, start)
    solver.maxiter = maxiter
    try:
        with nogil:
            status = solver.solve(&program, start, start != NULL, False)
    except Halt:
        status = QP_MAX_ITERATIONS
        solver.store_results(False)
    unproved = None
    if not (status == QP_SOLVED and solver.is_provably_unique()):
        unproved = solver.convex, to_array(solver.program.factors + m, n), solver.dual.x_size()
    return fields_of(solver, &program, m_ub, status), unproved
