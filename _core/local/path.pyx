"""What the iterates of a local solve show of the problem: the variables' sizes, and signs of kinks and symmetry."""

from libc.math cimport fabs

from thalweg._core.base.box cimport Box, within
from thalweg._core.base.vectors cimport clear, largest

# Both are empirical.
cdef double NEGLIGIBLE_SIZE = 1e-10  # moves from zero that are all this short say nothing about scale
cdef double SHARED_SIZE = 0.1        # the least size of a variable that started at zero, relative to the largest


cdef class Path(Workspace):
    """A summary of the iterates. The start must stay in place while it is used."""

    def __init__(self, Objective objective not None):
        self.objective = objective
        self.travel = self.doubles(objective.n)

    cdef void begin(self, const double* start) noexcept nogil:
        self.start = start
        self.steepest = 0
        clear(self.objective.n, self.travel)

    cdef double extend(self, const Point* before, const Point* after) noexcept nogil:
        """Add a step, and return its curvature over that of the whole path, which grows without limit at a kink."""
        cdef double step = 0, turn = 0, length = 0, move
        cdef Py_ssize_t i
        for i in range(self.objective.n):
            move = fabs(after.x[i] - before.x[i])
            self.travel[i] += move
            step += move
            length += self.travel[i]
            turn = max(turn, fabs(after.g[i] - before.g[i]))
        self.steepest = max(self.steepest, largest(self.objective.n, before.g), turn)
        return turn / self.steepest * (length / step)

    cdef int measure(self, const double* x) except -1 nogil:
        """Set `sizes`: |x|, but no less than the variable's range so far up to 1, and no more than its bounds allow."""
        cdef Py_ssize_t n = self.objective.n, i
        cdef double overall = max(largest(n, self.start), largest(n, self.travel)), reach
        if self.sizes == NULL:
            self.sizes = self.doubles(n)
        for i in range(n):
            reach = fabs(self.start[i]) + self.travel[i]
            if self.start[i] == 0:
                reach = max(reach, SHARED_SIZE * overall) if overall > NEGLIGIBLE_SIZE else 1
            self.sizes[i] = max(fabs(x[i]), min(reach, 1.0))
            if self.objective.box is not None:
                self.sizes[i] = min(self.sizes[i], self.objective.box.upper[i] - self.objective.box.lower[i])
        return 0

    cdef double distance(self, const double* x, const double* y) noexcept nogil:
        """The largest difference of a variable, relative to its size."""
        cdef double most = 0
        cdef Py_ssize_t i
        for i in range(self.objective.n):
            if self.sizes[i] > 0:
                most = max(most, fabs(x[i] - y[i]) / self.sizes[i])
        return most

    cdef void scatter(self, const double* x, double distance, Py_ssize_t draw, double* out) noexcept nogil:
        """out ← x, with each variable moved by up to `distance` times its size, away from a bound that is near."""
        cdef Py_ssize_t i
        cdef double move
        for i in range(self.objective.n):
            move = distance * self.sizes[i] * irregular(draw, i)
            out[i] = x[i] + move if self.objective.box is None else step_inside(self.objective.box, i, x[i], move)


cdef inline double step_inside(Box box, Py_ssize_t i, double x, double move) noexcept nogil:
    return within(x + move if box.lower[i] <= x + move <= box.upper[i] else x - move, box.lower[i], box.upper[i])
