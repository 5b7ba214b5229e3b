"""Methods that sample the box at random."""

from thalweg._core.base.random cimport Random
from thalweg._core.base.run cimport Run
from thalweg._core.explore.explorer cimport Explorer, Polisher

cdef enum:
    SAMPLE = 64  # points in an iteration, so that workers have something to share


cdef class Uniform(Explorer):
    """Independent points, spread evenly over the box. It ends only at a limit."""

    cdef double* points
    cdef double* values

    def __init__(self, Polisher polisher, Random random):
        super().__init__(polisher, random)
        self.points, self.values = self.doubles(SAMPLE * self.n), self.doubles(SAMPLE)

    cdef int solve(self, Run run, const double* start) except -1 nogil:
        cdef Py_ssize_t i
        if start != NULL:
            self.landscape.at(start)
        while run.goes_on():
            for i in range(SAMPLE):
                self.landscape.draw(self.random, self.points + i * self.n)
            self.landscape.at_many(SAMPLE, self.points, self.values)
            run.advance(run.best)
        return 0
