"""DIRECT at scale: the time and the memory that a rectangle costs."""

import math
import timeit
from typing import Any

import thalweg

from ..common import extra_megabytes

BOX = [(-4.0, 6.0)] * 10


def rastrigin(x: Any) -> float:
    total = 0.0
    for value in x:
        total += value * value + 10 - 10 * math.cos(2 * math.pi * value)
    return total


class Direct:
    params = (False, True)
    param_names = ("locally_biased",)
    timeout = 300

    def setup(self, locally_biased: bool) -> None:
        import numba

        self.fun = thalweg.native(numba.njit(rastrigin))
        self.search(locally_biased, 100)  # compiles

    def search(self, locally_biased: bool, evaluations: int) -> None:
        options = {"maxfev": evaluations, "locally_biased": locally_biased, "polish": False}
        assert thalweg.minimize_global(self.fun, BOX, method="direct", options=options).nfev == evaluations

    def time_a_hundred_thousand_evaluations(self, locally_biased: bool) -> None:
        self.search(locally_biased, 10**5)

    def track_slowdown_at_ten_million(self, locally_biased: bool) -> float:
        """Of the time for each evaluation, against that at a hundred thousand."""
        few = min(timeit.repeat(lambda: self.search(locally_biased, 10**5), number=1, repeat=5))
        return timeit.timeit(lambda: self.search(locally_biased, 10**7), number=1) / (100 * few)

    def track_bytes_for_each_rectangle(self, locally_biased: bool) -> float:
        return extra_megabytes(lambda: self.search(locally_biased, 10**7)) * 1e6 / 10**7
