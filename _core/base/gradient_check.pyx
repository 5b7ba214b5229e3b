"""The check of the user's gradient by finite differences, after a solve has stalled."""

from libc.math cimport fabs

from thalweg._core.base.differences cimport Differences
from thalweg._core.base.objective cimport Objective, is_noisy, noise_in
from thalweg._core.base.run cimport Run
from thalweg._core.base.workspace cimport Point

# All are empirical.
cdef double RELATIVE_ERROR = 1e-2  # that a component may have
cdef double SAFETY_FACTOR = 4      # on the estimates of a difference's error
cdef double STEP_REDUCTION = 4     # from one forward difference to the next
cdef enum:
    MAX_COMPONENTS = 20
    FORWARD_DIFFERENCES = 3


def find_gradient_error(Objective objective not None, Run run not None):
    """(j, the gradient's component j, its central difference) where they disagree most; None if all agree.

    It looks at the run's best point, and at evenly spaced components if there are many.
    """
    cdef Differences differences = Differences(objective, "3-point")
    cdef const Point* best = run.best
    cdef Py_ssize_t n = objective.n, j, k
    cdef double central, forward, shorter, h, error, worst = 0
    found = None
    differences.move_to(best.x)
    for j in range(0, n, (n + MAX_COMPONENTS - 1) // MAX_COMPONENTS):
        differences.column(j, &best.f, &central)
        h = differences.step_for(j)
        if objective.box is not None and objective.box.upper[j] - objective.box.lower[j] < 2 * fabs(h):
            continue
        # A difference that depends on its step, as at a kink or in noise, proves nothing.
        error = SAFETY_FACTOR * noise_in(objective, best.f) / fabs(h) + RELATIVE_ERROR * fabs(central)
        differences.central[j] = False
        if is_noisy(objective):  # the step is long and cannot be cut by much, so the curvature is taken out
            differences.difference(j, h, &best.f, &forward)
            differences.difference(j, h / 2, &best.f, &shorter)
            error += SAFETY_FACTOR * fabs(2 * shorter - forward - central)
        else:
            for k in range(1, FORWARD_DIFFERENCES + 1):
                differences.difference(j, h / STEP_REDUCTION ** k, &best.f, &forward)
                error += SAFETY_FACTOR * fabs(forward - central)
        if fabs(central - best.g[j]) > max(error, worst):
            worst = fabs(central - best.g[j])
            found = j, best.g[j], central
    return found
