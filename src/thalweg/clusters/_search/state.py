"""Where a search stands: what a checkpoint holds."""

import math
from dataclasses import dataclass, field

from .rounds import RESOLUTION, Member, Outcome, Pool, merged


@dataclass(frozen=True)
class State:
    pool: Pool = field(default_factory=Pool)
    rounds: int = 0
    nit: int = 0
    nquench: int = 0
    nfev: int = 0
    improved_at: int = 0  # the hop by which the best was last lowered
    unfinished: Member | None = None

    @property
    def lowest(self) -> float:
        """The energy of the best converged minimum."""
        return self.pool.minima[0].fun if self.pool.minima else math.inf

    @property
    def best(self) -> Member | None:
        return self.pool.minima[0] if self.pool.minima else self.unfinished

    def after(self, outcome: Outcome | None, depth: float) -> "State":
        if outcome is None:
            return self
        pool, nit = merged([self.pool, outcome.pool], depth), self.nit + outcome.nit
        improved = bool(pool.minima) and pool.minima[0].fun < self.lowest - RESOLUTION * depth
        unfinished = min(filter(None, (self.unfinished, outcome.unfinished)), key=lambda each: each.fun, default=None)
        return State(
            pool,
            self.rounds + 1,
            nit,
            self.nquench + outcome.nquench,
            self.nfev + outcome.nfev,
            nit if improved else self.improved_at,
            None if pool.minima else unfinished,
        )
