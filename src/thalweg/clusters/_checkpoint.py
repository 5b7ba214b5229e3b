"""Checkpoints. docs/long-runs.md describes the format; every version that was ever released must stay readable."""

import hashlib
import json
import math
import os
import time
import warnings
from typing import Any

import numpy as np

from .._checks import user_level
from .._files import StrPath, check_writable, write_atomically
from ._potentials import Potential
from ._rounds import Member, Pool
from ._state import State

FORMAT, VERSION = "thalweg-checkpoint", 1
COUNTS = ("rounds", "nit", "nquench", "nfev", "improved_at")
INTERVAL = 5.0  # seconds between saves, at least,
IDLE_SHARE = 50  # and this many times as long as a save takes


def _digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True, separators=(",", ":")).encode()).hexdigest()


class Checkpoint:
    """The file of one problem."""

    def __init__(self, path: StrPath, n_atoms: int, pot: Potential, method: str) -> None:
        if not isinstance(path, (str, os.PathLike)):
            raise TypeError(f"checkpoint must be the path of a file, not {path!r}.")
        self.path, self.name, self.pot = path, repr(os.fspath(path)), pot
        self.problem = json.loads(json.dumps({"n_atoms": n_atoms, "potential": pot._identity(), "method": method}))
        self.due, self.has_warned = 0.0, False
        if os.path.exists(path) and not os.path.isfile(path):
            raise ValueError(f"The checkpoint {self.name} must be a regular file.")
        check_writable(path)

    def load(self) -> State:
        """What the file holds, or a fresh state if there is none. A file that will not do is refused, untouched."""
        if not os.path.exists(self.path):
            return State()
        content = self._content()
        try:
            problem = {key: content["problem"][key] for key in self.problem}
            if problem == self.problem:
                pool = Pool(*([self._member(each) for each in content[key]] for key in ("minima", "elite")))
                counts: dict[str, Any] = {key: _count(content[key]) for key in COUNTS}
                state = State(pool, **counts)
        except (KeyError, TypeError, ValueError, OverflowError) as error:
            raise self._refusal(f"is damaged ({error!r})") from None
        for key, ours in self.problem.items():
            if problem[key] != ours:
                raise self._refusal(f"is of another problem: its {key} is {problem[key]!r:.100}, not {ours!r:.100}")
        if state.best is not None and not math.isclose(self.pot(state.best.x), state.best.fun, rel_tol=1e-8):
            raise self._refusal("is of another problem: this potential gives its best structure another energy")
        return state

    def _content(self) -> Any:
        with open(self.path, "rb") as file:
            data = file.read()
        try:
            document = json.loads(data)
        except (ValueError, RecursionError):
            raise self._refusal("is damaged, or is no checkpoint: it is not JSON") from None
        if not isinstance(document, dict) or document.get("format") != FORMAT:
            raise self._refusal("is no checkpoint of thalweg's")
        if document.get("version") != VERSION:
            raise self._refusal(f"has format version {document.get('version')!r:.20}; upgrade thalweg to read it")
        if document.get("sha256") != _digest(document.get("content")):
            raise self._refusal("is damaged: its checksum does not match")
        return document.get("content")

    def _member(self, entry: Any) -> Member:
        x, fun = np.array(entry["x"], float), float(entry["energy"])
        if x.shape != (3 * self.problem["n_atoms"],) or not (np.isfinite(x).all() and math.isfinite(fun)):
            raise ValueError("a structure has the wrong size, or is not finite")
        return Member(x, fun, _count(entry["kind"]))

    def _refusal(self, cause: str) -> ValueError:
        return ValueError(f"The checkpoint {self.name} {cause}. It is left as it is: move it, or name another file.")

    def save_if_due(self, state: State) -> None:
        if state.pool.minima and time.monotonic() >= self.due:
            self.save(state)

    def save(self, state: State) -> None:
        """A failure warns, once: a full disk must not cost the search, and the last checkpoint still stands."""
        started = time.monotonic()
        content = {"problem": self.problem} | {key: getattr(state, key) for key in COUNTS}
        for key, members in [("minima", state.pool.minima), ("elite", state.pool.elite)]:
            content[key] = [{"energy": each.fun, "kind": each.kind, "x": each.x.tolist()} for each in members]
        document = {"format": FORMAT, "version": VERSION, "sha256": _digest(content), "content": content}
        try:
            write_atomically(self.path, json.dumps(document) + "\n")
        except OSError as error:
            if not self.has_warned:
                self.has_warned = True
                warnings.warn(f"The checkpoint was not saved: {error}", RuntimeWarning, stacklevel=user_level())
        self.due = time.monotonic() + max(INTERVAL, IDLE_SHARE * (time.monotonic() - started))


def _count(value: Any) -> int:
    if not isinstance(value, int) or not 0 <= value < 2**62:
        raise ValueError(f"{value!r:.20} is not a count")
    return value
