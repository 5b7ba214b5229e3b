"""Evaluating many points at once, on `workers`."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np

from .._base.compiled import Compiled
from .._base.problem import Problem
from .._base.types import Array
from .._base.workers import Call, mapper, worker_count
from .._core.base.budget import Budget
from .._core.base.python_calls import as_number
from .._core.global_search.unit_cube import values_at

Evaluator: TypeAlias = Callable[[Array], Any]


@contextmanager
def evaluator(problem: Problem, workers: Any) -> Iterator[Evaluator | None]:
    """From rows of points to their values, or None for working alone. A count means threads for a native function."""
    if isinstance(problem.fun, Compiled) and isinstance(workers, Integral) and (count := worker_count(workers)) > 1:
        objectives = [problem.fun._core_objective(problem.n, Budget(), problem.args) for _ in range(count)]
        with ThreadPoolExecutor(count) as pool:
            try:
                yield lambda rows: np.concatenate(list(pool.map(values_at, objectives, np.array_split(rows, count))))
            finally:
                for objective in objectives:
                    objective.budget.cancel()
        return
    with mapper(workers) as spread:
        if spread is None:
            yield None
            return
        call, joint = Call(problem.fun, problem.args), problem.jac is True and not isinstance(problem.fun, Compiled)

        def evaluate(rows: Array) -> list[float]:
            values = [as_number(value[0] if joint else value) for value in spread(call, rows)]
            if len(values) != len(rows):
                raise RuntimeError(f"workers must work like map, but gave {len(values)} values for {len(rows)} points.")
            return values

        yield evaluate
