"""Sparse Jacobians by finite differences of many columns at once."""

cimport numpy as cnp
from libc.math cimport fabs, isfinite, isnan

from thalweg._core.base.objective cimport Function
from thalweg._core.base.vectors cimport copy
from thalweg._core.base.workspace cimport Workspace, data_of, to_array

cnp.import_array()

cdef double RESOLVED = 16  # a change is trusted if it is this many times the rounding of the value (empirical)
cdef int MAX_ZERO_CHECKS = 3  # columns of zeros that are taken again, in case noise has hidden their slopes (empirical)


cdef const Py_ssize_t* indices_of(object array) except NULL:
    """The memory of an array of indices that the Python layer has prepared. The caller keeps the array alive."""
    if not (cnp.PyArray_Check(array) and cnp.PyArray_TYPE(array) == cnp.NPY_INTP and cnp.PyArray_ISCARRAY_RO(array)):
        raise TypeError("The core needs a C-contiguous array of intp.")
    return <Py_ssize_t*>cnp.PyArray_DATA(array)


cdef class GroupedDifferences(Differences):
    """Columns that share no row are probed together (Curtis, Powell and Reid).

    The pattern is in compressed columns, and `jacobian` fills its entries in that order. A column that its
    group leaves unresolved or not finite is taken again alone.
    """

    def __init__(self, Function function not None, starts, rows, str scheme="2-point", relative_steps=None,
                 batch=None, absolute_steps=None):
        Differences.__init__(self, function, scheme, relative_steps, absolute_steps)
        self.batch = batch
        self.pattern = starts, rows
        self.starts, self.rows = indices_of(starts), indices_of(rows)
        self.members = self.indices(function.n)
        self.group_starts = self.indices(function.n + 1)
        self.places = self.doubles(2 * function.n)
        self.moved = self.doubles(function.n)
        self.first = self.doubles(function.m)
        self.form_groups()

    cdef int form_groups(self) except -1:
        """Greedy colouring: each pass takes every waiting column that shares no row with those it has taken."""
        cdef Py_ssize_t n = self.function.n, done = 0, waiting = n, left, i, j, k
        cdef Workspace scratch = Workspace()
        cdef Py_ssize_t* queue = scratch.indices(n)
        cdef Py_ssize_t* last_group = scratch.indices(self.function.m)  # that has an entry in each row, from 1
        for j in range(n):
            queue[j] = j
        while waiting:
            self.groups += 1
            left = 0
            for i in range(waiting):
                j = queue[i]
                for k in range(self.starts[j], self.starts[j + 1]):
                    if last_group[self.rows[k]] == self.groups:
                        queue[left] = j
                        left += 1
                        break
                else:
                    for k in range(self.starts[j], self.starts[j + 1]):
                        last_group[self.rows[k]] = self.groups
                    self.members[done] = j
                    done += 1
            self.group_starts[self.groups] = done
            waiting = left
        assert done == n
        return 0

    cdef int jacobian(self, const double* x, const double* values, double* entries) except -1 nogil:
        cdef Py_ssize_t group, i, j
        self.move_to(x)
        self.note_noise(values)
        for j in range(self.function.n):
            self.places[2 * j], self.places[2 * j + 1] = self.probes(j, self.step_for(j))
        if self.batch is not None:
            self.prefetch()
        for group in range(self.groups):
            self.probe_group(group, 0, self.first)
            self.probe_group(group, 1, self.second)
            for i in range(self.group_starts[group], self.group_starts[group + 1]):
                j = self.members[i]
                if self.read_column(j, values, entries):
                    self.places[2 * j] = x[j]
        for j in range(self.function.n):
            if self.places[2 * j] != x[j]:
                self.take_alone(j, values, entries)
        for j in range(self.function.n):  # one of those columns may have revealed noise
            if self.places[2 * j] == x[j] and self.lacks_step(j):
                self.take_alone(j, values, entries)
        return 0

    cdef int take_alone(self, Py_ssize_t j, const double* values, double* entries) except -1 nogil:
        cdef Py_ssize_t k
        self.column(j, values, self.first)
        for k in range(self.starts[j], self.starts[j + 1]):
            entries[k] = self.first[self.rows[k]]
        return 0

    cdef bint lacks_step(self, Py_ssize_t j) noexcept nogil:
        """Whether a step that suits the noise has yet to be searched for, which takes the column alone."""
        if self.noise_steps == NULL or not self.allows_for_noise():
            return False
        return self.noise_steps[j] == 0 or isnan(self.step_curvature[j])

    cdef bint displace(self, Py_ssize_t group, int side) noexcept nogil:
        """Set `moved` to the group's first or second probe, and return whether it has one."""
        cdef Py_ssize_t i, j
        cdef bint moves = False
        copy(self.function.n, self.x, self.moved)
        for i in range(self.group_starts[group], self.group_starts[group + 1]):
            j = self.members[i]
            if fabs(self.places[2 * j + side] - self.x[j]) > 0:
                self.moved[j], moves = self.places[2 * j + side], True
        return moves

    cdef int probe_group(self, Py_ssize_t group, int side, double* out) except -1 nogil:
        if not self.displace(group, side):
            return 0
        if self.batch is None:
            return self.function.evaluate(self.moved, out)
        with gil:
            found = next(self.fetched)
            copy(self.function.m, data_of(found, self.function.m), out)
        return 0

    cdef bint read_column(self, Py_ssize_t j, const double* values, double* entries) noexcept nogil:
        """Fill column j from its group's probes, and return whether it can be trusted."""
        cdef double a = self.places[2 * j] - self.x[j], b = self.places[2 * j + 1] - self.x[j], change, total = 0
        cdef bint resolved = False
        cdef Py_ssize_t k, row
        for k in range(self.starts[j], self.starts[j + 1]):
            row = self.rows[k]
            change = self.first[row] - values[row]
            resolved |= fabs(change) > RESOLVED * self.function.precision * fabs(values[row])
            if a == 0:
                entries[k] = 0
            elif isnan(b):
                entries[k] = change / a
            else:
                entries[k] = (change * b / a - (self.second[row] - values[row]) * a / b) / (b - a)
            total += entries[k]
        if total == 0 and not resolved and self.zero_checks < MAX_ZERO_CHECKS and self.starts[j] < self.starts[j + 1]:
            self.zero_checks += 1
            return False
        return isfinite(total) and (resolved or total == 0 and self.typical[j] >= 1)

    cdef int prefetch(self) except -1 with gil:
        cdef Py_ssize_t k
        points = []
        for k in range(2 * self.groups):
            if self.displace(k // 2, k % 2):
                points.append(to_array(self.moved, self.function.n))
        self.function.budget.spend(len(points))
        self.fetched = iter(self.batch(points))
        return 0
