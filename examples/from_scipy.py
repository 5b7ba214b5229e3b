"""A SciPy program with one import changed: a fit, a constrained problem and a global search."""

import numpy as np

import thalweg as optimize  # was: from scipy import optimize


def decay(t: np.ndarray, height: float, rate: float) -> np.ndarray:
    return height * np.exp(-rate * t)


t = np.linspace(0, 4, 50)
measured = decay(t, 2.5, 1.3) + np.random.default_rng(0).normal(0, 0.02, t.size)
parameters, covariance = optimize.curve_fit(decay, t, measured)
print("fit:", parameters.round(3), "±", np.sqrt(covariance.diagonal()).round(3))

# Problem 71 of Hock and Schittkowski.
result = optimize.minimize(
    lambda x: x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2],
    [1, 5, 5, 1],
    bounds=[(1, 5)] * 4,
    constraints=[{"type": "ineq", "fun": lambda x: x.prod() - 25}, {"type": "eq", "fun": lambda x: x @ x - 40}],
)
print(f"HS71: f = {result.fun:.4f}. {result.message}")

result = optimize.differential_evolution(lambda x: np.sum(x**2 - 10 * np.cos(2 * np.pi * x) + 10), [(-5, 5)] * 2, rng=0)
print(f"Rastrigin: f = {result.fun:.2g} after {result.nfev} evaluations")
