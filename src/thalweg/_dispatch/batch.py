"""`minimize_batch`."""

import copy
import threading
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import OptimizeResult

from .._base.checks import real_array
from .._base.compiled import Compiled
from .._base.method import STATUS_CODES, Method
from .._base.options import Options
from .._base.outcome import SUCCESSES
from .._base.problem import Problem
from .._base.result import Result
from .._base.types import Array
from .._base.workers import worker_count
from .._core.base.batch import Batch
from .._core.base.budget import Budget, Status
from .._core.base.native_calls import Cursor
from .._core.base.run import Run, Solver
from .._local.verification import add_verifier
from .._native.rows import Row, plain_array, with_current_row
from .minimize import adapt_to_method, assemble, settings
from .table import METHODS, default_name, method_name

Worker: TypeAlias = tuple[Solver, Run, Cursor]  # what one thread works with

SINGLE_SOLVE_OPTIONS = ("history", "return_all", "workers")
FAILURES = {
    Status.MAX_ITERATIONS: "reached maxiter",
    Status.MAX_EVALUATIONS: "reached maxfev",
    Status.MAX_TIME: "reached maxtime",
    Status.STALLED: "stalled",
    Status.NOT_FINITE: "began at NaN or infinity",
    Status.UNBOUNDED: "seemed unbounded below",
    Status.INFEASIBLE: "found no feasible point",
}


def minimize_batch(
    fun: Callable[..., Any],
    x0s: ArrayLike,
    args: Any = (),
    method: str | None = None,
    jac: Any = None,
    hess: Any = None,
    hessp: Callable[..., Any] | None = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    options: Mapping[str, Any] | None = None,
    workers: int = 1,
    *,
    data: ArrayLike | None = None,
) -> OptimizeResult:
    """Run `minimize` from many starts, in one call and on threads.

    Parameters
    ----------
    fun : callable
        The objective. A `native` one or a cluster's potential runs in parallel; a Python one holds the GIL.
    x0s : array_like, shape (m, n)
        The starts, one in each row.
    args, method, jac, hess, hessp, bounds, constraints, tol, options
        As for `minimize`, and shared by all starts. Each start has the whole of ``maxiter``, ``maxfev`` and
        ``maxtime``.
    workers : int
        The number of threads, or -1 for one for each processor. The result does not depend on it.
    data : array_like, shape (m, ...), optional
        Start ``i`` minimises ``fun(x, data[i], *args)``, and likewise for the derivatives. A C function is passed a
        pointer to ``data[i]``.

    Returns
    -------
    OptimizeResult
        ``x``, ``fun``, ``success``, ``status``, ``nit`` and ``nfev`` are arrays with a row for each start, as are
        ``jac``, ``njev`` and ``nhev`` if the method has them. ``message`` sums up, and ``method`` says what ran.

    Examples
    --------
    >>> minimize_batch(lambda x, a: (x[0] - a) ** 2, [[0], [0]], data=[1, 2]).x.round(4)
    array([[1.],
           [2.]])
    """
    starts = _as_starts(x0s)
    rows = None if data is None else _as_rows(data, len(starts))
    threads = max(1, min(worker_count(workers), len(starts)))
    first = starts[0] if len(starts) else np.zeros(starts.shape[1])
    problem = Problem(fun, first, args, jac, hess, hessp, bounds, constraints)
    row = _choose(method, problem)
    chosen = settings(row, tol, options, chosen=method is None)
    for name in SINGLE_SOLVE_OPTIONS:
        if chosen.get(name):
            raise ValueError(f"minimize_batch does not take the option {name!r}, which is for a single solve.")
    adapt_to_method(problem, row, chosen, warn=method is not None)
    if problem.limits is not None:
        starts = np.clip(starts, *problem.limits)
    batch = Batch(starts, row.order >= 1, threads)
    BatchThreads(batch, lambda: _worker(row, problem, chosen, rows)).run(threads)
    result = _result(batch, row)
    if chosen["disp"]:
        print(result.message)
    return result


def _as_starts(x0s: ArrayLike) -> Array:
    starts = real_array(x0s, "x0s")
    if starts.ndim != 2 or starts.shape[1] == 0:
        raise ValueError(f"x0s must have shape (starts, variables), with a start in each row, not {starts.shape}.")
    if not (finite := np.isfinite(starts)).all():
        i, j = np.argwhere(~finite)[0]
        raise ValueError(f"x0s must be finite, but x0s[{i}, {j}] is {starts[i, j]}.".replace("nan", "NaN"))
    return starts


def _as_rows(data: ArrayLike, count: int) -> NDArray[Any]:
    rows = plain_array(data, "data")
    if rows.shape[:1] != (count,):
        raise ValueError(f"data must have a row for each of the {count} starts, but has shape {rows.shape}.")
    return rows


def _choose(method: str | None, problem: Problem) -> Method:
    """Unlike `minimize`, this ignores no bound or constraint: a warning would be missed among many results."""
    name = default_name(problem) if method is None else method_name(method)
    row = METHODS[name]
    if problem.limits is not None and not row.bounds:
        raise ValueError(f"Method {name} cannot handle bounds. Leave the choice of method open.")
    if problem.constraints and not row.constraints:
        raise ValueError(f"Method {name} cannot handle constraints. Leave the choice of method open.")
    return row


def _worker(method: Method, shared: Problem, options: Options, rows: NDArray[Any] | None) -> Worker:
    problem, cursor = copy.copy(shared), Cursor()
    if not callable(problem.hess):
        problem.hess = copy.deepcopy(problem.hess)  # a quasi-Newton model has state
    if rows is not None:
        problem.args = (Row(rows, cursor), *problem.args)
        for name, position in [("fun", 1), ("jac", 1), ("hess", 1), ("hessp", 2)]:
            if callable(function := getattr(problem, name)) and not isinstance(function, Compiled):
                setattr(problem, name, with_current_row(function, position))
    solver, run = assemble(method, problem, options)
    add_verifier(solver, problem, options)
    return solver, run, cursor


class BatchThreads:
    """Threads that work through a batch. The caller's is one of them, so it sees Ctrl-C. Any exception stops all."""

    def __init__(self, batch: Batch, new_worker: Callable[[], Worker]) -> None:
        self.batch, self.new_worker = batch, new_worker
        self.budgets: list[Budget] = []
        self.errors: list[BaseException] = []

    def run(self, count: int) -> None:
        first = self.new_worker()  # bad input raises, and numba compiles, before there are threads
        threads: list[threading.Thread] = []
        try:
            for _ in range(count - 1):
                thread = threading.Thread(target=self._thread_main, name="thalweg-batch")
                thread.start()
                threads.append(thread)
            self._work(first)
            for thread in threads:
                thread.join()
        except BaseException as error:
            self._abort(error)
            for thread in threads:
                thread.join()
        if self.errors:
            raise self.errors[0]

    def _thread_main(self) -> None:
        try:
            self._work(self.new_worker())  # made here, its workspace lies apart from those of other threads
        except BaseException as error:
            self._abort(error)

    def _work(self, worker: Worker) -> None:
        self.budgets.append(worker[1].budget)
        if not self.errors:
            self.batch.work(*worker)

    def _abort(self, error: BaseException) -> None:
        self.errors.append(error)
        for budget in self.budgets:
            budget.cancel()


def _result(batch: Batch, method: Method) -> OptimizeResult:
    statuses, nit, nfev, njev, nhev = batch.counts
    codes = np.full(len(Status), -1)
    for status, code in {**STATUS_CODES, **method.codes}.items():
        codes[status] = code
    success = np.isin(statuses, SUCCESSES)
    result = Result(
        message=_summary(statuses, int(success.sum())),
        success=success,
        status=codes[statuses],
        fun=batch.fun,
        x=batch.x,
        nit=nit,
        nfev=nfev,
        method=method.name,
    )
    if method.order >= 1:
        result.update(jac=batch.jac, njev=njev)
    if method.order >= 2:
        result.update(nhev=nhev)
    return result


def _summary(statuses: NDArray[np.int64], successes: int) -> str:
    counts = np.bincount(statuses, minlength=len(Status))
    failures = "".join(f"; {counts[status]:,} {words}" for status, words in FAILURES.items() if counts[status])
    advice = "" if successes == len(statuses) else " Run minimize from a start that failed, for the cause in full."
    return f"{successes:,} of {len(statuses):,} starts succeeded{failures}.{advice}"
