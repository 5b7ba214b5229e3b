"""The state of a search between rounds, which is what a checkpoint holds."""

import math
from dataclasses import dataclass, field

from .database import MINIMA_LISTED, RESOLUTION, Candidate, Database
from .rounds import Outcome


@dataclass(frozen=True)
class SearchState:
    database: Database = field(default_factory=Database)
    rounds: int = 0
    nit: int = 0
    nquench: int = 0
    nfev: int = 0
    improved_at: int = 0  # the hop by which the best was last lowered
    unfinished: Candidate | None = None
    keep: int = MINIMA_LISTED  # the most minima that the database holds

    @property
    def lowest(self) -> float:
        """The energy of the best converged minimum."""
        return self.database.minima[0].fun if self.database.minima else math.inf

    @property
    def best(self) -> Candidate | None:
        return self.database.minima[0] if self.database.minima else self.unfinished

    def after(self, outcome: Outcome | None, depth: float) -> "SearchState":
        if outcome is None:
            return self
        database = self.database.merged_with(outcome.database, depth, self.keep)
        nit = self.nit + outcome.nit
        improved = bool(database.minima) and database.minima[0].fun < self.lowest - RESOLUTION * depth
        unfinished = min(filter(None, (self.unfinished, outcome.unfinished)), key=lambda each: each.fun, default=None)
        return SearchState(
            database,
            self.rounds + 1,
            nit,
            self.nquench + outcome.nquench,
            self.nfev + outcome.nfev,
            nit if improved else self.improved_at,
            None if database.minima else unfinished,
            self.keep,
        )
