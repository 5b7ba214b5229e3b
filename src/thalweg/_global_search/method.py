"""What a row of the table of global methods says."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from scipy.optimize import OptimizeResult

from .._base.options import COMMON, Option, Options, defaults_of, flag, one_of
from .._core.base.run import Solver

if TYPE_CHECKING:
    from .search import Search

SHARED = {
    **COMMON,
    "progress": Option(False, flag, "Show progress on standard error."),
    "polish": Option(True, flag, "End with a local solve from the best point, within the same budget."),
    "penalty": Option(
        "exact", one_of("exact", "sequential"), "How constraints are penalised: 'exact' or 'sequential'."
    ),
}


@dataclass(frozen=True)
class GlobalMethod:
    """One method of `minimize_global`."""

    name: str
    summary: str
    build: Callable[["Search", Options], Solver]
    own_options: Mapping[str, Option] = field(default_factory=dict)
    own_constraints: bool = False  # it reads the violations itself, so no penalty is added
    # Adds the method's own fields to the result, and may word the message better.
    report: Callable[[Any, "Search", OptimizeResult], None] | None = None

    @cached_property
    def options(self) -> dict[str, Option]:
        return {**SHARED, **self.own_options}

    @cached_property
    def defaults(self) -> Options:
        return defaults_of(self.options)
