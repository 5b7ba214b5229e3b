"""A whole search: rounds are given to the workers and their results merged in order, until a limit or the target."""

import math
import time
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from ..._base.types import Array
from ..._core.base.budget import Status
from ..._display.progress import Progress
from .._potentials.frozen import Supported
from .._potentials.potential import Potential
from .checkpoint import Checkpoint
from .database import MINIMA_LISTED, RESOLUTION
from .rounds import Outcome, Round, Task, round_length
from .state import SearchState
from .stopping import Limits
from .worker_pool import Job, WorkerPool, WorkersLost

GRACE = 0.5  # seconds past the time limit for which a remote round is awaited
MOST_ROUND_LENGTHS = 2  # a parallel round may use this times its planned hops to finish its last walk (empirical)
ROUND_BITS = 40  # the low bits of a round's seed, which hold its number


class Improvement(NamedTuple):
    elapsed: float
    fun: float
    nit: int
    nfev: int


class SearchScheduler:
    """Round k starts from what the rounds up to k − `queue_length` have found, so timing cannot change the result."""

    display: Progress | None = None
    checkpoint: Checkpoint | None = None
    callback: Callable[[SearchState], object] | None = None
    improvements: list[Improvement] | None = None  # kept only on request, and never in the checkpoint

    def __init__(
        self, n_atoms: int, pot: Potential, method: str, limits: Limits, seed: int, x0: Array | None, keep: int
    ) -> None:
        self.n_atoms = n_atoms
        self.n_frozen = len(pot.support) if isinstance(pot, Supported) else 0
        self.pot = pot
        self.method = method
        self.limits = limits
        self.seed = seed
        self.x0 = x0
        self.started = time.monotonic()
        self.depth = pot._bond_scales(n_atoms).depth
        self.state = self.initial = SearchState(keep=keep)
        self.jobs: deque[Job] = deque()
        self.stopped = False

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.started

    @property
    def was_cut_short(self) -> bool:
        """Whether it ended before any relaxation had, even at an energy that is not finite."""
        return self.state.nquench == self.initial.nquench

    def resume(self, checkpoint: Checkpoint) -> None:
        self.state = self.initial = checkpoint.load(self.state.keep)
        self.checkpoint = checkpoint

    def run(self, workers: WorkerPool) -> Status:
        """However it ends, `state` holds all that was found, and the checkpoint is saved."""
        watches_hops = self.callback is not None or self.improvements is not None
        self._record_improvement(self.state)
        try:
            while (status := self._status()) == Status.RUNNING:
                while len(self.jobs) < workers.queue_length and (task := self._next_task(workers)) is not None:
                    self.jobs.append(workers.submit(task, self._on_hop if watches_hops else None))
                if (outcome := self.jobs[0].result(self._monitor)) is None:
                    return Status.MAX_TIME
                self.jobs.popleft()
                self.state = self.state.after(outcome, self.depth)
                self._monitor(None)
                if workers.executor is not None and self.callback is not None and self.state.best is not None:
                    self._call_back(self.state)
            return status
        except WorkersLost:
            if self.state.best is None:
                raise
            return Status.STALLED
        finally:
            self._finish()

    def _finish(self) -> None:
        for job in self.jobs:
            job.cancel()
        # Past the target, what other rounds happen to have found would make the result depend on timing.
        repeatable = self._status() in (Status.REACHED_TARGET, Status.NO_IMPROVEMENT, Status.STOPPED)
        while self.jobs:
            outcome = self.jobs.popleft().partial_outcome()
            if outcome is not None and repeatable:
                outcome = outcome.counts_only()
            self.state = self.state.after(outcome, self.depth)
        if self.checkpoint is not None:
            self.checkpoint.save(self.state)
        self._record_improvement(self.state)
        self._show(self.state)

    def _status(self) -> Status:
        state, limits = self.state, self.limits
        if self.stopped:
            return Status.STOPPED
        if limits.f_target is not None and state.database.minima and state.lowest <= limits.f_target:
            return Status.REACHED_TARGET
        if state.rounds == self.initial.rounds:
            return Status.RUNNING
        if limits.maxiter is not None and state.nit - self.initial.nit >= limits.maxiter:
            return Status.MAX_ITERATIONS
        if limits.maxtime is not None and self.elapsed >= limits.maxtime:
            return Status.MAX_TIME
        if (hops := limits.give_up_after(state.improved_at)) is not None and state.nit - state.improved_at >= hops:
            return Status.NO_IMPROVEMENT
        return Status.RUNNING

    def _next_task(self, workers: WorkerPool) -> Task | None:
        """None if the rounds under way may use all the hops or the time that are left."""
        limits, hops, maxiter = self.limits, round_length(self.n_atoms, self.n_frozen), None
        if limits.maxiter is not None:
            reserved = sum(job.task.maxiter or 0 for job in self.jobs)
            maxiter = limits.maxiter - (self.state.nit - self.initial.nit) - reserved
            if maxiter <= 0 and self.jobs:
                return None
            if workers.executor is not None:
                maxiter = min(maxiter, MOST_ROUND_LENGTHS * hops, math.ceil(limits.maxiter / workers.size))
        maxtime = None if limits.maxtime is None else max(0.0, limits.maxtime - self.elapsed)
        if maxtime == 0 and self.jobs:
            return None
        seed = (self.seed << ROUND_BITS) + self.state.rounds + len(self.jobs)
        x0, self.x0 = self.x0, None  # only the first round starts there
        # A round sets aside room for its minima, so it gets no more than its hops and its last walk can fill.
        keep = min(self.state.keep, MOST_ROUND_LENGTHS * hops + self.n_atoms)
        # It starts from the archive or the lowest minimum. The other minima need not travel to its worker.
        database = replace(self.state.database, minima=self.state.database.minima[:MINIMA_LISTED])
        return Task(
            self.n_atoms, self.pot, self.method, database, seed, hops, maxiter, maxtime, limits.f_target, x0, keep
        )

    def _monitor(self, outcome: Outcome | None) -> bool:
        """Update the display, the history and the checkpoint. Return whether to stop waiting for the round."""
        if self.display is not None or self.checkpoint is not None or self.improvements is not None:
            state = self.state.after(outcome, self.depth)
            self._record_improvement(state)
            self._show(state)
            if self.checkpoint is not None:
                self.checkpoint.save_if_due(state)
        overdue = self.limits.maxtime is not None and self.elapsed > self.limits.maxtime + GRACE
        return overdue and self.state.best is not None

    def _show(self, state: SearchState) -> None:
        if self.display is not None:
            hops, remark = self.limits.give_up_after(state.improved_at), ""
            if hops is not None:
                remark = f"nothing lower in {min(state.nit - state.improved_at, hops):,} of {hops:,} hops"
            self.display.update(self.elapsed, state.nquench, state.nfev, state.lowest, remark)

    def _improves(self, energy: float) -> bool:
        """Whether the history lacks this energy."""
        if self.improvements is None:
            return False
        return energy < (self.improvements[-1].fun if self.improvements else math.inf) - RESOLUTION * self.depth

    def _record_improvement(self, state: SearchState) -> None:
        if self.improvements is not None and self._improves(state.lowest):
            self.improvements.append(Improvement(self.elapsed, state.lowest, state.nit, state.nfev))

    def _on_hop(self, round_: Round) -> None:
        if self.callback is None and not self._improves(round_.run.fun):
            return
        state = self.state.after(round_.outcome(), self.depth)
        self._record_improvement(state)
        if self.callback is not None and state.best is not None:
            self._call_back(state)
        if self.stopped:
            raise StopIteration

    def _call_back(self, state: SearchState) -> None:
        assert self.callback is not None
        try:
            self.callback(state)
        except StopIteration:
            self.stopped = True
