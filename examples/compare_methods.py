"""Count and time methods on one problem, as a maintainer does before adding a benchmark to the asv suite."""

import time

import numpy as np

import thalweg

REPEATS = 20
start = np.linspace(-1.2, 1, 10)

print(f"{'method':12} {'iterations':>10} {'values':>7} {'gradients':>9} {'f':>8} {'ms':>6}")
for method in "cg", "bfgs", "l-bfgs-b", "trust-ncg", "trust-exact":
    began = time.perf_counter()
    for _ in range(REPEATS):
        result = thalweg.minimize(thalweg.rosen, start, jac=thalweg.rosen_der, method=method)
    milliseconds = 1e3 * (time.perf_counter() - began) / REPEATS
    print(f"{method:12} {result.nit:10} {result.nfev:7} {result.njev:9} {result.fun:8.1e} {milliseconds:6.2f}")
