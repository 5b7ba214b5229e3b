"""The methods without derivatives, on cheap Python objectives, where the solver's own time shows."""

import math

from thalweg import minimize, minimize_scalar


def rosenbrock(x):
    a, b = x.tolist()
    return 100 * (b - a * a) ** 2 + (1 - a) ** 2


class DirectSearch:
    params = ("nelder-mead", "powell")
    param_names = ("method",)

    def time_rosenbrock(self, method):
        minimize(rosenbrock, [-1.2, 1.0], method=method)

    def track_evaluations(self, method):
        return minimize(rosenbrock, [-1.2, 1.0], method=method).nfev


class Scalar:
    params = ("brent", "golden", "fibonacci")
    param_names = ("method",)

    def time_catenary(self, method):
        minimize_scalar(lambda x: math.cosh(x - 2), method=method)
