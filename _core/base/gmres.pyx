"""Iterative refinement by flexible GMRES (Saad, 1993; Arioli, Duff, Gratton and Pralet, 2007).

Plain refinement converges slowly along each eigenvector whose eigenvalue is below the regularisation of the factor.
GMRES spends about one step on each.
"""

from libc.math cimport INFINITY, hypot

from thalweg._core.base.vectors cimport MIN_DIVISOR, add_multiple, all_finite, combine, copy, dot, norm, scale

# All are empirical.
cdef enum:
    STEPS = 8   # in a cycle
    CYCLES = 3
cdef double LEAST_GAIN = 30        # the factor by which a cycle must lower the error for another to follow
cdef double SOLUTION_WEIGHT = 1e-4  # of ‖x‖ beside ‖b‖ in the error, for the rounding in Ax
cdef double LARGEST_GROWTH = 1e8   # of ‖x‖ over ‖b‖ that excuses a residual: a singular system must not pass


cdef class RefinedSystem(Workspace):
    """Ax = b, for a matrix with entries of about one at most, and an approximate inverse."""

    def __init__(self, Py_ssize_t n):
        self.n = n
        self.residual = self.doubles(n)
        self.trial = self.doubles(n)
        self.basis = self.doubles((STEPS + 1) * n)
        self.directions = self.doubles(STEPS * n)

    cdef int multiply(self, const double* x, double* out) except -1 nogil:
        return 0

    cdef int precondition(self, const double* b, double* out) except -1 nogil:
        return 0

    cdef double refined_solve(self, const double* b, double* x, double tolerance) except -1 nogil:
        """Return the relative residual, which is infinite if x is not finite. It may stay above the tolerance.

        An infinite tolerance asks for the approximate inverse alone, and a finite x then counts as exact.
        """
        cdef double error, trial_error
        self.precondition(b, x)
        self.solves += 1
        if tolerance == INFINITY:
            return 0 if all_finite(self.n, x) else INFINITY
        error = self.measure(b, x)
        for _ in range(CYCLES):
            if not tolerance < error < INFINITY:
                break
            copy(self.n, x, self.trial)
            self.correct(self.trial, tolerance / error)
            trial_error = self.measure(b, self.trial)
            if trial_error < error:
                copy(self.n, self.trial, x)
            if not LEAST_GAIN * trial_error < error:
                return min(error, trial_error)
            error = trial_error
        return error

    cdef double measure(self, const double* b, const double* x) except -1 nogil:
        """Set `residual`, and return its relative size."""
        cdef double size = norm(self.n, b), error
        self.multiply(x, self.residual)
        combine(self.n, 1, b, -1, self.residual, self.residual)
        size += SOLUTION_WEIGHT * min(norm(self.n, x), LARGEST_GROWTH * size)
        error = norm(self.n, self.residual) / max(size, MIN_DIVISOR)
        return error if error < INFINITY else INFINITY

    cdef int correct(self, double* x, double reduction) except -1 nogil:
        """One cycle from `residual`, which ends early once that has fallen by the given factor."""
        cdef double[STEPS][STEPS + 1] triangle  # the Hessenberg matrix by columns, after the rotations
        cdef double[STEPS + 1] right
        cdef double[STEPS] cosines, sines
        cdef Py_ssize_t n = self.n, steps = 0, i, j
        cdef double length = norm(n, self.residual), target = reduction * length, pivot
        cdef double* entries
        cdef double* vector = self.residual
        right[0] = length
        while steps < STEPS and abs(right[steps]) > target and length > MIN_DIVISOR:
            scale(n, 1 / length, vector, self.basis + steps * n)
            self.precondition(self.basis + steps * n, self.directions + steps * n)
            self.solves += 1
            vector, entries = self.basis + (steps + 1) * n, triangle[steps]
            self.multiply(self.directions + steps * n, vector)
            for i in range(steps + 1):
                entries[i] = dot(n, self.basis + i * n, vector)
                add_multiple(n, -entries[i], self.basis + i * n, vector)
            length = norm(n, vector)
            for i in range(steps):
                pivot = cosines[i] * entries[i] + sines[i] * entries[i + 1]
                entries[i + 1] = cosines[i] * entries[i + 1] - sines[i] * entries[i]
                entries[i] = pivot
            pivot = hypot(entries[steps], length)
            if not MIN_DIVISOR < pivot < INFINITY:
                break
            cosines[steps], sines[steps] = entries[steps] / pivot, length / pivot
            entries[steps] = pivot
            right[steps + 1] = -sines[steps] * right[steps]
            right[steps] *= cosines[steps]
            steps += 1
        for j in range(steps - 1, -1, -1):
            right[j] /= triangle[j][j]
            for i in range(j):
                right[i] -= triangle[j][i] * right[j]
            add_multiple(n, right[j], self.directions + j * n, x)
        return 0
