"""The methods that minimise a sequence of penalty, barrier or augmented Lagrangian functions."""

from typing import Any

from .._base.checks import real
from .._base.method import Method
from .._base.options import Check, Option, Options, flag
from .._base.problem import Problem
from .._core.constrained.kkt_test import KKTTest
from .._core.constrained.sequential import AugmentedLagrangian, Barrier, Lancelot, Penalty, Sequential
from .setup import constrained_method


def between(low: float, high: float) -> Check:
    def check(value: Any, name: str) -> float:
        number = real(value, name)
        if not low <= number <= high:
            raise ValueError(f"{name} must be between {low:g} and {high:g}, not {number:g}.")
        return number

    return check


def sequential_method(name: str, summary: str, kind: type[Sequential], reduction: float = 10.0) -> Method:
    def make(kkt_test: KKTTest, problem: Problem, options: Options) -> Sequential:
        return kind(kkt_test, options["epsilon"], options["reduction"], options["inexact"])

    options = {  # the defaults and the ranges are empirical
        "epsilon": Option(0.1, between(1e-12, 1e12), "The first ε, for the problem as scaled at the start."),
        "reduction": Option(reduction, between(1.1, 1e6), "The factor by which ε is divided."),
        "inexact": Option(True, flag, "Solve the early subproblems only roughly."),
    }
    return constrained_method(name, summary, make, options, stays_inside=kind is Barrier)


METHODS = (
    sequential_method("penalty", "Sequential exterior penalty (Courant; Fiacco and McCormick)", Penalty),
    sequential_method("barrier", "Logarithmic barrier (Frisch; Fiacco and McCormick)", Barrier),
    sequential_method(
        "augmented-lagrangian", "The method of multipliers (Hestenes; Powell; Rockafellar)", AugmentedLagrangian, 4.0
    ),
    sequential_method("lancelot", "Augmented Lagrangian with an adaptive ε (Conn, Gould and Toint)", Lancelot),
)
