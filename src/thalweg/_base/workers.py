"""SciPy's `workers` argument."""

import multiprocessing
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeAlias

from .checks import whole

Mapper: TypeAlias = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]


@dataclass(frozen=True)
class Call:
    """`fun(x, *args)`, in a form that pickles."""

    fun: Callable[..., Any]
    args: tuple[Any, ...]

    def __call__(self, x: Any) -> Any:
        return self.fun(x, *self.args)


def processors() -> int:
    """Those that this process may use, which a batch system or a container often makes fewer than the machine's."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def worker_count(workers: Any) -> int:
    """A positive count, where −1 stands for every processor."""
    return processors() if workers == -1 else whole(workers, "workers (or -1 for every processor)", least=1)


@contextmanager
def mapper(workers: Any) -> Iterator[Mapper | None]:
    """A map for a count of processes, a map-like callable or an executor; None for working alone."""
    if isinstance(workers, Executor):
        yield workers.map
    elif workers is None or callable(workers):
        yield workers
    elif worker_count(workers) == 1:
        yield None
    else:
        with multiprocessing.Pool(worker_count(workers)) as pool:
            yield pool.map
