"""The methods that minimise one smooth function whose minima are those of the constrained problem."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._base.checks import non_negative, real
from .._base.method import Method
from .._base.options import Option, Options
from .._base.problem import Problem
from .._core.constrained.exact_descent import ExactDescent
from .._core.constrained.exact_functions import ExactFunction, ExactLagrangian, ExactPenalty
from .._core.constrained.inequality_qp import InequalityQP
from .._core.constrained.kkt_test import KKTTest
from .._core.constrained.scaled_problem import ScaledProblem
from .constraints import limits_of
from .setup import constrained_method

MAX_SIDES = 3000  # one value of a function costs some 10¹⁰ operations there


def finite_above(least: float) -> Callable[[Any, str], float]:
    def check(value: Any, name: str) -> float:
        if not least < (number := real(value, name)) < math.inf:
            raise ValueError(f"{name} must be finite and greater than {least:g}, not {value!r}.")
        return number

    return check


# The defaults are empirical.
OPTIONS = {
    "epsilon": Option(1.0, finite_above(0), "The first penalty parameter; a smaller one weighs violations more."),
    "beta": Option(5.0, finite_above(1), "The factor by which epsilon is lowered."),
    "delta": Option(1e-2, non_negative, "Lower epsilon where the squared gradient is under delta × squared violation."),
}


def check_size(name: str, problem: Problem) -> None:
    lower, upper = np.hstack([limits_of(problem.blocks)[:2], problem.limits or np.empty((2, 0))])
    sides = int(np.isfinite(upper).sum() + (np.isfinite(lower) & (lower < upper)).sum())
    if sides > MAX_SIDES:
        raise ValueError(
            f"{name!r} factorises a dense matrix with a row for each finite limit or bound, and takes {MAX_SIDES:,} "
            f"of them, not {sides:,}. Use method='sqp' or 'interior-point'."
        )


def exact_method(name: str, summary: str, function: Callable[[ScaledProblem], ExactFunction]) -> Method:
    def make(kkt_test: KKTTest, problem: Problem, options: Options) -> ExactDescent:
        scaled = kkt_test.problem
        check_size(name, problem)
        return ExactDescent(
            kkt_test, function(scaled), InequalityQP(scaled), options["epsilon"], options["beta"], options["delta"]
        )

    return constrained_method(name, summary, make, OPTIONS)


METHODS = (
    exact_method("exact-penalty", "A differentiable exact penalty (Di Pillo and Grippo; Lucidi)", ExactPenalty),
    exact_method("exact-lagrangian", "An exact augmented Lagrangian (Di Pillo and Lucidi)", ExactLagrangian),
)
