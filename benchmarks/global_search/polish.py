"""How many runs of the global methods reach the least value before the final polish, and how many after it."""

import numpy as np

import thalweg
from thalweg._global_search.table import METHODS

ACCURACY = 1e-4
EVALUATIONS_PER_VARIABLE = 500


def camel(x):
    return (4 - 2.1 * x[0] ** 2 + x[0] ** 4 / 3) * x[0] ** 2 + x[0] * x[1] + (4 * x[1] ** 2 - 4) * x[1] ** 2


def branin(x):
    valley = x[1] - 5.1 / (4 * np.pi**2) * x[0] ** 2 + 5 / np.pi * x[0] - 6
    return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(x[0]) + 10


def styblinski_tang(x):
    return (x**4 - 16 * x**2 + 5 * x).sum() / 2


PROBLEMS = [  # the function, its box, its least value and a Lipschitz constant
    (camel, [(-3, 2), (-2, 1.5)], -1.0316284535, 200),
    (branin, [(-5, 10), (0, 15)], 0.3978873577, 150),
    (styblinski_tang, [(-5, 5)] * 4, -4 * 39.1661657038, 350),
]


class Polish:
    params = ["before", "after"]
    param_names = ["polish"]

    def track_solved(self, stage):
        solved = []
        for method in METHODS:
            for fun, box, least, lipschitz in PROBLEMS:
                target = least + ACCURACY * abs(least)
                needed = {"shubert-mladineo": {"lipschitz": lipschitz}, "partition-known-optimum": {"f_target": target}}
                options = {"maxfev": EVALUATIONS_PER_VARIABLE * len(box), **needed.get(method, {})}
                for seed in range(3):
                    result = thalweg.minimize_global(fun, box, method=method, rng=seed, options=options)
                    solved.append(result.fun + result.polish_gain * (stage == "before") <= target)
        return 100 * np.mean(solved)

    track_solved.unit = "%"
