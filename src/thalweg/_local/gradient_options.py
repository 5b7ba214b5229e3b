"""The options that the methods with a gradient share, and the parts that they describe."""

import math

from .._base.checks import non_negative, positive, real
from .._base.options import RETURN_ALL, Option, Options, one_of
from .._base.problem import DIFFERENCE_OPTIONS
from .._core.base.objective import Objective
from .._core.base.stopping import Stationarity
from .._core.local.line_search import Armijo, Exact, FullStep, StepRule, Wolfe

STEP_RULES = ("armijo", "wolfe", "strong-wolfe", "exact", "none")
MAX_DENSE_VARIABLES = 20_000  # 3.2 GB a matrix
MAX_TRIALS = 1000  # of a line search, whatever the user allows (empirical)

GRADIENT_OPTIONS = {
    "gtol": Option(None, non_negative, "Stop when the gradient's norm is at most this. The default test is unit-free."),
    "norm": Option(math.inf, real, "The order of that norm."),
    "return_all": RETURN_ALL,
    **DIFFERENCE_OPTIONS,
}


def steepest_descent_maxiter(n: int) -> int:
    """The default limit for methods that step along −g, and so converge only linearly (empirical)."""
    return max(20_000, 200 * n)


def line_search_options(rule: str = "strong-wolfe", c2: float = 0.9) -> dict[str, Option]:
    return {
        "line_search": Option(
            rule,
            one_of(*STEP_RULES),
            "The step rule: 'armijo', 'wolfe', 'strong-wolfe', 'exact' or 'none'.",
        ),
        "c1": Option(1e-4, real, "The constant of sufficient decrease."),
        "c2": Option(c2, real, "The constant of the curvature condition."),
        "maxls": Option(40, lambda value, name: math.ceil(positive(value, name)), "The most trials in a line search."),
    }


def check_wolfe_constants(c1: float, c2: float) -> None:
    if not 0 < c1 < c2 < 1:
        raise ValueError(f"'c1' and 'c2' do not satisfy '0 < c1 < c2 < 1': they are {c1:g} and {c2:g}.")


def step_rule(options: Options, objective: Objective) -> StepRule:
    name, c1, c2, trials = options["line_search"], options["c1"], options["c2"], min(options["maxls"], MAX_TRIALS)
    if name == "armijo":
        c2 = (1 + c1) / 2  # it is not used, so any valid value will do
    check_wolfe_constants(c1, c2)
    if name == "armijo":
        return Armijo(c1, trials)
    if name == "exact":
        return Exact(objective)
    if name == "none":
        return FullStep(trials)
    return Wolfe(c1, c2, name == "strong-wolfe", trials)


def stationarity(options: Options, objective: Objective, accepts_stall: bool = False) -> Stationarity:
    """`accepts_stall` is for methods in which SciPy counts a stall at the limit of rounding as a success."""
    get = options.get
    objective.noise.watched = True
    return Stationarity(objective, get("gtol"), options["norm"], get("ftol"), get("xtol"), get("xrtol"), accepts_stall)
