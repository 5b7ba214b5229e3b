"""Many starts, shared among threads that each have a solver of their own."""

cimport numpy as cnp
from libc.math cimport NAN

from thalweg._core.base.budget cimport Status
from thalweg._core.base.native_calls cimport Cursor
from thalweg._core.base.run cimport Run, Solver
from thalweg._core.base.vectors cimport copy
from thalweg._core.base.workspace cimport data_of

import numpy as np

from thalweg._core.base.budget import Halt

cdef extern from * nogil:
    """
    #define fetch_and_add(counter, amount) __atomic_fetch_add(counter, amount, __ATOMIC_RELAXED)
    """
    Py_ssize_t fetch_and_add(Py_ssize_t* counter, Py_ssize_t amount)

cnp.import_array()

cdef enum:
    MAX_CHUNK = 64          # starts taken at once, which keeps threads off each other's cache lines (empirical)
    CHUNKS_PER_THREAD = 64  # at least, so that all threads end together (empirical)


cdef class Batch:
    """The starts, and a row of each result for each. `counts` has five rows: status, nit, nfev, njev and nhev."""

    cdef readonly object starts, x, fun, jac, counts
    cdef Py_ssize_t size, n, chunk
    cdef Py_ssize_t taken  # the starts that threads have claimed
    cdef double* start_rows
    cdef double* x_rows
    cdef double* values
    cdef double* gradient_rows  # NULL if they are not wanted
    cdef cnp.int64_t* count_rows

    def __init__(self, starts, bint with_gradients, Py_ssize_t threads):
        self.size, self.n = starts.shape
        self.chunk = max(1, min(<Py_ssize_t>MAX_CHUNK, self.size // (CHUNKS_PER_THREAD * threads)))
        self.starts, self.x, self.fun = starts, np.empty(starts.shape), np.empty(self.size)
        self.counts = np.zeros((5, self.size), np.int64)
        self.start_rows = data_of(starts, self.size * self.n)
        self.x_rows = data_of(self.x, self.size * self.n)
        self.values = data_of(self.fun, self.size)
        self.count_rows = <cnp.int64_t*>cnp.PyArray_DATA(self.counts)
        if with_gradients:
            self.jac = np.full(starts.shape, NAN)
            self.gradient_rows = data_of(self.jac, self.size * self.n)

    def work(self, Solver solver not None, Run run not None, Cursor cursor not None):
        """Solve starts until none is left, or the run's budget is cancelled. Each has the whole budget."""
        cdef Py_ssize_t end = 0
        cursor.index = 0
        while True:
            try:
                if solver.objective.needs_gil:
                    self.solve_from(solver, run, cursor, &end)
                else:
                    with nogil:
                        self.solve_from(solver, run, cursor, &end)
                return
            except Halt as halt:
                if run.budget.cancelled:
                    return
                run.stop(<Status><int>halt.args[0])
                self.store(run, cursor.index)
                cursor.index += 1

    cdef int solve_from(self, Solver solver, Run run, Cursor cursor, Py_ssize_t* end) except -1 nogil:
        """Finish the chunk that ends at `end`, and go on claiming more."""
        while True:
            if cursor.index == end[0]:
                cursor.index = fetch_and_add(&self.taken, self.chunk)
                end[0] = cursor.index + self.chunk
            if cursor.index >= self.size:
                return 0
            run.budget.renew()
            solver.solve(run, self.start_rows + cursor.index * self.n)
            self.store(run, cursor.index)
            cursor.index += 1

    cdef void store(self, Run run, Py_ssize_t i) noexcept nogil:
        cdef cnp.int64_t* counts = self.count_rows + i
        copy(self.n, run.best.x, self.x_rows + i * self.n)
        self.values[i] = run.best.f
        if self.gradient_rows != NULL and run.best.has_gradient:
            copy(self.n, run.best.g, self.gradient_rows + i * self.n)
        counts[0] = run.state
        counts[self.size] = run.nit
        counts[2 * self.size] = run.budget.nfev
        counts[3 * self.size] = run.budget.njev
        counts[4 * self.size] = run.budget.nhev
