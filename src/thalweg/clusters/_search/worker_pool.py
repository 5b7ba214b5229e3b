"""Where the rounds of a search run: on this thread, on several threads, or on an executor's workers."""

import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from numbers import Real
from typing import Any

from ..._base.workers import processors, worker_count
from .rounds import Outcome, Round, Task

POLL_INTERVAL = 0.05  # seconds between checks of the clock, the display and the checkpoint
MONITOR_SHARE = 0.05  # of a round's time, the most that goes to copying what it has found for the monitor (empirical)
FIRST_ENERGY_GRACE = 1.0  # seconds past the time limit in which a round may still finish its first evaluation
WORKERS_TIMEOUT = 5  # seconds to wait for a Dask cluster's first worker


class WorkersLost(ConnectionError):
    def __init__(self) -> None:
        super().__init__("The workers were lost. Check them and their scheduler.")


def perform_in_time(round_: Round, monitor: Callable[[Outcome], object] | None = None) -> Outcome:
    """The budget lets the first evaluation outlast the time limit, which is unbounded; this bounds it."""
    budget, maxtime, due = round_.budget, round_.task.maxtime, 0.0

    def on_poll() -> None:
        nonlocal due
        if maxtime is not None and budget.elapsed > maxtime + FIRST_ENERGY_GRACE and budget.nfev <= 1:
            budget.cancel()
        if monitor is not None and (started := time.monotonic()) >= due:
            outcome = round_.outcome()
            due = started + (time.monotonic() - started) / MONITOR_SHARE
            monitor(outcome)

    budget.on_poll = on_poll
    try:
        return round_.perform()
    finally:
        budget.on_poll = None


def perform(task: Task) -> Outcome:
    """What a remote worker runs."""
    return perform_in_time(Round(task))


class Job:
    """A round that runs here, when its result is asked for."""

    def __init__(self, task: Task, on_hop: Callable[[Round], object] | None) -> None:
        self.task, self.round = task, Round(task, on_hop)

    def result(self, monitor: Callable[[Outcome | None], bool]) -> Outcome | None:
        """`monitor(outcome so far)` is called now and then. If it says that time is up, the result may be None."""
        return perform_in_time(self.round, monitor)

    def cancel(self) -> None:
        self.round.budget.cancel()

    def partial_outcome(self) -> Outcome | None:
        """What a cancelled round had found."""
        return self.round.outcome()


class RemoteJob(Job):
    def __init__(self, task: Task, executor: Executor) -> None:
        self.task = task
        try:
            self.future: Future[Outcome] = executor.submit(perform, task)
        except BrokenExecutor as error:
            raise WorkersLost from error

    def result(self, monitor: Callable[[Outcome | None], bool]) -> Outcome | None:
        while not (wait([self.future], POLL_INTERVAL).done or self.future.cancelled()):
            if monitor(None):
                return None
        try:
            return self.future.result()
        except (CancelledError, BrokenExecutor) as error:
            raise WorkersLost from error

    def cancel(self) -> None:
        self.future.cancel()

    def partial_outcome(self) -> Outcome | None:
        done = self.future.done() and not self.future.cancelled() and self.future.exception() is None
        return self.future.result() if done else None


class ThreadJob(RemoteJob):
    def __init__(self, task: Task, executor: Executor) -> None:
        self.task, self.round = task, Round(task)
        self.future = executor.submit(perform_in_time, self.round)

    def cancel(self) -> None:
        self.future.cancel()
        self.round.budget.cancel()

    def partial_outcome(self) -> Outcome | None:
        if not self.future.cancelled():
            wait([self.future])
        return super().partial_outcome()


class WorkerPool:
    """`size` rounds run at once. With an executor as many again wait, so that no worker idles between two."""

    def __init__(self, size: int = 1, executor: Executor | None = None, remote: bool = False) -> None:
        self.size, self.executor, self.remote = size, executor, remote
        self.queue_length = 1 if executor is None else 2 * size

    def submit(self, task: Task, on_hop: Callable[[Round], object] | None) -> Job:
        if self.executor is None:
            return Job(task, on_hop)
        return (RemoteJob if self.remote else ThreadJob)(task, self.executor)


@contextmanager
def worker_pool(workers: Any) -> Iterator[WorkerPool]:
    """From a count of threads, a Dask `Client` or an `Executor`. Those of the caller are left open."""
    distributed = sys.modules.get("distributed")
    if distributed is not None and isinstance(workers, distributed.Client):
        try:
            workers.wait_for_workers(1, timeout=WORKERS_TIMEOUT)
        except (OSError, RuntimeError) as error:
            raise ConnectionError(f"The Dask scheduler offers no worker: {error}") from None
        yield WorkerPool(max(1, sum(workers.nthreads().values())), workers.get_executor(pure=False), remote=True)
    elif isinstance(workers, Executor):
        yield WorkerPool(getattr(workers, "_max_workers", None) or processors(), workers, remote=True)
    elif not isinstance(workers, Real):
        raise TypeError(f"workers must be a count of threads, a Dask Client or an Executor, not {workers!r}.")
    elif (count := worker_count(workers)) == 1:
        yield WorkerPool()
    else:
        with ThreadPoolExecutor(count, thread_name_prefix="thalweg-search") as threads:
            yield WorkerPool(count, threads)
