"""Checkpoints. docs/long-runs.md describes the format; every version that was ever released must stay readable."""

import base64
import json
import math
import os
import time
from typing import Any

import numpy as np

from ..._base.types import Array
from ..._io.checkpoint_file import CheckpointFile
from ..._io.files import StrPath
from .._potentials.potential import Potential
from .database import MINIMA_LISTED, Candidate, Database
from .state import SearchState

FORMAT, VERSION = "thalweg-checkpoint", 2
COUNTS = ("rounds", "nit", "nquench", "nfev", "improved_at")
STRUCTURE_KEYS = ("minima", "elite")  # of the two lists of a Database
# Decimal digits take a microsecond or two for each number, which would keep Ctrl-C waiting. So with more coordinates
# than this, version 2 stores their bytes (empirical).
MOST_DECIMAL_COORDINATES = 200_000
INTERVAL = 5.0  # seconds between saves, at least,
INTERVAL_PER_SAVE = 50  # and this many times as long as a save takes


class Checkpoint:
    """The file of one problem. With frozen atoms, `n_atoms` and the structures are of the free ones."""

    def __init__(self, path: StrPath, n_atoms: int, pot: Potential, method: str) -> None:
        if not isinstance(path, (str, os.PathLike)):
            raise TypeError(f"checkpoint must be the path of a file, not {path!r}.")
        self.file, self.pot, self.due = CheckpointFile(path, FORMAT, VERSION, "a search"), pot, 0.0
        potential = dict(pot._identity())
        self.cutoff = potential.pop("cutoff", None)
        self.frozen = potential.pop("frozen", None)
        self.problem = json.loads(json.dumps({"n_atoms": n_atoms, "potential": potential, "method": method}))
        if self.cutoff is not None:
            self.problem["cutoff"] = self.cutoff
        if self.frozen is not None:
            self.problem["frozen"] = self.frozen

    def load(self, keep: int) -> SearchState:
        """What the file holds, or a fresh state if there is none. A smaller `keep` than the file's loses no minima."""
        if (content := self.file.read({"frozen": self.frozen} | self.problem | {"cutoff": self.cutoff})) is None:
            return SearchState(keep=keep)
        try:
            database = Database(*([self._candidate(each) for each in content[key]] for key in STRUCTURE_KEYS))
            counts: dict[str, Any] = {key: _count(content[key]) for key in COUNTS}
            counts["keep"] = max(keep, _count(content.get("keep", MINIMA_LISTED)))
        except (KeyError, TypeError, ValueError, OverflowError) as error:
            raise self.file.refusal(f"is damaged ({error!r})") from None
        state = SearchState(database, **counts)
        if state.best is not None and not math.isclose(self.pot(state.best.x), state.best.fun, rel_tol=1e-8):
            raise self.file.refusal("is of another problem: this potential gives its best structure another energy")
        return state

    def _candidate(self, entry: Any) -> Candidate:
        x, fun = _decoded(entry["x"]), float(entry["energy"])
        if x.shape != (3 * self.problem["n_atoms"],) or not (np.isfinite(x).all() and math.isfinite(fun)):
            raise ValueError("a structure has the wrong size, or is not finite")
        return Candidate(x, fun, _count(entry["kind"]))

    def save_if_due(self, state: SearchState) -> None:
        if state.database.minima and time.monotonic() >= self.due:
            self.save(state)

    def save(self, state: SearchState) -> None:
        started = time.monotonic()
        content = {"problem": self.problem} | {key: getattr(state, key) for key in COUNTS}
        if state.keep != MINIMA_LISTED:
            content["keep"] = state.keep
        lists = state.database.minima, state.database.archive
        packed = sum(each.x.size for candidates in lists for each in candidates) > MOST_DECIMAL_COORDINATES
        for key, candidates in zip(STRUCTURE_KEYS, lists, strict=True):
            content[key] = [
                {"energy": each.fun, "kind": each.kind, "x": _encoded(each.x, packed)} for each in candidates
            ]
        self.file.write(content, version=2 if packed else 1)
        self.due = time.monotonic() + max(INTERVAL, INTERVAL_PER_SAVE * (time.monotonic() - started))


def _encoded(x: Array, packed: bool) -> Any:
    return base64.b64encode(x.astype("<f8").tobytes()).decode() if packed else x.tolist()


def _decoded(x: Any) -> Array:
    return np.array(np.frombuffer(base64.b64decode(x, validate=True), "<f8") if isinstance(x, str) else x, float)


def _count(value: Any) -> int:
    if not isinstance(value, int) or not 0 <= value < 2**62:
        raise ValueError(f"{value!r:.20} is not a count")
    return value
