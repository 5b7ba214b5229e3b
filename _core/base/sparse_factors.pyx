"""The libraries that factorise a sparse symmetric matrix, behind one interface, and the choice between them.

QDLDL (Stellato and others, 2020) keeps the pivots of a minimum-degree order. On the narrow factors of optimal control
it is ten times as fast as a multifrontal code, but it is only stable on a quasi-definite matrix. FERAL is multifrontal,
with Bunch and Kaufman's pivots: it is stable on any matrix, and faster where the factor has long columns. A
matrix that is sparse in name only goes to LAPACK.
"""

from thalweg._core.base.envelope cimport envelope_size

import os
import resource
from importlib import import_module
from pathlib import Path

import numpy as np
import qdldl
from scipy.linalg.lapack import dsytrf, dsytrf_lwork, dsytrs
from scipy.sparse import csc_array, csr_array

# All are empirical.
cdef double LONG_COLUMN = 80      # the mean length of an entry's column from which FERAL is the faster
cdef double NARROW_ENVELOPE = 160  # a mean width that leaves the columns of a good order shorter than that
cdef double DENSE_SHARE = 0.3     # of the triangle, from which LAPACK is faster than either
cdef double BYTES_PER_ENTRY = 32  # of the factor, with the copies that either library makes
CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


def memory_limit():
    """In bytes: the least of the machine's, the container's and the process's."""
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"), resource.getrlimit(resource.RLIMIT_AS)[0]]
    try:
        limits.append(int(CONTAINER_LIMIT.read_text()))
    except (OSError, ValueError):  # no container, or one without a limit
        pass
    return min([limit for limit in limits if limit > 0])


cdef Factor choose_factor(const Rows* lower, arrays):
    """For a lower triangle's pattern and its (values, columns, starts). Raise `MemoryError` if it cannot be held."""
    cdef PivotedFactor pivoted
    cdef double limit = memory_limit(), n = lower.m, full = n * n / 2
    cdef double narrow = min(NARROW_ENVELOPE * n, limit / BYTES_PER_ENTRY)  # a factor within this needs no prediction
    if full <= narrow or envelope_size(lower) <= narrow:
        return StaticFactor(arrays)
    if lower.starts[lower.m] >= DENSE_SHARE * full and BYTES_PER_ENTRY * full <= limit:
        return DenseFactor(arrays)
    pivoted = PivotedFactor(arrays)
    analysis = pivoted.feral.analyze(pivoted.matrix, ordering="amf")
    lengths = analysis.col_counts.astype(float)
    entries = lengths.sum()
    needed = BYTES_PER_ENTRY * entries + analysis.peak_contrib_bytes
    if needed > limit:
        raise MemoryError(
            f"The sparse factor is too large: a matrix of order {pivoted.n:,} with {len(arrays[0]):,} entries fills to "
            f"{entries:,.0f}, which takes about {needed / 1e9:,.1f} GB of the {limit / 1e9:,.1f} GB there are. "
            "Use a coarser model, or one in which fewer variables are coupled."
        )
    return pivoted if lengths @ lengths > LONG_COLUMN * entries else StaticFactor(arrays)


cdef class Factor:
    """LDLᵀ on a fixed pattern, which is analysed at the first factorisation only."""

    def __init__(self, arrays):
        self.values, self.n = arrays[0], len(arrays[2]) - 1

    cdef bint factorise(self) except -1:
        """Return False if it is seen to break down."""
        return False

    cdef Py_ssize_t count_negative(self) except -2:
        """The number of negative eigenvalues, or −1 if a pivot is zero or not finite."""
        return -1

    cdef object solve(self, b):
        """Return a new array."""
        raise NotImplementedError


cdef class StaticFactor(Factor):
    """QDLDL. After its first factorisation it reports no zero pivot: `count_negative` or the residual shows one."""

    def __init__(self, arrays):
        super().__init__(arrays)
        self.upper = csc_array(arrays, (self.n, self.n))
        self.upper.data = self.values

    cdef bint factorise(self) except -1:
        try:
            if self.solver is None:
                self.solver = qdldl.Solver(self.upper, upper=True)
            else:
                self.solver.update(self.upper, upper=True)
        except RuntimeError:
            return False
        return True

    cdef Py_ssize_t count_negative(self) except -2:
        pivots = self.solver.factors()[1]
        return np.count_nonzero(pivots < 0) if pivots.all() and np.isfinite(pivots).all() else -1

    cdef object solve(self, b):
        return self.solver.solve(b)


cdef class PivotedFactor(Factor):
    """FERAL, on one thread. It takes the triangle by columns, and `order` lists the values so."""

    def __init__(self, arrays, bint pivots=True):
        """Without `pivots` it is a third faster, and reports a breakdown unless the matrix is quasi-definite."""
        super().__init__(arrays)
        self.feral = import_module("feral")  # most solves never need it
        by_columns = csr_array((np.arange(len(self.values)), arrays[1], arrays[2]), (self.n, self.n)).tocsc()
        self.order = by_columns.data
        starts, rows = by_columns.indptr.astype(np.int64), by_columns.indices.astype(np.int64)
        identity = np.zeros(len(rows))
        identity[starts[:self.n]] = 1
        self.matrix = self.feral.CscMatrix(self.n, starts, rows, identity)
        self.solver = self.feral.Solver(parallel=False, fma=True, ordering="amf", scaling="none", sqd_mode=not pivots)

    cdef bint factorise(self) except -1:
        self.matrix.set_values(self.values.take(self.order))
        try:
            return self.solver.factor(self.matrix)[0] == self.feral.FactorStatus.SUCCESS
        except self.feral.FeralError:
            return False

    cdef Py_ssize_t count_negative(self) except -2:
        inertia = self.solver.inertia
        return -1 if inertia.n_zero else inertia.n_neg

    cdef object solve(self, b):
        return self.solver.solve(b)


cdef class DenseFactor(Factor):
    """LAPACK, with Bunch and Kaufman's pivots."""

    def __init__(self, arrays):
        super().__init__(arrays)
        self.places = np.repeat(np.arange(self.n), np.diff(arrays[2])), arrays[1]
        self.matrix = np.empty((self.n, self.n), order="F")

    cdef bint factorise(self) except -1:
        self.matrix.fill(0)
        self.matrix[self.places] = self.values
        work = int(dsytrf_lwork(self.n, lower=True)[0])
        self.matrix, self.pivots, info = dsytrf(self.matrix, lower=True, lwork=work, overwrite_a=True)
        return info == 0

    cdef Py_ssize_t count_negative(self) except -2:
        """A pivot of order two spans two rows, and has one negative eigenvalue."""
        diagonal, paired = self.matrix.diagonal(), self.pivots < 0
        if not np.isfinite(diagonal).all():
            return -1
        return np.count_nonzero(paired) // 2 + np.count_nonzero(diagonal[~paired] < 0)

    cdef object solve(self, b):
        return dsytrs(self.matrix, self.pivots, b, lower=True)[0]
