"""Checkpoints. docs/long-runs.md describes the format; every version that was ever released must stay readable."""

import json
import math
import os
import time
from typing import Any

import numpy as np

from ..._io.checkpoint_file import CheckpointFile
from ..._io.files import StrPath
from .._potentials.potential import Potential
from .database import Candidate, Database
from .state import SearchState

FORMAT, VERSION = "thalweg-checkpoint", 1
COUNTS = ("rounds", "nit", "nquench", "nfev", "improved_at")
STRUCTURE_KEYS = ("minima", "elite")  # of the two lists of a Database
INTERVAL = 5.0  # seconds between saves, at least,
INTERVAL_PER_SAVE = 50  # and this many times as long as a save takes


class Checkpoint:
    """The file of one problem."""

    def __init__(self, path: StrPath, n_atoms: int, pot: Potential, method: str) -> None:
        if not isinstance(path, (str, os.PathLike)):
            raise TypeError(f"checkpoint must be the path of a file, not {path!r}.")
        self.file, self.pot, self.due = CheckpointFile(path, FORMAT, VERSION, "a search"), pot, 0.0
        self.problem = json.loads(json.dumps({"n_atoms": n_atoms, "potential": pot._identity(), "method": method}))

    def load(self) -> SearchState:
        """What the file holds, or a fresh state if there is none."""
        if (content := self.file.read(self.problem)) is None:
            return SearchState()
        try:
            database = Database(*([self._candidate(each) for each in content[key]] for key in STRUCTURE_KEYS))
            counts: dict[str, Any] = {key: _count(content[key]) for key in COUNTS}
        except (KeyError, TypeError, ValueError, OverflowError) as error:
            raise self.file.refusal(f"is damaged ({error!r})") from None
        state = SearchState(database, **counts)
        if state.best is not None and not math.isclose(self.pot(state.best.x), state.best.fun, rel_tol=1e-8):
            raise self.file.refusal("is of another problem: this potential gives its best structure another energy")
        return state

    def _candidate(self, entry: Any) -> Candidate:
        x, fun = np.array(entry["x"], float), float(entry["energy"])
        if x.shape != (3 * self.problem["n_atoms"],) or not (np.isfinite(x).all() and math.isfinite(fun)):
            raise ValueError("a structure has the wrong size, or is not finite")
        return Candidate(x, fun, _count(entry["kind"]))

    def save_if_due(self, state: SearchState) -> None:
        if state.database.minima and time.monotonic() >= self.due:
            self.save(state)

    def save(self, state: SearchState) -> None:
        started = time.monotonic()
        content = {"problem": self.problem} | {key: getattr(state, key) for key in COUNTS}
        for key, candidates in zip(STRUCTURE_KEYS, (state.database.minima, state.database.archive), strict=True):
            content[key] = [{"energy": each.fun, "kind": each.kind, "x": each.x.tolist()} for each in candidates]
        self.file.write(content)
        self.due = time.monotonic() + max(INTERVAL, INTERVAL_PER_SAVE * (time.monotonic() - started))


def _count(value: Any) -> int:
    if not isinstance(value, int) or not 0 <= value < 2**62:
        raise ValueError(f"{value!r:.20} is not a count")
    return value
