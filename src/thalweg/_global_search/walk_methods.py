"""Random walks with local solves: basin hopping and dual annealing."""

from typing import Any

import numpy as np

from .._base.checks import non_negative, positive, real
from .._base.options import Check, Option, Options, at_least, flag
from .._core.base.box import Box
from .._core.global_search.generalised_annealing import DualAnnealing
from .._core.global_search.hopping_variants import BoundedPerturbation, UnitCubeHopping
from .method import GlobalMethod
from .search import Search

# The step adapts faster than in SciPy, since a budget may allow few hops (empirical).
ACCEPTANCE, STEP_FACTOR, STEP_INTERVAL = 0.5, 0.8, 5


def between(low: float, high: float) -> Check:
    def check(value: Any, name: str) -> float:
        number = real(value, name)
        if not low < number < high:
            raise ValueError(f"{name} has to be in range ({low:g}, {high:g}), but is {number:g}.")
        return number

    return check


def _hopping(search: Search, options: Options) -> UnitCubeHopping:
    n = search.cube.n
    cube = Box(np.zeros(n), np.ones(n))
    moves = BoundedPerturbation(cube, search.random, options["stepsize"], 1, ACCEPTANCE, STEP_FACTOR, STEP_INTERVAL)
    return UnitCubeHopping(search.model_search(), moves, options["T"], options["restart_after"])


def annealing(search: Search, options: Options) -> DualAnnealing:
    schedule = options["initial_temp"], options["restart_temp_ratio"], options["visit"], options["accept"]
    return DualAnnealing(search.local_search, search.random, *schedule, not options["no_local_search"])


HOPPING = GlobalMethod(
    "basinhopping",
    "A Metropolis walk from one local minimum to the next (Li and Scheraga; Wales and Doye)",
    _hopping,
    {
        "T": Option(None, non_negative, "The temperature. By default, half the mean change of f in a hop."),
        "stepsize": Option(0.25, positive, "The longest move at first, as a share of the box. It adapts."),
        "restart_after": Option(50, at_least(1), "The hops without progress after which a new walk begins."),
    },
)
ANNEALING = GlobalMethod(
    "dual-annealing",
    "Generalised simulated annealing with local solves (Tsallis and Stariolo; Xiang et al.)",
    annealing,
    {
        "initial_temp": Option(5230.0, positive, "The first temperature."),
        "restart_temp_ratio": Option(2e-5, between(0, 1), "The share of it at which the annealing begins again."),
        "visit": Option(2.62, between(1, 3), "Between 1 and 3. The higher, the heavier the tails of the steps."),
        "accept": Option(-5.0, between(-np.inf, np.inf), "The lower, the fewer rises are accepted; 1 is Metropolis."),
        "no_local_search": Option(False, flag, "Make no local solves while annealing."),
    },
)
METHODS = (HOPPING, ANNEALING)
