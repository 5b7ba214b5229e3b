"""CMA-ES, and the portfolio that is the default."""

import math
from typing import Any

from .._base import checks
from .._base.options import Option, Options, at_least, flag
from .._core.global_search.cma import CMA
from .._core.global_search.portfolio import Portfolio
from .method import GlobalMethod
from .search import Search

# All are empirical.
SIGMA = 0.2
LARGEST_FULL = 100  # variables, beyond which a full covariance takes too long to learn
PORTFOLIO_GROWTH = 2  # of the first population: local solves do what a small one would


def _usual_size(n: int) -> int:
    """Hansen's default."""
    return 4 + int(3 * math.log(n))


def _share_of_box(value: Any, name: str) -> float:
    number = checks.real(value, name)
    if not 0 < number <= 1:
        raise ValueError(f"{name} is a share of the box, so it must be above 0 and at most 1, not {number:g}.")
    return number


def _cma(search: Search, given: Options) -> CMA:
    n = search.cube.n
    separable = n > LARGEST_FULL if given["separable"] is None else given["separable"]
    if not separable:
        checks.dense_order(n, "'cma-es' with separable=False", "Use method='cma-es' with separable=True.")
    return CMA(search.local_search, search.random, given["population"] or _usual_size(n), given["sigma"], separable)


def _portfolio(search: Search, given: Options) -> Portfolio:
    local_search, size = search.model_search(), PORTFOLIO_GROWTH * _usual_size(search.cube.n)
    cma = _cma(search, {"population": size, "sigma": SIGMA, "separable": None})
    return Portfolio(local_search, search.random, cma)


CMA_OPTIONS = {
    "population": Option(None, at_least(4), "The size of the first population; by default 4 + 3 ln n."),
    "sigma": Option(SIGMA, _share_of_box, "The first standard deviation, as a share of each variable's interval."),
    "separable": Option(None, flag, f"Learn only the variances; by default, beyond {LARGEST_FULL} variables."),
}

METHODS = (
    GlobalMethod("auto", "Adaptive multistart, coordinate search and CMA-ES, on one budget", _portfolio),
    GlobalMethod("cma-es", "Active CMA-ES, restarted with growing populations (Hansen and others)", _cma, CMA_OPTIONS),
)
