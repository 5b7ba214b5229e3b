"""Who runs the rounds of a search: this thread, several threads, or an executor's workers."""

import sys
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from numbers import Real
from typing import Any

from ..._base.workers import processors, worker_count
from .rounds import Outcome, Round, Task, perform

TICK = 0.05  # seconds between looks at the clock, the display and the checkpoint
WORKERS_TIMEOUT = 5  # seconds to wait for a Dask cluster's first worker


class WorkersLost(ConnectionError):
    def __init__(self) -> None:
        super().__init__("The workers were lost. Check them and their scheduler.")


class Job:
    """A round that runs here, when its result is asked for."""

    def __init__(self, task: Task, on_hop: Callable[[Round], object] | None) -> None:
        self.task, self.round = task, Round(task, on_hop)

    def result(self, tick: Callable[[Outcome | None], bool]) -> Outcome | None:
        """`tick(outcome so far)` is called now and then. If it says that time is up, the result may be None."""
        self.round.budget.heartbeat = lambda: tick(self.round.outcome())
        try:
            return self.round.work()
        finally:
            self.round.budget.heartbeat = None

    def cancel(self) -> None:
        self.round.budget.cancel()

    def salvage(self) -> Outcome | None:
        """What a cancelled round had found."""
        return self.round.outcome()


class RemoteJob(Job):
    def __init__(self, task: Task, executor: Executor) -> None:
        self.task = task
        try:
            self.future: Future[Outcome] = executor.submit(perform, task)
        except BrokenExecutor as error:
            raise WorkersLost from error

    def result(self, tick: Callable[[Outcome | None], bool]) -> Outcome | None:
        while not (wait([self.future], TICK).done or self.future.cancelled()):
            if tick(None):
                return None
        try:
            return self.future.result()
        except (CancelledError, BrokenExecutor) as error:
            raise WorkersLost from error

    def cancel(self) -> None:
        self.future.cancel()

    def salvage(self) -> Outcome | None:
        done = self.future.done() and not self.future.cancelled() and self.future.exception() is None
        return self.future.result() if done else None


class ThreadJob(RemoteJob):
    def __init__(self, task: Task, executor: Executor) -> None:
        self.task, self.round = task, Round(task)
        self.future = executor.submit(self.round.work)

    def cancel(self) -> None:
        self.future.cancel()
        self.round.budget.cancel()

    def salvage(self) -> Outcome | None:
        if not self.future.cancelled():
            wait([self.future])
        return super().salvage()


class Crew:
    """`width` rounds run at once. With an executor as many again wait, so that no worker idles between two."""

    def __init__(self, width: int = 1, executor: Executor | None = None, remote: bool = False) -> None:
        self.width, self.executor, self.remote = width, executor, remote
        self.depth = 1 if executor is None else 2 * width

    def submit(self, task: Task, on_hop: Callable[[Round], object] | None) -> Job:
        if self.executor is None:
            return Job(task, on_hop)
        return (RemoteJob if self.remote else ThreadJob)(task, self.executor)


@contextmanager
def crew_for(workers: Any) -> Iterator[Crew]:
    """From a count of threads, a Dask `Client` or an `Executor`. Those of the caller are left open."""
    distributed = sys.modules.get("distributed")
    if distributed is not None and isinstance(workers, distributed.Client):
        try:
            workers.wait_for_workers(1, timeout=WORKERS_TIMEOUT)
        except (OSError, RuntimeError) as error:
            raise ConnectionError(f"The Dask scheduler offers no worker: {error}") from None
        yield Crew(max(1, sum(workers.nthreads().values())), workers.get_executor(pure=False), remote=True)
    elif isinstance(workers, Executor):
        yield Crew(getattr(workers, "_max_workers", None) or processors(), workers, remote=True)
    elif not isinstance(workers, Real):
        raise TypeError(f"workers must be a count of threads, a Dask Client or an Executor, not {workers!r}.")
    elif (count := worker_count(workers)) == 1:
        yield Crew()
    else:
        with ThreadPoolExecutor(count, thread_name_prefix="thalweg-search") as pool:
            yield Crew(count, pool)
