"""Bayesian linear regression, one observation at a time, by Potter's square-root update."""

from libc.math cimport sqrt

from thalweg._core.base.vectors cimport add_multiple, clear, copy, dot

cdef double OUTLIER = 3  # standard deviations; an observation further out is taken to be that much noisier (empirical)


cdef class Regression(Workspace):
    """Before any observation the coefficients are independent and normal, with mean 0 and these `deviations`."""

    def __init__(self, deviations, double noise):
        self.n = len(deviations)
        self.noise = noise
        self.mean = self.doubles(self.n)
        self.root = self.doubles(self.n * self.n)
        self.projection = self.doubles(self.n)
        self.gain = self.doubles(self.n)
        for k in range(self.n):
            self.root[k * self.n + k] = deviations[k]

    cdef double predict(self, const double* features) noexcept nogil:
        return dot(self.n, self.mean, features)

    cdef double variance(self, const double* features) noexcept nogil:
        """Of an observation about its prediction."""
        cdef Py_ssize_t k
        for k in range(self.n):
            self.projection[k] = dot(self.n, self.root + k * self.n, features)
        return dot(self.n, self.projection, self.projection) + self.noise * self.noise

    cdef void observe(self, const double* features, double value) noexcept nogil:
        """`value` must be finite."""
        cdef Py_ssize_t n = self.n, k
        cdef double error = value - self.predict(features), expected = self.variance(features)
        cdef double total = max(expected, (error / OUTLIER) ** 2)
        cdef double shrinkage = 1 / (total + sqrt(total * (self.noise * self.noise + (total - expected))))
        clear(n, self.gain)
        for k in range(n):
            add_multiple(n, self.projection[k], self.root + k * n, self.gain)
        add_multiple(n, error / total, self.gain, self.mean)
        for k in range(n):
            add_multiple(n, -shrinkage * self.projection[k], self.gain, self.root + k * n)

    cdef void sample(self, Random random, double spread, double* coefficients) noexcept nogil:
        """Draw from the posterior, with its deviations multiplied by `spread`."""
        cdef Py_ssize_t k
        copy(self.n, self.mean, coefficients)
        for k in range(self.n):
            add_multiple(self.n, spread * random.normal(), self.root + k * self.n, coefficients)
