"""The checkpoint of a sweep: the records of its finished sizes. docs/command-line.md describes the format."""

from __future__ import annotations

import contextlib
import hashlib
import json
import os
import warnings
from typing import Any

from thalweg._files import check_writable, write_atomically
from thalweg.cli._searcher import Record, Searcher
from thalweg.cli._table import as_line

FORMAT, VERSION = "thalweg-sweep", 1


class Ledger:
    """The finished sizes. With no `path` they are only kept in memory."""

    def __init__(self, path: str | None, searcher: Searcher) -> None:
        self.path = path
        self.problem = {"potential": searcher.choice.name, "rho": searcher.choice.rho, "method": searcher.method}
        self.finished: dict[int, Record] = {}
        self.has_warned = False
        if path is not None:
            if os.path.exists(path) and not os.path.isfile(path):
                raise ValueError(f"The checkpoint {path!r} must be a regular file.")
            check_writable(path)
            if os.path.exists(path):
                self._load(self._content(path))

    def part(self, n_atoms: int) -> str | None:
        """The name of the search's own checkpoint, which lasts while that size is under way."""
        return None if self.path is None else f"{self.path}.{n_atoms}.part"

    def add(self, record: Record) -> None:
        """A failed save warns, once: a full disk must not cost the sweep, and the last checkpoint still stands."""
        self.finished[record["n_atoms"]] = record
        if self.path is None:
            return
        content = {"problem": self.problem, "finished": list(self.finished.values())}
        document = {"format": FORMAT, "version": VERSION, "sha256": _digest(content), "content": content}
        try:
            write_atomically(self.path, json.dumps(document) + "\n")
        except OSError as error:
            if not self.has_warned:
                self.has_warned = True
                warnings.warn(f"The checkpoint was not saved: {error}", RuntimeWarning, stacklevel=1)
        else:
            with contextlib.suppress(OSError):
                os.unlink(str(self.part(record["n_atoms"])))

    def _content(self, path: str) -> Any:
        with open(path, "rb") as file:
            data = file.read()
        try:
            document = json.loads(data)
        except (ValueError, RecursionError):
            raise self._refusal("is damaged, or is no checkpoint: it is not JSON") from None
        if not isinstance(document, dict) or document.get("format") != FORMAT:
            raise self._refusal("is not that of a sweep")
        if document.get("version") != VERSION:
            raise self._refusal(f"has format version {document.get('version')!r:.20}; upgrade thalweg to read it")
        if document.get("sha256") != _digest(document.get("content")):
            raise self._refusal("is damaged: its checksum does not match")
        return document.get("content")

    def _load(self, content: Any) -> None:
        try:
            problem = {key: content["problem"][key] for key in self.problem}
            for record in content["finished"]:
                as_line(record)  # fails if a field is missing or of the wrong type
                self.finished[len(record["x"])] = record
        except (KeyError, TypeError, ValueError) as error:
            raise self._refusal(f"is damaged ({error!r})") from None
        for key, ours in self.problem.items():
            if problem[key] != ours:
                raise self._refusal(f"is of another problem: its {key} is {problem[key]!r:.100}, not {ours!r}")

    def _refusal(self, cause: str) -> ValueError:
        return ValueError(f"The checkpoint {self.path!r} {cause}. It is left as it is: move it, or name another file.")


def _digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True, separators=(",", ":")).encode()).hexdigest()
