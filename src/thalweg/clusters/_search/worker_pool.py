"""Where the rounds of a search run: on this thread, on several threads, or on an executor's workers."""

import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from numbers import Real
from typing import Any

from ..._base.workers import processors, worker_count
from ..._core.base.budget import Budget, Halt, Status
from .database import Database
from .rounds import Outcome, Round, Task

POLL_INTERVAL = 0.05  # seconds between checks of the clock, the display and the checkpoint
MONITOR_SHARE = 0.05  # of a round's time, the most that goes to copying what it has found for the monitor (empirical)
FIRST_ENERGY_GRACE = 1.0  # seconds past the time limit in which a round may still finish its first evaluation
WORKERS_TIMEOUT = 5  # seconds to wait for a Dask cluster's first worker


class WorkersLost(ConnectionError):
    def __init__(self) -> None:
        super().__init__("The workers were lost. Check them and their scheduler.")


class Job:
    """A round that is set up and run here, when its result is asked for. Its time counts from now."""

    def __init__(self, task: Task, on_hop: Callable[[Round], object] | None = None) -> None:
        self.task, self.on_hop = task, on_hop
        self.budget = Budget(maxtime=task.maxtime)
        self.round: Round | None = None

    def perform(self, monitor: Callable[[Outcome], object] | None = None) -> Outcome:
        """The budget lets the set-up and the first evaluation outlast the time limit without bound; this bounds it."""
        budget, due = self.budget, 0.0

        def on_poll() -> None:
            nonlocal due
            if budget.elapsed > budget.maxtime + FIRST_ENERGY_GRACE and budget.nfev <= 1:
                raise Halt(int(Status.MAX_TIME))
            if monitor is not None and (started := time.monotonic()) >= due:
                outcome = self._outcome()
                due = started + (time.monotonic() - started) / MONITOR_SHARE
                monitor(outcome)

        budget.on_poll = on_poll
        try:
            self.round = Round(self.task, self.budget, self.on_hop)
            return self.round.perform()
        except Halt:  # in the set-up, which takes seconds for a million atoms
            return self._outcome()
        finally:
            budget.on_poll = None

    def _outcome(self) -> Outcome:
        return Outcome(Database(), 0, 0, 0, None) if self.round is None else self.round.outcome()

    def result(self, monitor: Callable[[Outcome | None], bool]) -> Outcome | None:
        """`monitor(outcome so far)` is called now and then. If it says that time is up, the result may be None."""
        return self.perform(monitor)

    def cancel(self) -> None:
        self.budget.cancel()

    def partial_outcome(self) -> Outcome | None:
        """What a cancelled round had found."""
        return self._outcome()


def perform(task: Task) -> Outcome:
    """What a remote worker runs."""
    return Job(task).perform()


class RemoteJob(Job):
    latest: Outcome | None = None  # what the round has found so far, where that can be known

    def __init__(self, task: Task, executor: Executor) -> None:
        self.task = task
        try:
            self.future: Future[Outcome] = executor.submit(perform, task)
        except BrokenExecutor as error:
            raise WorkersLost from error

    def result(self, monitor: Callable[[Outcome | None], bool]) -> Outcome | None:
        while not (wait([self.future], POLL_INTERVAL).done or self.future.cancelled()):
            if monitor(self.latest):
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
    def __init__(self, task: Task, executor: Executor, is_first: bool) -> None:
        Job.__init__(self, task)
        self.future = executor.submit(self._perform_unless_late, is_first)

    def _perform_unless_late(self, is_first: bool) -> Outcome:
        """The first round runs in any case, so that there is a result."""
        is_late = self.budget.elapsed >= self.budget.maxtime
        return self._outcome() if is_late and not is_first else self.perform(self._publish)

    def _publish(self, outcome: Outcome) -> None:
        self.latest = outcome

    def cancel(self) -> None:
        self.future.cancel()
        self.budget.cancel()

    def partial_outcome(self) -> Outcome | None:
        if not self.future.cancelled():
            wait([self.future])
        return super().partial_outcome()


class WorkerPool:
    """`size` rounds run at once. With an executor as many again wait, so that no worker idles between two."""

    def __init__(self, size: int = 1, executor: Executor | None = None, remote: bool = False) -> None:
        self.size, self.executor, self.remote = size, executor, remote
        self.queue_length = 1 if executor is None else 2 * size
        self.has_begun = False

    def submit(self, task: Task, on_hop: Callable[[Round], object] | None) -> Job:
        if self.executor is None:
            return Job(task, on_hop)
        if self.remote:
            return RemoteJob(task, self.executor)
        is_first, self.has_begun = not self.has_begun, True
        return ThreadJob(task, self.executor, is_first)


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
