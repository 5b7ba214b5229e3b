"""The population methods, on a cheap Python objective and on a native one, where the solver's own time shows."""

import math

from thalweg import clusters, differential_evolution, minimize_global


def rastrigin(x):
    return sum(v * v + 10 - 10 * math.cos(2 * math.pi * v) for v in x.tolist())


class Populations:
    params = (("crs", "genetic", "evolution", "swarm"), (6, 60))
    param_names = ("method", "n")
    options = (("maxfev", 20_000), ("tol", 0), ("polish", False))

    def time_python(self, method, n):
        minimize_global(rastrigin, [(-4, 6)] * n, method=method, rng=0, options=dict(self.options))

    def time_native(self, method, n):
        minimize_global(clusters.LennardJones(), [(-2, 2)] * n, method=method, rng=0, options=dict(self.options))


class DifferentialEvolution:
    params = ("immediate", "deferred")
    param_names = ("updating",)

    def time_rastrigin(self, updating):
        differential_evolution(rastrigin, [(-4, 6)] * 5, maxiter=100, tol=0, updating=updating, rng=0)
