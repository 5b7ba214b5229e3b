"""The structures that a search keeps between its rounds."""

from dataclasses import dataclass, field
from typing import NamedTuple

from ..._base.types import Array
from ..._core.clusters.archive import ARCHIVE_CAPACITY

MINIMA_LISTED = 10  # by default
RESOLUTION = 1e-6  # in depths of the well: minima with closer energies are the same (empirical)


class Candidate(NamedTuple):
    """A structure, as 3N coordinates. Those of an archive differ in `kind`, their count of fivefold bonds."""

    x: Array
    fun: float
    kind: int = 0


@dataclass(frozen=True)
class Database:
    """Both lists have the lowest first."""

    minima: list[Candidate] = field(default_factory=list)  # converged, and distinct
    archive: list[Candidate] = field(default_factory=list)  # where later rounds start from

    def merged_with(self, other: "Database", depth: float, keep: int) -> "Database":
        """The `keep` lowest distinct minima of both, and the lowest of each kind. `depth` is that of the well."""
        minima: list[Candidate] = []
        for candidate in _lowest_first(self.minima + other.minima):
            if not minima or candidate.fun - minima[-1].fun > RESOLUTION * depth:
                minima.append(candidate)
        by_kind: dict[int, Candidate] = {}
        for candidate in _lowest_first(self.archive + other.archive):
            by_kind.setdefault(candidate.kind, candidate)
        return Database(minima[:keep], list(by_kind.values())[:ARCHIVE_CAPACITY])


def _lowest_first(candidates: list[Candidate]) -> list[Candidate]:
    return sorted(candidates, key=lambda each: each.fun)
