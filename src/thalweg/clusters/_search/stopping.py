"""When a search ends: at the limits that it was given, or else once it has stopped improving."""

import math
from dataclasses import dataclass
from typing import Any

from ..._base.checks import limit, non_negative, real

# The hops that may find nothing lower. All are empirical. Up to KNEE_ATOMS they are about four times the mean that the
# hardest Lennard-Jones size, 98, needs. Beyond, lattices find the records in a few hundred hops, each of which costs
# N², so the count falls as 1/√N while the work goes on growing.
HOPS_PER_ATOM = 100
KNEE_ATOMS = 100
FEWEST_HOPS = 1_000  # beyond the knee
UNGUIDED_FACTOR = 5  # for the methods that have no lattices to start from
ALLOY_FACTOR = 3  # for the arrangement of a metal's elements
TARGET_FACTOR = 10  # a target says that there is something lower to find


@dataclass(frozen=True)
class Limits:
    """Of this call: the work that a checkpoint records does not count against `maxtime` and `maxiter`."""

    f_target: float | None
    maxtime: float | None
    maxiter: int | None
    patience: int | None  # the fewest hops with nothing lower that end the search

    def give_up_after(self, improved_at: int) -> int | None:
        """A best that took more hops to find shows a harder problem, which is given as many again."""
        return None if self.patience is None else max(self.patience, improved_at)


def checked_limits(n_atoms: int, method: str, f_target: Any, maxtime: Any, maxiter: Any, is_alloy: bool) -> Limits:
    f_target = None if f_target is None else real(f_target, "f_target")
    if maxtime is None and maxiter is None:
        hops = patience(n_atoms, method, f_target is not None)
        return Limits(f_target, None, None, hops * (ALLOY_FACTOR if is_alloy else 1))
    maxtime = None if maxtime is None else non_negative(maxtime, "maxtime")
    return Limits(f_target, maxtime, limit(maxiter, "maxiter"), None)


def patience(n_atoms: int, method: str, has_target: bool) -> int:
    """In hops and not in seconds, so that a seed repeats the search on a busy machine too."""
    if n_atoms <= KNEE_ATOMS:
        hops = HOPS_PER_ATOM * n_atoms
    else:
        hops = max(FEWEST_HOPS, round(HOPS_PER_ATOM * KNEE_ATOMS * math.sqrt(KNEE_ATOMS / n_atoms)))
    return hops * (1 if method == "auto" else UNGUIDED_FACTOR) * (TARGET_FACTOR if has_target else 1)
