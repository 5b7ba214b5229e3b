"""What a row of the table of methods says."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

from scipy.optimize import OptimizeResult

from .._core.base.budget import Status
from .._core.base.run import Run, Solver
from .._core.base.stopping import StoppingTest
from .options import COMMON, Option, Options, defaults_of

if TYPE_CHECKING:
    from .problem import Problem

# SciPy's codes for BFGS, which the methods that SciPy lacks follow too.
STATUS_CODES: Mapping[int, int] = {
    Status.CONVERGED: 0,
    Status.REACHED_TARGET: 0,
    Status.MAX_ITERATIONS: 1,
    Status.MAX_EVALUATIONS: 1,
    Status.MAX_TIME: 1,
    Status.STALLED: 2,
    Status.NOT_FINITE: 3,
    Status.UNBOUNDED: 4,
    Status.INFEASIBLE: 6,
    Status.STOPPED: 99,
}


def default_maxiter(n: int) -> int:
    """Ten times SciPy's usual limit for two variables, since the default stopping test is stricter."""
    return max(4000, 200 * n)


@dataclass(frozen=True)
class Method:
    """One method of `minimize`: dispatch, errors, `show_options` and the docs' table all read this."""

    name: str
    summary: str
    build: Callable[["Problem", Options], tuple[Solver, StoppingTest]]
    own_options: Mapping[str, Option]
    order: Literal[0, 1, 2]  # the highest derivative that it can use; what is not given comes from differences
    tol: tuple[str, ...]  # the options that `tol` sets
    bounds: bool = False
    constraints: bool = False
    max_variables: int | None = None  # for a method that holds dense matrices
    maxiter: Callable[[int], int] = default_maxiter
    codes: Mapping[int, int] = field(default_factory=dict)  # where SciPy's differ from STATUS_CODES
    warning: type[Warning] | None = None  # that SciPy gives of a failure, with `disp`
    # Adds the method's own fields to the result, and may word the message better.
    report: Callable[[Any, Run, "Problem", OptimizeResult], None] | None = None
    # For a method with its own style of callback: from the user's (or None), what the run calls after each iteration.
    wrap_callback: Callable[[Any, Any, "Problem", Options], Callable[[Run], object] | None] | None = None

    @cached_property
    def options(self) -> dict[str, Option]:
        return {**COMMON, **self.own_options}

    @cached_property
    def defaults(self) -> Options:
        return defaults_of(self.options)
